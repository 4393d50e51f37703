"""What goes into a decoder and what comes out."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from prunebp.code import Code
from prunebp.decoder import Floats
from prunebp.errors import InputError
from prunebp.gf2 import Bits
from prunebp.limits import MAXIMUM_LLR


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


def llr_frames(values: ArrayLike, length: int | None = None) -> Floats:
    """The LLRs as contiguous float32 [frames, n]. One frame [n] becomes a batch of one."""
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError("the frames of LLRs differ in length") from error
    if array.dtype.kind not in "iuf":
        raise InputError(f"LLRs must be real numbers, not {array.dtype}")
    if array.ndim not in (1, 2) or array.shape[-1] != (length or array.shape[-1] or 1):
        raise InputError(f"LLRs must have the shape [frames, {length or 'n'}], not {array.shape}")
    if array.dtype.itemsize > 4 and array.dtype.kind == "f":
        array = array.clip(-MAXIMUM_LLR, MAXIMUM_LLR)
    frames = np.ascontiguousarray(np.atleast_2d(array), np.float32)
    if frames.size and np.isnan(frames.min()):
        frame, position = np.argwhere(np.isnan(frames))[0]
        raise InputError(f"the LLR of frame {frame} at position {position} is NaN")
    return frames
