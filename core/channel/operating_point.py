"""Where a code is likely to be used, for what must be chosen without knowing the channel."""

from functools import lru_cache
from statistics import NormalDist

import numpy as np

from prunebp.array_types import Doubles
from prunebp.channel.normalisation import frame_levels
from prunebp.channel.simulation import noise_deviation
from prunebp.codes.code import Code

# True LLRs of hard frames are smaller than typical ones, and those are the frames that count.
_HARD_FRAME_SHARE = 0.88
_LEVEL_VALUES = 2**17


def sent_positions(code: Code) -> int:
    """The length that counts here: copies are added up before decoding, and filler is dropped."""
    return int((code.link.copies[0] >= 0).sum()) if code.link else code.length


def design_ebn0(code: Code) -> float:
    """1 dB above where the best code of this size would reach a BLER of 1e-3.

    That point comes from the normal approximation of Polyanskiy, Poor and Verdu.
    """
    return round(best_ebn0(sent_positions(code), code.dimension, 1e-3) + 1, 1)


@lru_cache
def best_ebn0(length: int, dimension: int, bler: float) -> float:
    """Where the best code of this size would reach that BLER, by the normal approximation."""
    for ebn0 in (tenths / 10 for tenths in range(-10, 120)):
        llr, shares = llr_quadrature(ebn0, dimension / length)
        information = 1 - np.logaddexp(0, -llr) / np.log(2)
        capacity = shares @ information
        spread = np.sqrt(length * (shares @ (information - capacity) ** 2))
        margin = length * capacity + np.log2(length) / 2 - dimension
        if margin >= NormalDist().inv_cdf(1 - bler) * spread:
            break
    return ebn0


def design_level(code: Code, ebn0: float) -> float:
    """The level of true LLRs in a hard frame at that Eb/N0."""
    return _design_level(sent_positions(code), code.dimension, ebn0)


@lru_cache
def _design_level(length: int, dimension: int, ebn0: float) -> float:
    deviation = noise_deviation(ebn0, dimension / length)
    shape = max(_LEVEL_VALUES // length, 1), length
    noise = np.random.default_rng(0).standard_normal(shape, np.float32)
    llr = (noise + 1 / deviation) * (2 / deviation)
    levels = frame_levels(llr)
    return float(f"{_HARD_FRAME_SHARE * levels.mean():.3g}")


def llr_quadrature(ebn0: float, rate: float) -> tuple[Doubles, Doubles]:
    """Points and shares that average a function over the channel's LLR."""
    noise, shares = _hermite_points()
    deviation = noise_deviation(ebn0, rate)
    return 2 * (1 + deviation * noise) / deviation**2, shares / shares.sum()


@lru_cache
def _hermite_points() -> tuple[Doubles, Doubles]:
    return np.polynomial.hermite_e.hermegauss(64)
