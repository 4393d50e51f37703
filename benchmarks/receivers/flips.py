"""Hard decisions with as many flips as each code is sure to correct."""

import numpy as np

from prunebp.cli.printing import print_table
from prunebp.runtime import load

_SURE = {"golay-23-12": 3, "golay-24-12": 3, "rm-2-5": 3, "bch-63-45": 3, "bch-63-36": 5}
_SURE |= {"ccsds-128-64": 6, "rm-3-7": 7}
_LONGER = {"bch-127-64": 10, "bch-250-202": 6, "bch-255-179": 10, "bch-255-131": 18}


def main() -> None:
    """Print how many frames the default decoders refuse, and how many they get wrong."""
    table: list[tuple[str, ...]] = [("code", "flips", "frames", "refused", "valid and wrong")]
    for name, flips in (_SURE | _LONGER).items():
        session, random = load(name), np.random.default_rng(13)
        code, frames = session.code, 100_000 if name in _SURE else 1000
        sent = code.encode(random.integers(0, 2, (frames, code.dimension)))
        errors = random.permuted(np.tile(np.arange(code.length) < flips, (frames, 1)), axis=1)
        result = session.decode(1 - 2.0 * (sent ^ errors))
        wrong = result.valid & (result.codeword != sent).any(axis=1)
        counts = flips, frames, (~result.valid).sum(), wrong.sum()
        table.append((name, *(f"{count:,}" for count in counts)))
    print_table(table)


if __name__ == "__main__":
    main()
