"""Decoding in a process of its own, with the public names alone, so that any release can run it.

It takes the file of a code and a folder. For each line that it reads, it decodes `llr.npy` there,
writes `words.npy` and `valid.npy`, and prints the seconds that the decoding took.
"""

import sys
import time
from pathlib import Path

import numpy as np

from prunebp.runtime import load

_ENOUGH_SECONDS, _MOST_CALLS = 0.05, 50


def main() -> None:
    """Until its input ends."""
    began = time.process_time()
    session, folder = load(sys.argv[1], threads=1), Path(sys.argv[2])
    print(time.process_time() - began, flush=True)
    for _ in sys.stdin:
        llr = np.load(folder / "llr.npy")
        times: list[float] = []
        # A first call also maps the memory and fills the caches, which a quick decoder would feel.
        while sum(times) < _ENOUGH_SECONDS and len(times) < _MOST_CALLS:
            began = time.process_time()
            result = session.decode(llr, posterior=False)
            times.append(time.process_time() - began)
        np.save(folder / "words.npy", result.codeword)
        np.save(folder / "valid.npy", result.valid)
        print(np.median(times), flush=True)


if __name__ == "__main__":
    main()
