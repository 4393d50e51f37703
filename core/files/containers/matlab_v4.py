"""The arrays of a MATLAB file of level 4, which `save -v4` writes."""

import io
import re
import struct
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from prunebp.errors import InputError
from prunebp.files.containers.assembly import (
    SPARSE_COMPLEX,
    complex_from_parts,
    entries_from_triplets,
)
from prunebp.files.containers.stored_arrays import (
    DenseArray,
    OtherVariable,
    SparseArray,
    Variable,
    Variables,
    read_values,
    require_few_variables,
)
from prunebp.files.streams import HEAD_BYTES, Stream, section

_FIXED_BYTES = 20
_TYPES = "f8", "f4", "i4", "i2", "u2", "u1"
_FULL, _TEXT, _SPARSE = range(3)
_NAME = re.compile(rb"([A-Za-z_][ -~]*)\0+")
_LEFT_OUT = OtherVariable(
    "no values (Octave's -v4 writes none for logical and integer arrays; save it with -v7)"
)


class _Header(NamedTuple):
    name: str
    shape: tuple[int, int]
    kind: np.dtype[Any]
    form: int
    is_complex: bool
    size: int  # of the header, in bytes

    @property
    def part_bytes(self) -> int:
        return self.shape[0] * self.shape[1] * self.kind.itemsize


def is_matlab_v4(head: bytes) -> bool:
    """The format has no signature, so this asks whether the first header makes sense."""
    return _header(head) is not None


def matlab_v4_variables(file: Stream) -> Variables:
    """The variables other than text, by name."""
    end, position, count = file.seek(0, io.SEEK_END), 0, 0
    variables: Variables = {}
    while position != end:
        require_few_variables(count := count + 1)
        if (header := _header_at(file, position)) is None:
            raise InputError(f"it is a MATLAB v4 file that is damaged at byte {position:,}")
        start = position = position + header.size
        if header.part_bytes and (start == end or _header_at(file, start)):
            variables[header.name] = _LEFT_OUT
            continue
        position += header.part_bytes * (1 + header.is_complex)
        if position > end:
            raise InputError("it is cut short")
        if header.form != _TEXT:
            variables[header.name] = _variable(file, start, header)
    return variables


def _header_at(file: Stream, position: int) -> _Header | None:
    file.seek(position)
    return _header(file.read(HEAD_BYTES))


def _header(head: bytes) -> _Header | None:
    if len(head) < _FIXED_BYTES:
        return None
    # The code's decimal digits are the byte order, a zero, the type and the form.
    for order, first_code in (("<", 0), (">", 1000)):
        code, rows, columns, imaginary, length = struct.unpack_from(f"{order}5i", head)
        kind, form = divmod(code - first_code, 10)
        known = 0 <= kind < len(_TYPES) and form <= _SPARSE and imaginary in (0, 1)
        size = _FIXED_BYTES + length
        whole = min(rows, columns, length) >= 0 and size <= len(head)
        if known and whole and (name := _NAME.fullmatch(head[_FIXED_BYTES:size])):
            stored = np.dtype(order + _TYPES[kind])
            return _Header(name[1].decode(), (rows, columns), stored, form, bool(imaginary), size)
    return None


def _variable(file: Stream, start: int, header: _Header) -> Variable:
    size = header.part_bytes
    array = DenseArray(header.shape, header.kind, True, partial(section, file, start, size))
    if header.form == _SPARSE:
        return _sparse(header, array)
    if header.is_complex:
        kind = np.result_type(header.kind, np.complex64)
        return complex_from_parts(
            array, lambda: (section(file, start + size, size), header.kind), kind
        )
    return array


def _sparse(header: _Header, table: DenseArray) -> Variable:
    """It is a table of rows, columns and values, whose last line has the shape."""
    lines, width = table.shape
    if width == 4 or header.is_complex:
        return SPARSE_COMPLEX
    if width != 3 or not lines:
        raise InputError(f"its sparse variable {header.name!r} is damaged")
    stream, sizes = table.open(), []
    for column in (1, 2):
        stream.seek((column * lines - 1) * table.kind.itemsize)
        sizes.append(int(read_values(stream, table.kind, 1)[0]))
    shape = tuple(sizes)
    return SparseArray(shape, lambda: entries_from_triplets(header.name, shape, table.read()[:-1]))
