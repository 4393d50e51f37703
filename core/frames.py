"""What goes into a decoder: frames of LLRs."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from prunebp.array_types import Floats, Reals
from prunebp.codes.gf2 import Bits
from prunebp.errors import InputError
from prunebp.limits import KNOWN_LLR, MAXIMUM_LLR, OUTLIER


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
        frames, factor = as_float32(values), -self.scale if self.positive_means else self.scale
        if factor == 1:
            return frames
        with np.errstate(over="ignore"):  # an infinite LLR is ordinary input
            return frames * np.float32(factor)


def real_frames(values: ArrayLike, length: int | None = None, any_axes: bool = False) -> Reals:
    """The values as [frames, n], in their own type. One frame [n] becomes a batch of one.

    With `any_axes`, [..., n] keeps its shape.
    """
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError("the frames of LLRs differ in length") from error
    if array.dtype.kind not in "if":
        raise _no_llrs(array.dtype)
    shaped = array.ndim in (1, 2) or (any_axes and array.ndim)
    if not shaped or array.shape[-1] != (length or array.shape[-1] or 1):
        raise InputError(f"LLRs must have the shape [frames, {length or 'n'}], not {array.shape}")
    return array[None] if array.ndim == 1 else array


def _no_llrs(kind: np.dtype[Any]) -> InputError:
    bits = "for hard bits pass 1 - 2.0 * bits"
    if kind.kind == "u":
        middle = f"{2 ** (8 * kind.itemsize - 1)}.0"
        return InputError(
            f"LLRs have a sign, and {kind.name} has none: for soft bits where {middle[:-2]} means "
            f"unsure pass {middle} - values if high means 1, or else values - {middle}; {bits}"
        )
    cures = {"b": f"; {bits}", "c": "; for BPSK symbols pass values.real"}
    return InputError(f"LLRs must be real numbers, not {kind}{cures.get(kind.kind, '')}")


def require_numbers(frames: Reals, first_frame: int = 0) -> None:
    """Refuse a NaN among [frames, n], by its frame and position."""
    if frames.dtype.kind == "f" and frames.size and np.isnan(frames.min()):
        frame, position = divmod(int(np.isnan(frames).argmax()), frames.shape[1])
        raise InputError(f"the LLR of frame {first_frame + frame} at position {position} is NaN")


def llr_frames(values: ArrayLike, length: int | None = None) -> Floats:
    """`real_frames` as contiguous float32, provided that none is NaN."""
    frames = real_frames(values, length)
    require_numbers(frames)
    return as_float32(frames)


def distance(llr: Floats, words: Bits) -> NDArray[np.float64]:
    """[frames]: the sum of |LLR| where a word contradicts it, in units of the frame's mean |LLR|.

    Punctured and known bits do not count towards the mean.

    >>> distance(np.array([[-1.0, 2.0, 3.0, 0.0]]), np.zeros((1, 4), np.uint8)).tolist()
    [0.5]
    """
    sizes = np.abs(llr).astype(np.float64).clip(max=MAXIMUM_LLR)
    ordinary = (sizes > 0) & (sizes < KNOWN_LLR)
    exponents = np.where(ordinary, np.frexp(sizes)[1] - 1, 0).sum(axis=1)
    middle = 2.0 ** (exponents // ordinary.sum(axis=1).clip(1))
    ordinary = (sizes > 0) & (sizes < OUTLIER * middle[:, None])
    count = ordinary.sum(axis=1)
    means = np.where(count, (sizes * ordinary).sum(axis=1), 1) / count.clip(1)
    found: NDArray[np.float64] = (sizes * (words != (llr < 0))).sum(axis=1) / means
    return found


def as_float32(frames: Reals) -> Floats:
    """The frames as contiguous float32. A NaN stays one."""
    if frames.dtype.itemsize > 4 and frames.dtype.kind == "f":
        frames = frames.clip(-MAXIMUM_LLR, MAXIMUM_LLR)
    return np.ascontiguousarray(frames, np.float32)
