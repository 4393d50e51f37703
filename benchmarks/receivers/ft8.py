"""Distinct true and false messages among off-air FT8 candidates.

The .npz has `llr` and `recording` for each candidate, and `true_recording` and `true_payload` for
each message that was on the air.
"""

import sys

import numpy as np

from prunebp.cli.printing import print_table
from prunebp.runtime import load


def main() -> None:
    """The rule of `ft8` was chosen on every second recording, so the halves stand apart."""
    data, session = np.load(sys.argv[1]), load("ft8")
    payloads = map(bytes, data["true_payload"].astype(np.uint8))
    true = set(zip(data["true_recording"].tolist(), payloads, strict=True))
    recordings = data["recording"]
    even = np.isin(recordings, np.unique(recordings)[::2])
    table = [("min_confidence", "recordings", "true", "false")]
    for least in 0, 0.1, 0.5, 0.99:
        result = session.decode(data["llr"], min_confidence=least)
        for label, part in ("even", even), ("odd", ~even):
            kept = result.valid & part
            found = set(
                zip(recordings[kept].tolist(), map(bytes, result.message[kept]), strict=True)
            )
            table.append((f"{least:g}", label, f"{len(found & true):,}", f"{len(found - true):,}"))
    print_table(table)


if __name__ == "__main__":
    main()
