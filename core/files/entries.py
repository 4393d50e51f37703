"""A binary matrix as the places of its ones, which is what every matrix reader gives."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from prunebp.codes.checks import Checks, require_dense_size
from prunebp.codes.gf2 import Bits, Indices
from prunebp.errors import InputError
from prunebp.limits import MAXIMUM_EDGES, MAXIMUM_LENGTH, MAXIMUM_MATRIX_ROWS

# A tall H that leaves a lower rate is more likely a wide one on its side.
LOWEST_USUAL_RATE = 0.2


def require_size(shape: tuple[int, ...], ones: int = 0) -> None:
    """Refuse a size that a header claims, before any memory is spent on it."""
    if len(shape) != 2 or min(shape) < 1:
        raise InputError(f"it is no matrix: its shape is {shape}")
    for size, limit, what in (
        (shape[1], MAXIMUM_LENGTH, "columns"),
        (shape[0], MAXIMUM_MATRIX_ROWS, "rows"),
        (ones, MAXIMUM_EDGES, "ones"),
    ):
        if size > limit:
            raise InputError(f"it has {size:,} {what}; the limit is {limit:,}")


@dataclass(frozen=True, eq=False)
class Entries:
    """Row `rows[i]` has a 1 in column `columns[i]`."""

    shape: tuple[int, ...]
    rows: Indices
    columns: Indices
    information_positions: Indices | None = None  # if the file names them
    punctured: tuple[int, ...] = ()  # the columns that the file says are not sent

    @classmethod
    def from_values(
        cls, shape: tuple[int, ...], rows: Indices, columns: Indices, values: NDArray[Any]
    ) -> "Entries":
        """The entries of a sparse matrix, provided that each is 0 or 1."""
        if (wrong := (values != 0) & (values != 1)).any():
            first = wrong.argmax()
            raise not_binary(shape, rows[first], columns[first], values[first])
        return cls(shape, rows[values != 0], columns[values != 0])

    @classmethod
    def from_dense(cls, matrix: NDArray[Any]) -> "Entries":
        """The entries of a dense matrix, provided that each is 0 or 1."""
        require_size(matrix.shape)
        if (wrong := (matrix != 0) & (matrix != 1)).any():
            row, column = divmod(int(wrong.argmax()), matrix.shape[1])
            raise not_binary(matrix.shape, row, column, matrix[row, column])
        require_size(matrix.shape, int(np.count_nonzero(matrix)))
        rows, columns = np.nonzero(matrix)
        return cls(matrix.shape, rows, columns)

    def transposed(self) -> "Entries":
        """Rows and columns swapped."""
        return replace(self, shape=self.shape[::-1], rows=self.columns, columns=self.rows)

    def checks(self) -> Checks:
        """The rows as parity checks."""
        return Checks.from_entries(self.shape[1], self.rows, self.columns)

    def dense(self) -> Bits:
        """The matrix, written out."""
        require_dense_size(self.shape[0], self.shape[1], "written out, it is")
        matrix = np.zeros(self.shape, np.uint8)
        matrix[self.rows, self.columns] = 1
        return matrix


def not_binary(shape: tuple[int, ...], row: int, column: int, value: object) -> InputError:
    """The error for an array of other numbers."""
    return InputError(
        f"it is not a parity-check or generator matrix, which holds only 0s and 1s: its shape is "
        f"{shape}, and row {row + 1}, column {column + 1} is {value}"
    )
