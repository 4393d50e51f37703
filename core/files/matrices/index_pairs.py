"""The ones of a matrix as pairs of a row and a column, or as triples that end in the value."""

from collections.abc import Sequence

import numpy as np

from prunebp.errors import InputError
from prunebp.files.matrices.index_lists import Listed
from prunebp.files.matrices.integer_lines import Integers


def are_pairs(rows: Sequence[Integers]) -> bool:
    """Whether the lines have that form, and are not the lists of columns with two ones."""
    if len(rows) in (2, 3) and len({len(row.values) for row in rows}) == 1:
        table = np.array([row.values for row in rows]).T
        if len(table) > 3 and len(np.unique(table[:, 0])) < len(table):
            return bool(table[:, 2:].min(initial=1) == table[:, 2:].max(initial=1) == 1)
    if len(rows) < 3 or len({len(row.values) for row in rows[1:]}) > 1:
        return False
    table = np.array([row.values for row in rows[1:]])
    if table.shape[1] == 3:  # a last value of 0 gives MATLAB's spconvert the size
        return bool((table[:-1, 2] == 1).all()) and table[-1, 2] in (0, 1)
    if table.shape[1] != 2 or table.min() < 0:
        return False
    # Two rows of one column differ, and are drawn from the same range.
    ranges = table.max(axis=0)
    return bool((table[:, 0] == table[:, 1]).any()) or 10 * ranges.min() < 8 * ranges.max()


def paired_ones(rows: Sequence[Integers], base: int | None) -> Listed:
    """The pairs stand one a line, perhaps under the size, or side by side in two long lines."""
    shape, remark = (0, 0), ""
    if len(rows) in (2, 3) and len(rows[0].values) > 3:
        _require_width(rows, len(rows[0].values))
        table = np.array([row.values for row in rows], np.int64).T
        lines = np.full(len(table), rows[0].line)
    else:
        if len(rows) > 2 and (size := _size(rows)):
            rows, shape, remark = rows[1:], size, f"line {rows[0].line} as its size"
        _require_width(rows, 3 if len(rows[0].values) == 3 else 2)
        table = np.array([row.values for row in rows], np.int64)
        lines = np.array([row.line for row in rows])
    base = int(table[:, :2].min() != 0) if base is None else base
    if table.shape[1] == 3:
        if (wrong := ~np.isin(table[:, 2], (0, 1))).any():
            line, value = lines[wrong.argmax()], table[wrong.argmax(), 2]
            raise InputError(f"line {line}: the value of an entry must be 0 or 1, not {value}")
        if not table[-1, 2] and not remark:
            shape = int(table[-1, 0]) + 1 - base, int(table[-1, 1]) + 1 - base
        table, lines = table[table[:, 2] == 1], lines[table[:, 2] == 1]
    return Listed(table[:, 0] - base, table[:, 1] - base, lines, base, shape, remark)


def _size(rows: Sequence[Integers]) -> tuple[int, int] | None:
    """The shape, if the first line is no entry: it counts the others, or is out of their order."""
    first, rest = rows[0].values.tolist(), [row.values[:2].tolist() for row in rows[1:]]
    if len(first) not in (2, 3) or min(map(len, rest)) < 2:
        return None
    largest = np.max(rest, axis=0)
    if len(first) == 3 and first[2] > 1:
        if first[2] != len(rest):
            raise InputError(
                f"line {rows[0].line} announces {first[2]} entries, but {len(rest)} follow"
            )
    elif len(first) == len(rows[1].values) and (
        len(first) == 3 or not any(rest == sorted(rest, key=key) for key in (list, _column_first))
    ):
        return None
    for height, width in first[:2], first[1::-1]:
        if height >= largest[0] and width >= largest[1]:
            return height, width
    return None


def _column_first(pair: list[int]) -> list[int]:
    return pair[::-1]


def _require_width(rows: Sequence[Integers], width: int) -> None:
    for row in rows:
        if len(row.values) != width:
            raise InputError(f"line {row.line}: {width} numbers are due, not {len(row.values)}")
