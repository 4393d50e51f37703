"""A batch of training frames as whole vectors, which several threads share."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from prunebp.array_types import Floats

Part = TypeVar("Part")


class Batches:
    """For a build with so many lanes."""

    def __init__(self, lanes: int, threads: int) -> None:
        self._lanes, self._pool = lanes, ThreadPoolExecutor(threads)
        self.width = lanes * threads  # the frames that keep every thread busy

    def padded(self, columns: Floats, leading: tuple[int, ...]) -> Floats:
        """Fill the last vector with frames of zeros, which add nothing to a gradient."""
        if columns.shape[:-1] != leading:
            raise ValueError(f"the shape {columns.shape} does not fit this graph")
        missing = -columns.shape[-1] % self._lanes
        if missing:
            columns = np.pad(columns, [(0, 0)] * (columns.ndim - 1) + [(0, missing)])
        return np.ascontiguousarray(columns, np.float32)

    def share(self, frames: int, work: Callable[[int, int], Part]) -> list[Part]:
        """Give each thread a run of whole vectors."""
        size = -(-frames // self.width) * self._lanes
        if size >= frames:
            return [work(0, frames)]
        starts = range(0, frames, size)
        return list(self._pool.map(work, starts, [min(start + size, frames) for start in starts]))

    def summed(self, frames: int, work: Callable[[int, int], Sequence[Floats]]) -> Sequence[Floats]:
        """Share the frames, and add up the threads' gradients."""
        total, *others = self.share(frames, work)
        for other in others:
            for gradient, addend in zip(total, other, strict=True):
                gradient += addend
        return total
