"""The matrix that an array of a binary file stands for."""

import numpy as np

from prunebp.errors import InputError
from prunebp.files.containers.stored_arrays import OtherVariable, SparseArray, Variable
from prunebp.files.entries import Entries, not_binary, require_size
from prunebp.files.matrices.bare_table import table_entries
from prunebp.files.matrices.integer_lines import LARGEST_INTEGER, Integers, require_listed_size
from prunebp.files.matrices.settings import Settings


def array_entries(array: Variable, settings: Settings, file_name: str) -> Entries:
    """An array of 0s and 1s is the matrix, and one of other whole numbers is a bare table."""
    if isinstance(array, OtherVariable):
        raise InputError(
            f"it holds {array.content}, and a matrix must be a plain real array{array.cure}"
        )
    if isinstance(array, SparseArray):
        settings.require_only("a sparse matrix")
        return array.read()
    shape = (1, *array.shape) if len(array.shape) == 1 else array.shape
    # Two or three rows may be pairs side by side, of which there are more than columns.
    require_size(shape[::-1] if len(shape) == 2 and shape[0] in (2, 3) else shape)
    values, refusal = array.read().reshape(shape), None
    if not settings.describe_a_table:
        wrong = (values != 0) & (values != 1)
        if not wrong.any():
            return Entries.from_dense(values)
        row, column = divmod(int(wrong.argmax()), shape[1])
        refusal = not_binary(shape, row, column, values[row, column])
    require_listed_size(shape[0], values.size)
    numbers = values.astype(np.float64)
    if not ((np.abs(numbers) <= LARGEST_INTEGER) & (numbers == np.trunc(numbers))).all():
        raise refusal or InputError("it holds numbers that are not whole")
    rows = [Integers(number, row) for number, row in enumerate(numbers.astype(np.int64), 1)]
    return table_entries(rows, settings, file_name, refusal, may_have_header=False)
