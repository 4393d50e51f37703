"""The types that Octave names in its own formats, and the arrays that it stores as a rule."""

import io
import math
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from prunebp.archive import require_unpacked_size
from prunebp.errors import InputError
from prunebp.files.containers.stored_arrays import DenseArray, OtherVariable, Variable
from prunebp.files.streams import Stream
from prunebp.limits import MAXIMUM_MATRIX_BYTES

_NUMERIC = re.compile(
    r"(?P<sparse>sparse )?(?P<element>u?int(?:8|16|32|64) |bool |(?:float )?(?:complex )?)"
    r"(?P<form>scalar|matrix|diagonal matrix|permutation matrix|range)"
)
_ALIASES = {"bool": "bool scalar", "null_matrix": "matrix", "double_range": "range"}
_ELEMENTS = {"": "f8", "float": "f4", "complex": "c16", "float complex": "c8"}
_CONTENTS = {
    "cell": "a cell array",
    "struct": "a struct",
    "scalar struct": "a struct",
    "class": "an object",
    "object": "an object",
    "function handle": "a function handle",
}
TEXT_TYPES = "string", "sq_string", "null_string", "null_sq_string"
INDEX_TYPE = "lazy_index"  # what find and sort give; a plain matrix follows as its only member


class NumericType(NamedTuple):
    """`form` is scalar, matrix, sparse, diagonal, permutation or range."""

    form: str
    kind: np.dtype[Any]


def numeric_type(name: str) -> NumericType | None:
    """What a name such as "float complex matrix" stands for, if it is an array of numbers."""
    if (match := _NUMERIC.fullmatch(_ALIASES.get(name, name))) is None:
        return None
    element, form = match["element"].strip(), match["form"].split()[0]
    kind = np.dtype(_ELEMENTS.get(element, element))
    return NumericType("sparse" if match["sparse"] else form, kind)


def other_variable(type_name: str) -> OtherVariable:
    """A variable of a type that is neither numbers nor text."""
    return OtherVariable(_CONTENTS.get(type_name, f"a value of the type {type_name[:40]!r}"))


def range_array(base: float, limit: float, increment: float) -> Variable:
    """The row `base:increment:limit`. With no increment, the limit is its length."""
    steps = limit - 1
    if increment:  # the slack lets 0:0.1:0.3 reach its limit
        steps = (limit - base) / increment + 7e-16 * max(abs(base), abs(limit)) / abs(increment)
    if not all(map(math.isfinite, (base, increment, steps))):
        return OtherVariable("an endless range")
    count = max(math.floor(steps) + 1, 0)

    def values() -> NDArray[Any]:
        row = base + increment * np.arange(count)
        return row.clip(min(base, limit), max(base, limit)) if increment else row

    return _computed((1, count), np.dtype(np.float64), values)


def diagonal_array(shape: tuple[int, ...], diagonal: DenseArray) -> DenseArray:
    """The matrix with these values on its diagonal."""

    def values() -> NDArray[Any]:
        matrix = np.zeros(shape, diagonal.kind)
        matrix[np.diag_indices(min(shape))] = diagonal.read()
        return matrix

    return _computed(shape, diagonal.kind, values)


def permutation_array(places: DenseArray, first: int, of_columns: bool) -> DenseArray:
    """The matrix whose rows, or columns, have their 1 at these places, counted from `first`."""
    (size,) = places.shape

    def values() -> NDArray[Any]:
        order = places.read()
        if not np.array_equal(np.sort(order), np.arange(size) + first):
            raise InputError("it has a damaged permutation matrix")
        matrix = np.zeros((size, size), np.int8)
        matrix[np.arange(size), order.astype(np.int64) - first] = 1
        return matrix.T if of_columns else matrix

    return _computed((size, size), np.dtype(np.int8), values)


def _computed(
    shape: tuple[int, ...], kind: np.dtype[Any], values: Callable[[], NDArray[Any]]
) -> DenseArray:
    def opened() -> Stream:
        require_unpacked_size(math.prod(shape) * kind.itemsize, MAXIMUM_MATRIX_BYTES)
        return io.BytesIO(values().tobytes())

    return DenseArray(shape, kind, False, opened)
