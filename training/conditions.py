"""The channels that a decoder is trained on, and its batches as a mixture of them."""

import math
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from prunebp.array_types import Floats
from prunebp.channel.simulation import EBN0_LIMIT
from prunebp.codes.gf2 import Indices
from prunebp.decoders.decoder import Decoder
from prunebp.training.recipe import Recipe
from prunebp.training.sampler import Condition, NoisyFrames, ReplayedFrames, Sampler, input_level

# What one and two bits lose against soft values, in dB.
_QUANTISATION_LOSS = {1: 2.0, 2: 0.7}
_LOWER_SHARE = 0.25  # of the Gaussian frames


def training_frames(
    recipe: Recipe, decoder: Decoder, ebn0: float, random: np.random.Generator
) -> Sampler:
    """A decoder that takes true LLRs sees one Gaussian channel, unless the recipe says more."""
    code, shares = decoder.code, conditions(recipe, decoder, ebn0)
    parts: list[Sampler] = []
    for condition, share in shares.items():
        if recipe.osd_edges:  # the mean is that of ordinary frames
            parts.append(NoisyFrames(code, condition, 1, random))
        elif recipe.replay:
            batch = math.ceil(share * recipe.batch) + (len(shares) > 1)
            parts.append(ReplayedFrames(code, condition, recipe.noisiest_of, batch, random))
        else:
            parts.append(NoisyFrames(code, condition, recipe.noisiest_of, random))
    return parts[0] if len(parts) == 1 else MixedFrames(parts, list(shares.values()))


def conditions(recipe: Recipe, decoder: Decoder, ebn0: float) -> dict[Condition, float]:
    """The recipe's points, or channels on which about as many frames fail as at `ebn0`."""
    if points := recipe.ebn0_points:
        return {Condition(each, input_level(decoder)): 1 / len(points) for each in points}
    span, fading, coarse = recipe.mixture(decoder.level is not None)
    design, gaussian = Condition(ebn0, input_level(decoder)), 1 - fading - coarse
    shares = {design: gaussian * (1 - _LOWER_SHARE * bool(span))}
    if span:
        shares[replace(design, ebn0=max(ebn0 - span, -EBN0_LIMIT))] = gaussian * _LOWER_SHARE
    shares[replace(design, ebn0=fading_ebn0(ebn0, decoder.code.rate), fading=True)] = fading
    for bits, loss in _QUANTISATION_LOSS.items():
        shares[replace(design, ebn0=min(ebn0 + loss, EBN0_LIMIT), bits=bits)] = coarse / 2
    return {condition: share for condition, share in shares.items() if share > 0}


def fading_ebn0(ebn0: float, rate: float) -> float:
    """Where Rayleigh fading is about as hard as the Gaussian channel at that Eb/N0."""
    # Equal Bhattacharyya parameters: exp(-Es/N0) without fading, and 1 / (1 + Es/N0) with it.
    return max(10 * math.log10(math.expm1(min(rate * 10 ** (ebn0 / 10), 10)) / rate), ebn0)


def frame_counts(shares: Collection[float], count: int) -> Indices:
    """How many frames of a batch each channel gets."""
    ends = np.cumsum([0, *shares]) / sum(shares)
    counts: Indices = np.diff((ends * count).round().astype(int))
    return counts


class MixedFrames:
    """Each channel keeps its share of a batch, or the hardest would take over every chain."""

    def __init__(self, parts: list[Sampler], shares: list[float]) -> None:
        self._parts, self._shares = parts, shares
        self.state: dict[str, NDArray[Any]] = {
            f"{index}.{name}": array
            for index, part in enumerate(parts)
            for name, array in part.state.items()
        }

    def draw(self, count: int) -> Floats:
        """LLRs [count, n], channel after channel."""
        self._counts = frame_counts(self._shares, count)
        drawn = zip(self._parts, self._counts.tolist(), strict=True)
        return np.concatenate([part.draw(size) for part, size in drawn])

    def report(self, hard: NDArray[np.bool_]) -> None:
        """Tell each channel of its own frames."""
        for part, own in zip(self._parts, np.split(hard, self._counts.cumsum()), strict=False):
            part.report(own)
