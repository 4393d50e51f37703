"""AFF3CT's .qc format: the columns, rows and size Z of the blocks, and then each block's shift.

A shift s puts a 1 at (i, i + s mod Z), and -1 is an empty block. A last line of 0s and 1s may say
which block columns are transmitted.
"""

import warnings
from collections.abc import Sequence

import numpy as np

from prunebp.errors import InputError
from prunebp.files.entries import Entries, require_size
from prunebp.files.matrices.alist import Integers


def quasi_cyclic_entries(rows: Sequence[Integers]) -> Entries:
    """The whole matrix, punctured columns included."""
    (width, height, size), body = rows[0].values.tolist(), rows[1:]
    if min(width, height, size) < 1:
        raise InputError(f"line {rows[0].line}: the columns, rows and Z of a .qc must be positive")
    if body and len(body[0].values) == height != width == len(body):  # the rows came first
        width, height = height, width
    shape = height * size, width * size
    require_size(shape)
    for row in body:
        if len(row.values) != width:
            raise InputError(
                f"line {row.line}: {width} shifts are due, but it has {len(row.values)}"
            )
        if row.values.min() < -1:
            raise InputError(f"line {row.line}: a shift is -1 or more, not {row.values.min()}")
    if len(body) < height:
        raise InputError(
            f"it is cut short at line {rows[-1].line}: {height} rows of shifts are due"
        )
    within, punctured = np.arange(size), []
    if extra := body[height:]:
        if len(extra) > 1 or not np.isin(extra[0].values, (0, 1)).all():
            raise InputError(f"line {extra[-1].line}: more follows the {height} rows of shifts")
        punctured = np.flatnonzero(np.repeat(extra[0].values == 0, size)).tolist()

    shifts = np.array([row.values for row in body[:height]], np.int64)
    if shifts.max() >= size:
        advice = "they are taken modulo Z, as in 5G; a WiMAX table must be scaled first"
        warnings.warn(f"some shifts are {size} or more; {advice}", stacklevel=1)
    block_rows, block_columns = np.nonzero(shifts >= 0)
    require_size(shape, len(block_rows) * size)
    checks = block_rows[:, None] * size + within
    variables = block_columns[:, None] * size + (shifts[shifts >= 0][:, None] + within) % size
    return Entries(shape, checks.ravel(), variables.ravel(), punctured=tuple(punctured))
