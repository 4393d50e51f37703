"""An array in a binary file, known by its header before any of it is read."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from prunebp.archive import require_unpacked_size
from prunebp.errors import InputError
from prunebp.files.entries import Entries
from prunebp.files.streams import Stream
from prunebp.limits import MAXIMUM_MATRIX_BYTES

# Noise hardly compresses, so a large array that shrinks by more is no capture.
HIGHEST_COMPRESSION = 100
MOST_VARIABLES = 10_000
_CURES = {
    "a struct": "; write the fields of a struct s as variables with save(file, '-struct', 's')",
    "a cell array": "; save the array that it holds, such as c{1} or cell2mat(c)",
    "records": "; save the field with the values as an array of its own",
    "strings": "; save strings of bits as numbers, or in a text file",
}


@dataclass(frozen=True)
class DenseArray:
    """`open` gives a stream at its first value. With `by_column`, the first index runs fastest."""

    shape: tuple[int, ...]
    kind: np.dtype[Any]
    by_column: bool
    open: Callable[[], Stream]
    packed_bytes: int | None = None  # if it is compressed
    own_kind: np.dtype[Any] | None = None  # its type in the program, if it may be stored in another

    @property
    def size(self) -> int:
        """In bytes, unpacked."""
        return math.prod(self.shape) * self.kind.itemsize

    def require_plausible(self) -> None:
        """Refuse a small archive that unpacks to a huge array."""
        if self.packed_bytes:
            require_plausible_packing(self.size, self.packed_bytes)

    def read(self) -> NDArray[Any]:
        """All of it, for an array that is no larger than a matrix may be."""
        values = read_values(self.open(), self.kind, math.prod(self.shape))
        return values.reshape(self.shape, order="F" if self.by_column else "C")


@dataclass(frozen=True)
class SparseArray:
    """A sparse matrix."""

    shape: tuple[int, ...]
    read: Callable[[], Entries]


@dataclass(frozen=True)
class OtherVariable:
    """One that is no array of numbers. `content` says what it is."""

    content: str
    shape: tuple[int, ...] = ()

    @property
    def cure(self) -> str:
        """How to get at the arrays within it, if it has any."""
        return _CURES.get(self.content, "")


Variable = DenseArray | SparseArray | OtherVariable
Variables = dict[str, Variable]


def require_plausible_packing(size: int, packed: int) -> None:
    """Refuse a few bytes that unpack to very many."""
    if size > max(MAXIMUM_MATRIX_BYTES, HIGHEST_COMPRESSION * packed):
        raise InputError(
            f"{packed:,} bytes of it unpack to {size:,}; beyond {MAXIMUM_MATRIX_BYTES:,} "
            f"bytes, the limit is {HIGHEST_COMPRESSION} times the packed size"
        )


def require_few_variables(count: int) -> None:
    """Refuse a file of so many variables that listing them would take long."""
    if count > MOST_VARIABLES:
        raise InputError(
            f"it has more than {MOST_VARIABLES:,} variables; save the wanted one on its own"
        )


def read_values(stream: Stream, kind: np.dtype[Any], count: int) -> NDArray[Any]:
    """The next `count` values."""
    size = count * kind.itemsize
    require_unpacked_size(size, MAXIMUM_MATRIX_BYTES)
    content = stream.read(size)
    if len(content) != size:
        raise InputError("it is cut short")
    return np.frombuffer(content, kind, count)


def listing(variables: Variables) -> str:
    """The first few names and shapes, for a message."""
    shown = [
        f"{name!r} {f'({each.content})' if isinstance(each, OtherVariable) else each.shape}"
        for name, each in list(variables.items())[:10]
    ]
    if not shown:
        return f"no array of numbers{_CURES['strings']}"
    return ", ".join(shown) + " and more" * (len(variables) > len(shown))
