"""BPSK over additive white Gaussian noise. Bit 0 is sent as +1."""

import numpy as np

from prunebp.code import Code
from prunebp.decoder import Floats
from prunebp.errors import InputError
from prunebp.gf2 import Bits

EBN0_LIMIT = 100.0


def noise_deviation(ebn0: float, rate: float) -> float:
    """The noise's standard deviation at an Eb/N0 in dB.

    >>> noise_deviation(0.0, rate=0.5)
    1.0
    """
    if not abs(ebn0) <= EBN0_LIMIT:
        raise InputError(f"Eb/N0 must be within ±{EBN0_LIMIT:g} dB, not {ebn0}")
    return float((2 * rate * 10 ** (ebn0 / 10)) ** -0.5)


def transmit(codewords: Bits, deviation: float, random: np.random.Generator) -> Floats:
    """The channel LLRs, ln P(0)/P(1), of the codewords after the noise."""
    received = random.standard_normal(codewords.shape, np.float32)
    received *= deviation
    received += 1 - 2 * codewords.view(np.int8)
    received *= 2 / deviation**2
    return received


def random_frames(
    code: Code, ebn0: float, frames: int, seed: int | np.random.Generator | None = None
) -> tuple[Bits, Floats]:
    """Random codewords [frames, n], and their LLRs at an Eb/N0 in dB."""
    random = np.random.default_rng(seed)
    codewords = code.encode(random.integers(0, 2, (frames, code.dimension), np.bool_))
    return codewords, transmit(codewords, noise_deviation(ebn0, code.rate), random)
