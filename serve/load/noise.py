"""Frames of noise among real ones, and the count of what became of each kind."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from prunebp.array_types import Floats
from prunebp.channel.simulation import noise_deviation, random_frames
from prunebp.codes.code import Code
from prunebp.codes.gf2 import Bits


@dataclass(frozen=True)
class Mixture:
    """Frames as a receiver hands them over."""

    sent: Bits  # [frames, n], zeros where a frame is noise
    llr: Floats  # [frames, frame length]
    real: NDArray[np.bool_]  # [frames]


def mixture(code: Code, ebn0: float, real_frames: int, noise_frames: int, seed: int) -> Mixture:
    """The `random_frames` of that seed in their order, with noise frames at random places.

    The noise is Gaussian, with the mean square of the real frames, so its level does not betray it.
    """
    random, frames = np.random.default_rng(seed), real_frames + noise_frames
    codewords, received = random_frames(code, ebn0, real_frames, random)
    real = random.permutation(frames) < real_frames
    if not noise_frames:
        return Mixture(codewords, received, real)
    sent = np.zeros((frames, code.length), np.uint8)
    llr = random.standard_normal((frames, code.frame_length), np.float32)
    variance = noise_deviation(ebn0, code.rate) ** 2
    llr *= 2 / variance * (1 + variance) ** 0.5
    sent[real], llr[real] = codewords, received
    return Mixture(sent, llr, real)


@dataclass(frozen=True)
class FrameCounts:
    """Each real frame is right, wrong or refused. The names are those of the JSON reports."""

    right_frames: int  # valid, and the word that was sent
    wrong_frames: int  # valid, and another word
    refused_frames: int  # not valid, whatever the word
    noise_frames: int
    valid_noise_frames: int

    @classmethod
    def of(
        cls, real: NDArray[np.bool_], valid: NDArray[np.bool_], differs: NDArray[np.bool_]
    ) -> "FrameCounts":
        """From each frame's kind, its `valid`, and whether its word differs from the sent one."""
        kinds = real & valid & ~differs, real & valid & differs, real & ~valid, ~real, ~real & valid
        return cls(*(int(kind.sum()) for kind in kinds))
