"""Timing rivals side by side."""

import time
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

Times = NDArray[np.float64]


def take_turns(rivals: Sequence[Callable[[], object]], rounds: int) -> Times:
    """Seconds [rivals, rounds], after a warm-up. A slow spell of the machine hits all rivals."""
    times = np.empty((len(rivals), 1 + rounds))
    for turn in range(1 + rounds):
        for index, rival in enumerate(rivals):
            start = time.perf_counter()
            rival()
            times[index, turn] = time.perf_counter() - start
    return times[:, 1:]


def median_seconds(rivals: Sequence[Callable[[], object]], rounds: int = 7) -> list[float]:
    """Each rival's median time."""
    return [float(np.median(own)) for own in take_turns(rivals, rounds)]
