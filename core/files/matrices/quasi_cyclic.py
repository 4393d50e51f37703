"""AFF3CT's .qc format: the columns, rows and size Z of the blocks, and then each block's shift.

A shift s puts a 1 at (i, i + s mod Z), and -1 is an empty block. A last line of 0s and 1s may say
which block columns are transmitted.
"""

import warnings
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from prunebp.codes.gf2 import Indices
from prunebp.errors import InputError
from prunebp.files.entries import Entries, require_size
from prunebp.files.matrices.integer_lines import Integers


def quasi_cyclic_entries(rows: Sequence[Integers]) -> Entries:
    """The whole matrix, punctured columns included."""
    (width, height, size), body = rows[0].values.tolist(), rows[1:]
    if min(width, height, size) < 1:
        raise InputError(f"line {rows[0].line}: the columns, rows and Z of a .qc must be positive")
    if body and len(body[0].values) == height != width == len(body):  # the rows came first
        width, height = height, width
    require_size((height * size, width * size))
    require_shifts(body, width)
    if len(body) < height:
        raise InputError(
            f"it is cut short at line {rows[-1].line}: {height} rows of shifts are due"
        )
    unsent = np.zeros(width, np.bool_)
    if extra := body[height:]:
        if len(extra) > 1 or not np.isin(extra[0].values, (0, 1)).all():
            raise InputError(f"line {extra[-1].line}: more follows the {height} rows of shifts")
        unsent = extra[0].values == 0

    shifts = np.array([row.values for row in body[:height]], np.int64)
    warn_of_large_shifts(shifts, size)
    return lifted(shifts, size, unsent)


def require_shifts(rows: Sequence[Integers], width: int) -> None:
    """Refuse a line that is not so many shifts."""
    for row in rows:
        if len(row.values) != width:
            raise InputError(
                f"line {row.line}: {width} shifts are due, but it has {len(row.values)}"
            )
        if row.values.min(initial=0) < -1:
            raise InputError(f"line {row.line}: a shift is -1 or more, not {row.values.min()}")


def warn_of_large_shifts(shifts: Indices, size: int) -> None:
    """Standards differ in how they bring a shift below Z."""
    if shifts.max() >= size:
        advice = "they are taken modulo Z, as in 5G; a WiMAX table must be scaled first"
        warnings.warn(f"some shifts are {size} or more; {advice}", stacklevel=1)


def lifted(shifts: Indices, size: int, unsent: NDArray[np.bool_]) -> Entries:
    """The matrix of these blocks. `unsent` marks the block columns that are punctured."""
    shape = shifts.shape[0] * size, shifts.shape[1] * size
    block_rows, block_columns = np.nonzero(shifts >= 0)
    require_size(shape, len(block_rows) * size)
    within, punctured = np.arange(size), np.flatnonzero(np.repeat(unsent, size)).tolist()
    checks = block_rows[:, None] * size + within
    variables = block_columns[:, None] * size + (shifts[shifts >= 0][:, None] + within) % size
    return Entries(shape, checks.ravel(), variables.ravel(), punctured=tuple(punctured))
