"""Times `decode` in whichever environment runs this file, so it uses nothing new.

Each line of the input is JSON: a decoder, a file of frames, a batch size and `decode`'s options.
Each line of the output is the seconds that a frame took.
"""

import json
import sys
import time
from functools import cache, lru_cache, partial

import numpy as np

from prunebp.runtime import load


def main() -> None:
    """Answer until the input ends."""
    opened, frames_of = cache(partial(load, threads=1)), lru_cache(1)(np.load)
    for line in sys.stdin:
        name, path, batch, options = json.loads(line)
        decode, llr = opened(name).decode, frames_of(path)
        llr.sum()  # the rival has had the caches
        start = time.perf_counter()
        for first in range(0, len(llr), batch):
            decode(llr[first : first + batch], **options)
        print((time.perf_counter() - start) / len(llr), flush=True)


if __name__ == "__main__":
    main()
