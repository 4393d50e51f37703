"""stopwatch.py DECODER ORDER: as stopwatch.c, for `decode` in whichever environment runs it."""

import sys
import time

import numpy as np

from prunebp.runtime import load


def main() -> None:
    """It uses nothing that the first release lacks."""
    session, order = load(sys.argv[1], threads=1), int(sys.argv[2])
    frames = np.frombuffer(sys.stdin.buffer.read(), np.float32).reshape(-1, 1, session.code.length)
    for frame in frames:
        start = time.perf_counter()
        result = session.decode(frame, osd=order)
        seconds = time.perf_counter() - start
        sys.stdout.buffer.write(np.float64(seconds).tobytes() + result.message.tobytes())


if __name__ == "__main__":
    main()
