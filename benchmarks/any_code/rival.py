"""Decoding in a process of its own, with the public names alone, so that any release can run it.

It takes the file of a code and a folder. For each line that it reads, it decodes `llr.npy` there,
writes `words.npy` and `valid.npy`, and prints the seconds that the decoding took.
"""

import sys
import time
from pathlib import Path

import numpy as np

from prunebp.runtime import load


def main() -> None:
    """Until its input ends."""
    began = time.process_time()
    session, folder = load(sys.argv[1], threads=1), Path(sys.argv[2])
    print(time.process_time() - began, flush=True)
    for _ in sys.stdin:
        llr = np.load(folder / "llr.npy")
        session.decode(llr[:8], posterior=False)
        began = time.process_time()
        result = session.decode(llr, posterior=False)
        seconds = time.process_time() - began
        np.save(folder / "words.npy", result.codeword)
        np.save(folder / "valid.npy", result.valid)
        print(seconds, flush=True)


if __name__ == "__main__":
    main()
