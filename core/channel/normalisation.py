"""Bringing each frame to one size, so that the receiver's scale does not matter."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from prunebp.array_types import Doubles
from prunebp.limits import KNOWN_FACTOR, KNOWN_LLR, MAXIMUM_LLR


def ordinary_values(sizes: Doubles) -> NDArray[np.bool_]:
    """Which of |LLR| [frames, n] tell of the channel: those neither punctured nor known.

    A frame of known bits alone is one of hard decisions.
    """
    present = sizes > 1 / MAXIMUM_LLR
    soft = present & (sizes < KNOWN_LLR)
    present = np.where(soft.any(axis=1, keepdims=True), soft, present)
    logarithms = np.log(np.where(present, sizes, 1)).sum(axis=1) / present.sum(axis=1).clip(1)
    ordinary: NDArray[np.bool_] = present & (sizes < KNOWN_FACTOR * np.exp(logarithms)[:, None])
    return ordinary


def frame_levels(llr: NDArray[Any]) -> Doubles:
    """[frames]: mean(sqrt |LLR|)^4 / mean |LLR| over the ordinary values, or 0 if there is none.

    The plain mean would follow the few large values of a fading frame, and the weak ones decide.

    >>> frame_levels(np.array([[3.0, -3.0, 0.0, np.inf]])).round(6).tolist()
    [3.0]
    """
    sizes = np.abs(llr, dtype=np.float64).clip(max=MAXIMUM_LLR)
    ordinary = ordinary_values(sizes)
    sizes, count = np.where(ordinary, sizes, 0), ordinary.sum(axis=1).clip(1)
    means = np.where(ordinary.any(axis=1), sizes.sum(axis=1) / count, 1)
    levels: Doubles = (np.sqrt(sizes).sum(axis=1) / count) ** 4 / means
    return levels


def normalised(llr: NDArray[Any], level: float | None) -> NDArray[Any]:
    """The frames [frames, n], each scaled to that level. With None they stay as they are."""
    if level is None:
        return llr
    levels = frame_levels(llr)
    factors = level / np.where(levels > 0, levels, level)
    scaled: NDArray[Any] = (llr.clip(-MAXIMUM_LLR, MAXIMUM_LLR) * factors[:, None]).clip(
        -MAXIMUM_LLR, MAXIMUM_LLR
    )
    return scaled.astype(llr.dtype)
