"""How many light codewords a code has, estimated from a sample of them."""

from functools import lru_cache
from math import comb
from typing import NamedTuple

import numpy as np

from prunebp.array_types import Doubles
from prunebp.codes import gf2
from prunebp.codes.code import Code

HEAVIEST_COUNTED = 20
_TRIALS = 48
_MOST_CANDIDATES = 600_000
_TELLING_COUNT = 2  # a random code would have shown so many words of a weight, and this one none


class Spectrum(NamedTuple):
    """`distance` is the weight of the lightest word seen, so the code's own may be lower."""

    distance: int
    shares: Doubles  # [weights from 0]: which share of the words of that weight are codewords


def light_spectrum(code: Code) -> Spectrum:
    """From the words with one or two ones in a random information set, for a code of short length.

    >>> from prunebp import load_code
    >>> light_spectrum(load_code("golay-23-12")).distance
    7
    """
    return _sampled(gf2.pack(code.generator).tobytes(), code.length, code.dimension)


@lru_cache(maxsize=64)
def _sampled(generator: bytes, length: int, dimension: int) -> Spectrum:
    rows, random = np.frombuffer(generator, "<u8").reshape(dimension, -1), np.random.default_rng(0)
    first, second = np.triu_indices(dimension, k=1)
    trials = min(_TRIALS, _MOST_CANDIDATES // max(len(first), 1) + 4)
    counts = np.zeros(max(length, HEAVIEST_COUNTED) + 1)
    for _ in range(trials):
        rows = gf2.eliminate(rows, random.permutation(length).tolist())[0]
        weights = np.bitwise_count(np.vstack([rows, rows[first] ^ rows[second]])).sum(axis=1)
        counts += np.bincount(weights.astype(int), minlength=len(counts))
    distance, parity = int(np.flatnonzero(counts)[0]), length - dimension
    shares = np.zeros(HEAVIEST_COUNTED + 1)
    for weight in range(distance, min(length, HEAVIEST_COUNTED) + 1):
        # The words of this weight that the trials would show if all were codewords.
        reach = trials * sum(
            comb(dimension, ones) * comb(parity, weight - ones) for ones in (1, 2) if ones <= weight
        )
        if counts[weight]:
            shares[weight] = counts[weight] / reach
        elif reach < _TELLING_COUNT * 2**parity:
            shares[weight] = 2.0**-parity
    return Spectrum(distance, shares)
