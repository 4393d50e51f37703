"""The arrays of the files that Octave's `save -binary` and `-float-binary` write.

A variable does not say how long it is, so each one must be understood to reach the next.
"""

import io
import math
import re
import struct
from functools import partial
from typing import Any

import numpy as np

from prunebp.errors import InputError
from prunebp.files.containers import octave_types
from prunebp.files.containers.assembly import SPARSE_COMPLEX, complex_from_pairs, entries_by_column
from prunebp.files.containers.stored_arrays import (
    DenseArray,
    SparseArray,
    Variable,
    Variables,
    require_few_variables,
)
from prunebp.files.streams import Stream, section

_SIGNATURES = {b"Octave-1-L\0": "<", b"Octave-1-B\1": ">"}
_SIGNATURE_BYTES = 11
_NAMED_TYPE = 255
_STORED_TYPES = "u1", "u2", "u4", "i1", "i2", "i4", "f4", "f8", "u8", "i8"
_MOST_DIMENSIONS = 32
_LONGEST_NAME = 2**12


def is_octave_binary(head: bytes) -> bool:
    """Whether a file that starts so is in Octave's binary format."""
    return head[:_SIGNATURE_BYTES] in _SIGNATURES


def octave_binary_variables(file: Stream) -> Variables:
    """The variables other than text, by name."""
    reader, count = _Reader(file), 0
    variables: Variables = {}
    while not reader.finished:
        require_few_variables(count := count + 1)
        name, variable, members = reader.record()
        while members:
            members += reader.record()[2] - 1
        if variable is not None:
            variables[name] = variable
    return variables


class _Reader:
    def __init__(self, file: Stream) -> None:
        self._file, self._end = file, file.seek(0, io.SEEK_END)
        file.seek(0)
        self._order = _SIGNATURES[file.read(_SIGNATURE_BYTES)]

    @property
    def finished(self) -> bool:
        return self._file.tell() == self._end

    def record(self) -> tuple[str, Variable | None, int]:
        """The next name, its value unless that is text, and how many records follow within it."""
        name, type_name = self._heading()
        if type_name == octave_types.INDEX_TYPE:
            type_name = self._heading()[1]
        if numeric := octave_types.numeric_type(type_name):
            return name, self._numeric(name, *numeric), 0
        if type_name in octave_types.TEXT_TYPES:
            self._skip(math.prod(self._shape()))
            return name, None, 0
        return name, octave_types.other_variable(type_name), self._members(name, type_name)

    def _heading(self) -> tuple[str, str]:
        name, _documentation, (_is_global, code) = self._text(), self._text(), self._unpack("BB")
        if code != _NAMED_TYPE:
            raise self._damaged()
        return name, self._text()

    def _numeric(self, name: str, form: str, kind: np.dtype[Any]) -> Variable:
        if form == "range":
            return octave_types.range_array(*self._unpack("xddd"))
        if form == "permutation":
            size, of_columns = self._unpack("I?")
            places = self._array((size,), np.dtype(np.int64))
            return octave_types.permutation_array(places, 0, of_columns)
        if form == "diagonal":
            shape = self._unpack("II")
            return octave_types.diagonal_array(shape, self._array((min(shape),), kind))
        if form == "sparse":
            return self._sparse(name, kind)
        return self._array((1, 1) if form == "scalar" else self._shape(), kind)

    def _sparse(self, name: str, kind: np.dtype[Any]) -> Variable:
        shape, (count,), index = self._shape(), self._unpack("I"), np.dtype(np.int32)
        starts, rows = self._array((shape[-1] + 1,), index), self._array((count,), index)
        values = self._array((count,), kind)
        if kind.kind == "c":
            return SPARSE_COMPLEX
        return SparseArray(
            shape, lambda: entries_by_column(name, shape, rows.read(), starts.read(), values.read())
        )

    def _array(self, shape: tuple[int, ...], kind: np.dtype[Any]) -> DenseArray:
        stored = np.dtype(self._order + kind.str[1:])
        # These may be stored in a smaller type, which a byte names.
        if kind.kind in "fc" and (all(shape) or self._has_type_byte()):
            if (code := self._unpack("B")[0]) >= len(_STORED_TYPES):
                raise self._damaged()
            stored = np.dtype(self._order + _STORED_TYPES[code])
        size = math.prod(shape) * stored.itemsize * (2 if kind.kind == "c" else 1)
        values = partial(section, self._file, self._skip(size), size)
        array = DenseArray(shape, stored, True, values)
        return complex_from_pairs(array, kind) if kind.kind == "c" else array

    def _has_type_byte(self) -> bool:
        """-float-binary omits it for an empty array. The length of the next name then follows."""
        following = self._file.read(2)
        self._file.seek(-len(following), io.SEEK_CUR)
        return any(following[:1]) and (self._order == ">" or all(following))

    def _members(self, name: str, type_name: str) -> int:
        if type_name == "cell":
            return math.prod(self._shape())
        if type_name == "function handle":
            return self._handle_members()
        if type_name == "struct":
            self._shape()
        elif type_name == "class":
            self._text()
        elif type_name != "scalar struct":
            if self.finished:  # Octave stops at an object that it cannot save
                return 0
            raise InputError(
                f"its variable {name[:40]!r} has the type {type_name[:40]!r}, which cannot be "
                "stepped over; save the wanted variable on its own"
            )
        return int(self._unpack("I")[0])

    def _handle_members(self) -> int:
        label = self._text()
        if anonymous := re.fullmatch(r"@<anonymous>(?: (\d{1,9}))?", label):
            self._text()
            return int(anonymous[1] or 0)  # the variables that it has captured
        return math.prod(self._shape()) if "@<scopedfunction>" in label else 0

    def _shape(self) -> tuple[int, ...]:
        (negated,) = self._unpack("i")
        if not 1 <= -negated <= _MOST_DIMENSIONS:
            raise self._damaged()
        return self._unpack(f"{-negated}I")

    def _text(self) -> str:
        (size,) = self._unpack("I")
        (start,) = self._unpack(f"{min(size, _LONGEST_NAME)}s")
        self._skip(size - len(start))
        return str(start, errors="replace")

    def _unpack(self, fields: str) -> tuple[Any, ...]:
        size = struct.calcsize(self._order + fields)
        if len(content := self._file.read(size)) != size:
            raise InputError("it is cut short")
        return struct.unpack(self._order + fields, content)

    def _skip(self, size: int) -> int:
        """Pass over so many bytes, and say where they start."""
        start = self._file.tell()
        if start + size > self._end:
            raise InputError("it is cut short")
        self._file.seek(start + size)
        return start

    def _damaged(self) -> InputError:
        return InputError(f"it is an Octave binary file, damaged near byte {self._file.tell():,}")
