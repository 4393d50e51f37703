"""From LLRs of any scale to the bytes that min-sum starts from, alike on every machine."""

import numpy as np
from numpy.typing import NDArray

from prunebp.array_types import Floats
from prunebp.limits import KNOWN_FACTOR, KNOWN_LLR, LARGEST_BYTE, MAXIMUM_LLR

STEPS_PER_OCTAVE = 128


def logarithms(llr: Floats) -> NDArray[np.int64]:
    """A float32's exponent and seven leading bits, which is about 128 (127 + log2 |LLR|).

    Their sums are integers, and so do not depend on the order of the terms.

    >>> logarithms(np.array([1, -1.5, 2], np.float32)).tolist()
    [16256, 16320, 16384]
    """
    return np.abs(llr).view(np.int32).astype(np.int64) >> 16


LEAST_LOGARITHM, KNOWN_LOGARITHM = logarithms(np.array([1 / MAXIMUM_LLR, KNOWN_LLR], "f4")).tolist()
KNOWN_STEPS = STEPS_PER_OCTAVE * (KNOWN_FACTOR.bit_length() - 1)


def channel_words(llr: Floats, level: float) -> NDArray[np.int8]:
    """The frames [frames, n], each scaled to a geometric mean of about `level`, and rounded.

    The mean leaves out punctured and known bits, as a float decoder's level does.

    >>> channel_words(np.array([[0.5, -2, 0, np.inf]], np.float32), 10).tolist()
    [[5, -20, 0, 127]]
    """
    llr = llr.clip(-MAXIMUM_LLR, MAXIMUM_LLR)
    sizes = logarithms(llr)

    def mean(chosen: NDArray[np.bool_]) -> NDArray[np.int64]:
        sums, counts = (each.sum(axis=1, keepdims=True) for each in (sizes * chosen, chosen))
        return np.where(counts, sums // counts.clip(1), logarithms(np.ones(1, np.float32)))

    present = sizes >= LEAST_LOGARITHM
    soft = present & (sizes < KNOWN_LOGARITHM)
    present = np.where(soft.any(axis=1, keepdims=True), soft, present)
    middle = mean(present & (sizes < mean(present) + KNOWN_STEPS))
    factors = np.float32(level) / (middle << 16).astype(np.int32).view(np.float32)
    with np.errstate(over="ignore"):
        words: NDArray[np.int8] = (
            np.rint(llr * factors).clip(-LARGEST_BYTE, LARGEST_BYTE).astype(np.int8)
        )
    return words
