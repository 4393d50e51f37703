"""What goes into a decoder and what comes out."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from prunebp.code import Code
from prunebp.decoder import Floats
from prunebp.errors import InputError
from prunebp.gf2 import Bits
from prunebp.limits import MAXIMUM_LLR

Reals = NDArray[Any]


@dataclass(frozen=True, eq=False)
class Result:
    """One row a frame."""

    codeword: Bits  # [frames, n]
    message: Bits  # [frames, k]
    posterior: NDArray[np.floating]  # [frames, n], ln P(0)/P(1)
    valid: NDArray[np.bool_]  # [frames]
    iterations: NDArray[np.int32]  # [frames]

    @classmethod
    def empty(cls, frames: int, code: Code) -> "Result":
        """Arrays for a decoder to fill."""
        return cls(
            codeword=np.empty((frames, code.length), np.uint8),
            message=np.empty((frames, code.dimension), np.uint8),
            posterior=np.empty((frames, code.length), np.float32),
            valid=np.empty(frames, np.bool_),
            iterations=np.empty(frames, np.int32),
        )


@dataclass(frozen=True)
class Convention:
    """How a receiver's values stand for LLRs: times `scale`, and with the sign of that bit."""

    scale: float = 1.0
    positive_means: int = 0

    def __post_init__(self) -> None:
        if not 1 / MAXIMUM_LLR <= self.scale <= MAXIMUM_LLR:
            raise InputError(f"the scale must be positive, from 1e-30 to 1e30, not {self.scale}")
        if self.positive_means not in (0, 1):
            raise InputError(f"a positive LLR means 0 or 1, not {self.positive_means!r}")

    def llrs(self, values: Reals) -> Floats:
        """The values [frames, n] as ln P(0)/P(1). It does not look for NaN.

        >>> Convention(scale=0.25, positive_means=1).llrs(np.array([[8, -2]])).tolist()
        [[-2.0, 0.5]]
        """
        frames, factor = _as_float32(values), -self.scale if self.positive_means else self.scale
        if factor == 1:
            return frames
        with np.errstate(over="ignore"):  # an infinite LLR is ordinary input
            return frames * np.float32(factor)


def real_frames(values: ArrayLike, length: int | None = None) -> Reals:
    """The values as [frames, n], in their own type. One frame [n] becomes a batch of one."""
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError("the frames of LLRs differ in length") from error
    if array.dtype.kind not in "iuf":
        raise InputError(f"LLRs must be real numbers, not {array.dtype}")
    if array.ndim not in (1, 2) or array.shape[-1] != (length or array.shape[-1] or 1):
        raise InputError(f"LLRs must have the shape [frames, {length or 'n'}], not {array.shape}")
    return np.atleast_2d(array)


def require_numbers(frames: Reals, first_frame: int = 0) -> None:
    """Refuse a NaN among [frames, n], by its frame and position."""
    if frames.dtype.kind == "f" and frames.size and np.isnan(frames.min()):
        frame, position = divmod(int(np.isnan(frames).argmax()), frames.shape[1])
        raise InputError(f"the LLR of frame {first_frame + frame} at position {position} is NaN")


def llr_frames(values: ArrayLike, length: int | None = None) -> Floats:
    """`real_frames` as contiguous float32, provided that none is NaN."""
    frames = real_frames(values, length)
    require_numbers(frames)
    return _as_float32(frames)


def _as_float32(frames: Reals) -> Floats:
    if frames.dtype.itemsize > 4 and frames.dtype.kind == "f":
        frames = frames.clip(-MAXIMUM_LLR, MAXIMUM_LLR)
    return np.ascontiguousarray(frames, np.float32)
