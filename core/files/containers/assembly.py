"""Arrays that files store in parts: complex ones as two real ones, and sparse ones as indices."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from prunebp.errors import InputError
from prunebp.files.containers.stored_arrays import DenseArray, OtherVariable, read_values
from prunebp.files.entries import Entries, require_size
from prunebp.files.streams import Stream, chained

SPARSE_COMPLEX = OtherVariable("sparse complex numbers")
_BLOCK_VALUES = 2**16


def complex_from_parts(
    real: DenseArray, imaginary: Callable[[], tuple[Stream, np.dtype[Any]]], kind: np.dtype[Any]
) -> DenseArray:
    """The array whose imaginary parts, of a type of their own, are stored after its real parts."""

    def blocks() -> Iterator[bytes]:
        first, (second, second_kind) = real.open(), imaginary()
        for count in _block_lengths(real.shape):
            parts = read_values(first, real.kind, count), read_values(second, second_kind, count)
            yield complex_values(*parts, kind).tobytes()
        second.read(_BLOCK_VALUES)  # a checksum is verified at the end

    return replace(real, kind=kind, open=lambda: chained(blocks()))


def complex_from_pairs(real: DenseArray, kind: np.dtype[Any]) -> DenseArray:
    """The array in whose stream an imaginary part follows each real part."""

    def blocks() -> Iterator[bytes]:
        stream = real.open()
        for count in _block_lengths(real.shape):
            pairs = read_values(stream, real.kind, 2 * count)
            yield complex_values(pairs[::2], pairs[1::2], kind).tobytes()

    return replace(real, kind=kind, open=lambda: chained(blocks()))


def complex_values(
    real: NDArray[Any], imaginary: NDArray[Any], kind: np.dtype[Any]
) -> NDArray[Any]:
    """Unlike `real + 1j * imaginary`, this keeps an infinite part from spoiling the other."""
    values = np.empty(real.shape, kind)
    with np.errstate(over="ignore", invalid="ignore"):
        values.real, values.imag = real, imaginary
    return values


def entries_by_column(
    name: str,
    shape: tuple[int, ...],
    rows: NDArray[Any],
    starts: NDArray[Any],
    values: NDArray[Any],
) -> Entries:
    """A sparse matrix whose column j has the rows and values from `starts[j]` on, all from 0."""
    require_size(shape)
    if starts.shape != (shape[1] + 1,) or not _within(starts, min(len(rows), len(values)) + 1):
        raise _damaged(name)
    counts: NDArray[Any] = np.diff(starts.astype(np.int64))
    ones = int(starts[-1])
    if starts[0] or counts.min() < 0:
        raise _damaged(name)
    return _entries(name, shape, rows[:ones], np.repeat(np.arange(shape[1]), counts), values[:ones])


def entries_from_triplets(name: str, shape: tuple[int, ...], triplets: NDArray[Any]) -> Entries:
    """A sparse matrix from lines of a row and a column, both from 1, and a value."""
    with np.errstate(invalid="ignore"):
        rows, columns, values = triplets.astype(np.float64).T
        return _entries(name, shape, rows - 1, columns - 1, values)


def _entries(
    name: str,
    shape: tuple[int, ...],
    rows: NDArray[Any],
    columns: NDArray[Any],
    values: NDArray[Any],
) -> Entries:
    require_size(shape, len(values))
    if not (_within(rows, shape[0]) and _within(columns, shape[1])):
        raise _damaged(name)
    rows, columns = rows.astype(np.int64), columns.astype(np.int64)
    if not np.diff(np.sort(columns * shape[0] + rows)).all():
        raise _damaged(name)
    return Entries.from_values(shape, rows, columns, values)


def _within(indices: NDArray[Any], end: int) -> bool:
    with np.errstate(invalid="ignore"):
        return bool(((indices >= 0) & (indices < end) & (indices % 1 == 0)).all())


def _damaged(name: str) -> InputError:
    return InputError(f"its sparse variable {name!r} is damaged")


def _block_lengths(shape: tuple[int, ...]) -> Iterator[int]:
    return (min(left, _BLOCK_VALUES) for left in range(math.prod(shape), 0, -_BLOCK_VALUES))
