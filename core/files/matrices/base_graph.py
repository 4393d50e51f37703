"""A bare table of shifts, which its lifting size Z makes a matrix: 5G's, 802.11n's and others."""

import re
import warnings
from collections.abc import Sequence

import numpy as np

from prunebp.codes.gf2 import Indices
from prunebp.errors import InputError
from prunebp.files.entries import Entries
from prunebp.files.matrices.integer_lines import Integers
from prunebp.files.matrices.quasi_cyclic import lifted, require_shifts, warn_of_large_shifts
from prunebp.files.matrices.settings import Settings

# 3GPP TS 38.212, 5.3.2: a set of lifting sizes is one of these times the powers of 2, up to 384.
_SET_OF_SIZE = {
    factor << power: index
    for index, factor in enumerate((2, 3, 5, 7, 9, 11, 13, 15))
    for power in range(8)
    if factor << power <= 384
}
_SHAPES = {1: (46, 68), 2: (42, 52)}
_LISTED_BLOCKS = {316: 1, 197: 2}
# The first two shifts of each base graph, for each set. They tell a table of another set.
_FIRST_SHIFTS = {
    1: ((250, 307, 73, 223, 211, 294, 0, 135), (69, 19, 15, 16, 198, 118, 0, 227)),
    2: ((9, 174, 0, 72, 3, 156, 143, 145), (117, 97, 0, 110, 26, 143, 19, 131)),
}
_CORE_ROWS, _PUNCTURED_COLUMNS = 4, 2
_SIZE_IN_NAME = re.compile(r"(?:nr_[12]_[0-7]_|(?<![a-z])zc?[-_=]?)([0-9]{1,4})(?![0-9])")


def are_shifts(rows: Sequence[Integers]) -> bool:
    """Whether it is a table with a -1 that is no padding, or 3GPP's table of a base graph."""
    if len({len(row.values) for row in rows}) > 1:
        return _listed_graph(rows) is not None
    empty = np.array([row.values for row in rows]) == -1
    return bool((empty[:, :-1] & ~empty[:, 1:]).any()) or _listed_graph(rows) is not None


def base_graph_entries(rows: Sequence[Integers], settings: Settings, name: str) -> Entries:
    """The lifted matrix. `name` is the file's, and may give Z."""
    settings.require_only("a table of shifts", "lifting", "punctured")
    named = _SIZE_IN_NAME.search(name.lower())
    size = settings.lifting or (int(named[1]) if named else 0)
    if not size:
        raise InputError(
            "it is a table of shifts, which needs a first line of columns, rows and Z; or add "
            "the lifting size Z to the file's name, as in ,lifting=27"
        )
    if listed := _listed_graph(rows):
        shifts = _from_list(rows[-listed:], size)
    else:
        require_shifts(rows, len(rows[0].values))
        shifts = np.array([row.values for row in rows], np.int64)
    graph = _graph_of(shifts)
    if not settings.lifting:
        kind = f"5G's base graph {graph}" if graph else "a table of shifts"
        warnings.warn(
            f"the matrix is read as {kind}, with Z = {size} from the file's name; confirm or "
            f"change that with ,lifting={size} after the name",
            stacklevel=1,
        )
    if graph:
        _warn_of_another_set(shifts, graph, size)
    else:
        warn_of_large_shifts(shifts, size)
    unsent = _PUNCTURED_COLUMNS * bool(graph) if settings.punctured is None else settings.punctured
    if unsent >= shifts.shape[1]:
        raise InputError(f"punctured must be less than its {shifts.shape[1]} block columns")
    return lifted(shifts, size, np.arange(shifts.shape[1]) < unsent)


def _graph_of(shifts: Indices) -> int | None:
    """5G's graphs, also without their last rows and columns, end in a diagonal of zeros."""
    height, width = shifts.shape
    for graph, (rows, columns) in _SHAPES.items():
        if width - height == columns - rows and _CORE_ROWS < height <= rows:
            diagonal = np.eye(height, dtype=np.int64)[:, _CORE_ROWS:] - 1
            if np.array_equal(shifts[:, width - height + _CORE_ROWS :], diagonal):
                return graph
    return None


def _warn_of_another_set(shifts: Indices, graph: int, size: int) -> None:
    if size not in _SET_OF_SIZE:
        warnings.warn(f"{size} is none of 5G's lifting sizes", stacklevel=1)
        return
    due = np.array(_FIRST_SHIFTS[graph])[:, _SET_OF_SIZE[size]]
    if ((shifts[0, :2] - due) % size).any():
        warnings.warn(
            f"these are not 5G's shifts for Z = {size}, which are those of set "
            f"{_SET_OF_SIZE[size]}, so the code is not the standard's",
            stacklevel=1,
        )


def _listed_graph(rows: Sequence[Integers]) -> int | None:
    """The blocks of 3GPP's table, whose lines are a row, a column and a shift for each set."""
    body = rows[1:] if rows[0].values.tolist() == list(range(8)) else rows
    if len(body) not in _LISTED_BLOCKS or any(len(row.values) != 10 for row in body):
        return None
    places = np.array([row.values[:2] for row in body])
    shape = _SHAPES[_LISTED_BLOCKS[len(body)]]
    return len(body) if places.min() == 0 and tuple(places.max(axis=0) + 1) == shape else None


def _from_list(rows: Sequence[Integers], size: int) -> Indices:
    if size not in _SET_OF_SIZE:
        nearest = min(_SET_OF_SIZE, key=lambda each: abs(each - size))
        raise InputError(f"{size} is none of 5G's lifting sizes; the nearest is {nearest}")
    shifts = np.full(_SHAPES[_LISTED_BLOCKS[len(rows)]], -1)
    for line, (row, column, *sets) in rows:
        if shifts[row, column] != -1 or min(sets) < 0:
            raise InputError(f"line {line} repeats a block, or has a shift below 0")
        shifts[row, column] = sets[_SET_OF_SIZE[size]]
    return shifts
