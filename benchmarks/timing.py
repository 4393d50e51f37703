"""Timing rivals side by side."""

import statistics
import time
from collections.abc import Callable, Sequence

_ROUNDS = 7


def median_seconds(rivals: Sequence[Callable[[], object]]) -> list[float]:
    """Each rival's median time. They take turns, so a slow spell of the machine hits all."""
    times: list[list[float]] = [[] for _ in rivals]
    for _ in range(1 + _ROUNDS):
        for rival, own in zip(rivals, times, strict=True):
            start = time.perf_counter()
            rival()
            own.append(time.perf_counter() - start)
    return [statistics.median(own[1:]) for own in times]
