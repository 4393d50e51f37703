"""How likely a codeword is the one sent, without a search. docs/confidence.md has the method."""

from dataclasses import dataclass

import numpy as np

from prunebp.array_types import Doubles, Floats
from prunebp.channel.normalisation import frame_levels
from prunebp.channel.operating_point import design_ebn0, design_level
from prunebp.codes.code import Code
from prunebp.codes.gf2 import Bits
from prunebp.codes.spectrum import light_spectrum
from prunebp.limits import MAXIMUM_LLR, MAXIMUM_SAMPLED_LENGTH

WEIGHT_UNIT = 1 / 16  # on each flip's odds, so that a sum over many flips fits float32
TRUE_SHARE = 0.1  # of low estimated odds, a list of rivals gives about this much
_SUREST_LLR = 60.0
_SLOPE_PRIOR = 0.5
_LARGEST_ODDS = 1e30
# Frames in doubt are noisier than those of the design point.
_LEVEL_SHARE = 0.85
# Any receiver hands over noise now and then, and one such frame in a hundred has a lone best word.
_LEAST_NOISE_ODDS = 0.05
_FEW_BITS = 64  # a shorter message has fewer rivals, and so a lone word more often
_TELLING_REDUNDANCY = 40  # with less, noise is always near a codeword


@dataclass(frozen=True, eq=False)
class ConfidenceModel:
    """What the confidence knows of a code."""

    redundancy: int
    level: float
    noise_odds: float
    distance: int
    excess: Doubles  # by weight: the share of codewords, less a random code's. Empty if unknown.

    @classmethod
    def of(cls, code: Code) -> "ConfidenceModel":
        """A long code counts as a random one, as its light words cannot be sampled quickly."""
        redundancy, distance, excess = code.length - code.dimension, 1, np.zeros(0)
        if code.length <= MAXIMUM_SAMPLED_LENGTH:
            distance, shares = light_spectrum(code)
            excess = shares - 2.0**-redundancy
        level = _LEVEL_SHARE * design_level(code, design_ebn0(code))
        noise_odds = code.link.noise_odds if code.link else 0.0
        if redundancy >= _TELLING_REDUNDANCY:
            shortness = max(_FEW_BITS / code.dimension, 1) ** 0.4
            noise_odds = max(noise_odds, _LEAST_NOISE_ODDS * shortness)
        return cls(redundancy, level, noise_odds, distance, excess)

    def estimate(self, llr: Floats, words: Bits) -> tuple[Doubles, Doubles]:
        """[frames] each: the confidence of these linear codewords, and the slope to true LLRs."""
        odds, noise, slopes = self.odds(llr, words)
        return 1 / (1 + odds + self.noise_odds * noise), slopes

    def odds(self, llr: Floats, words: Bits) -> tuple[Doubles, Doubles, Doubles]:
        """[frames] each: the odds of all other codewords, those of random bits, and the slope."""
        agreement = llr.astype(np.float64).clip(-MAXIMUM_LLR, MAXIMUM_LLR) * (1 - 2.0 * words)
        levels = frame_levels(agreement)
        slopes = self.level / np.where(levels > 0, levels, self.level)
        slopes *= _correction(slopes[:, None] * agreement)

        flips = np.exp((-slopes[:, None] * agreement).clip(-_SUREST_LLR, _SUREST_LLR))
        logarithm = np.log1p(flips).sum(axis=1) - self.redundancy * np.log(2)
        noise = np.exp(logarithm.clip(max=np.log(_LARGEST_ODDS)))
        odds = noise + self._light_words(flips)
        odds = np.where(np.abs(odds) < _LARGEST_ODDS, odds.clip(0), _LARGEST_ODDS)
        return odds, noise, slopes

    def _light_words(self, flips: Doubles) -> Doubles:
        sums = np.zeros((len(self.excess), len(flips)))
        sums[:1] = 1
        with np.errstate(over="ignore", invalid="ignore"):
            for position in flips.T if len(sums) else []:
                sums[1:] += position * sums[:-1]
            return self.excess @ sums


def _correction(agreement: Doubles) -> Doubles:
    """The factor on LLRs at which a word contradicts as much of them as it should if they are true.

    It is one step of Newton's method, and the prior holds it near 1 in a short frame.
    """
    sizes = np.abs(agreement).clip(max=_SUREST_LLR)
    chances = 1 / (1 + np.exp(sizes))
    expected = (sizes * chances).sum(axis=1) + _SLOPE_PRIOR
    found = (sizes * (agreement < 0)).sum(axis=1) + _SLOPE_PRIOR
    steepness = (sizes**2 * chances * (1 - chances)).sum(axis=1) + 2 * _SLOPE_PRIOR
    factors: Doubles = (expected / found) ** (expected / steepness).clip(max=1)
    return factors


def beside_idle(
    confidence: Floats, values: Floats, sent: Bits, idle: Bits, slopes: Floats
) -> Floats:
    """The confidence in the frames `sent`, if an idle frame is as common as each of them."""
    scaled = (values.clip(-MAXIMUM_LLR, MAXIMUM_LLR) * slopes[:, None].astype(np.float64)).clip(
        -_SUREST_LLR, _SUREST_LLR
    )
    margins = scaled @ idle.T.astype(np.float64) - (scaled * sent).sum(axis=1, keepdims=True)
    odds = np.exp(-margins.clip(-_SUREST_LLR)).sum(axis=1)
    is_idle = (np.packbits(sent, axis=1)[:, None] == np.packbits(idle, axis=1)).all(axis=2).any(1)
    found: Floats = np.where(is_idle, 0, confidence / (1 + confidence * odds)).astype(np.float32)
    return found
