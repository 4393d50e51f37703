"""Cutting a stream of values into frames, and putting their order right."""

import warnings
from collections.abc import Iterable, Iterator

import numpy as np

from prunebp.array_types import Reals
from prunebp.errors import InputError
from prunebp.files.captures import arrangement


def after(parts: Iterable[Reals], count: int) -> Iterator[Reals]:
    """The values but for the first `count`."""
    for part in parts:
        if count < part.size:
            yield part.ravel()[count:] if count else part
        count = max(count - part.size, 0)
    if count:
        raise InputError("it ends within the values that --skip leaves out")


def reversed_groups(parts: Iterable[Reals], size: int) -> Iterator[Reals]:
    """The values, with each `size` of them backwards.

    >>> np.concatenate(list(reversed_groups([np.arange(3), np.arange(3, 5)], 2))).tolist()
    [1, 0, 3, 2, 4]
    """
    cutter = _Cutter(size)
    for groups in cutter.rows(parts):
        yield groups[:, ::-1].ravel()
    yield cutter.rest


def frames_of(
    parts: Iterable[Reals], length: int, drop_tail: bool, tolerated: int = 0
) -> Iterator[Reals]:
    """Blocks of [frames, length], each as soon as it is whole. `tolerated` values may be left."""
    cutter, step, total = _Cutter(length), max(arrangement.BLOCK_VALUES // length, 1), 0
    for frames in cutter.rows(parts):
        total += frames.size
        for start in range(0, len(frames), step):
            yield frames[start : start + step]
    if (spare := len(cutter.rest)) <= tolerated:
        return
    if not drop_tail:
        raise InputError(
            f"its {total + spare:,} values are no whole number of frames of {length}"
            + "; its first line may be a header, which --skip 1 leaves out" * (spare == 1)
            + "; give --drop-tail if the capture was cut"
        )
    warnings.warn(f"{spare:,} values follow the last whole frame, and are left out", stacklevel=1)


class _Cutter:
    def __init__(self, width: int) -> None:
        self._width = width
        self.rest: Reals = np.empty(0, np.bool_)

    def rows(self, parts: Iterable[Reals]) -> Iterator[Reals]:
        for part in parts:
            if not len(self.rest) and part.shape[1:] == (self._width,) and len(part):
                yield part
                continue
            values = np.concatenate([self.rest, part.ravel()]) if len(self.rest) else part.ravel()
            whole = len(values) - len(values) % self._width
            self.rest = values[whole:]
            if whole:
                yield values[:whole].reshape(-1, self._width)
