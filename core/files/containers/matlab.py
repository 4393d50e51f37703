"""The numeric arrays of a MATLAB file of level 5, which `save -v6` and `-v7` write.

scipy's reader holds a whole variable in memory, however large it unpacks, and some damaged files
crash it. This one reads the headers, and leaves the values to be streamed.
"""

import io
import struct
import zlib
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from prunebp.errors import InputError
from prunebp.files.containers.assembly import SPARSE_COMPLEX, complex_from_parts, entries_by_column
from prunebp.files.containers.stored_arrays import (
    DenseArray,
    OtherVariable,
    SparseArray,
    Variables,
    read_values,
    require_few_variables,
    require_plausible_packing,
)
from prunebp.files.entries import Entries, require_size
from prunebp.files.streams import Stream, pulled, section

_HEADER_BYTES = 128
_MARKS = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}
_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_MATRIX, _COMPRESSED, _UTF8 = 14, 15, 16
_SPARSE_CLASS, _SINGLE_CLASS = 5, 7
_NUMERIC_CLASSES = dict(enumerate(("f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"), 6))
_CONTAINERS = {1: "a cell array", 2: "a struct"}
_COMPLEX, _LOGICAL = 0x800, 0x200
_BLOCK_BYTES = 2**16


def is_matlab(head: bytes) -> bool:
    """Whether a file that starts so is a MATLAB file of level 5."""
    return head[_HEADER_BYTES - 4 : _HEADER_BYTES] in _MARKS and all(head[:4])


def matlab_variables(file: Stream) -> Variables:
    """The variables other than text and objects, by name."""
    end, _ = file.seek(0, io.SEEK_END), file.seek(_HEADER_BYTES - 4)
    order = _MARKS[file.read(4)]
    variables: Variables = {}
    position, count = _HEADER_BYTES, 0
    while position != end:
        require_few_variables(count := count + 1)
        file.seek(position)
        kind, size = struct.unpack(f"{order}II", file.read(8))
        if position + 8 + size > end:
            raise InputError("it is cut short")
        if kind not in (_MATRIX, _COMPRESSED):
            raise InputError(f"it is damaged at byte {position:,}")
        variables |= _Variable(file, order, position + 8, size, kind == _COMPRESSED).described()
        position += 8 + size
    return variables


@dataclass(frozen=True)
class _Variable:
    file: Stream
    order: str
    start: int
    size: int
    compressed: bool

    def described(self) -> Variables:
        stream, flags, shape, name = self._begin()
        if not name:
            return {}
        if flags & 0xFF in _CONTAINERS:
            return {name: OtherVariable(_CONTAINERS[flags & 0xFF])}
        if flags & 0xFF == _SPARSE_CLASS:
            return {name: SPARSE_COMPLEX if flags & _COMPLEX else SparseArray(shape, self._entries)}
        # MATLAB stores the values in the smallest type that holds them, whatever their class.
        kind, size, _ = self._element(stream)
        if flags & _LOGICAL and kind.itemsize == 4 and self._has_second_part():
            # Octave labels a sparse logical matrix as full, but a full one has only one part.
            return {name: SparseArray(shape, self._entries)}
        packed = self.size if self.compressed else None
        array = DenseArray(shape, kind, True, self._values, packed)
        if array.size != size or (not self.compressed and size > self.size):
            raise InputError(f"its variable {name!r} is damaged")
        if flags & _COMPLEX:
            whole = np.dtype(np.complex64 if flags & 0xFF == _SINGLE_CLASS else np.complex128)
            return {name: complex_from_parts(array, partial(self._imaginary, size, kind), whole)}
        own = np.dtype(bool if flags & _LOGICAL else _NUMERIC_CLASSES[flags & 0xFF])
        return {name: replace(array, own_kind=own) if kind.kind in "iu" else array}

    def _begin(self) -> tuple[Stream, int, tuple[int, ...], str]:
        """A stream after the variable's flags, shape and name; and those. Text has no name."""
        stream = section(self.file, self.start, self.size)
        if self.compressed:
            stream = pulled(partial(_inflate, stream, zlib.decompressobj()))
            stream.read(8)
        flags = int(self._array(stream)[0])
        if flags & 0xFF not in (_SPARSE_CLASS, *_NUMERIC_CLASSES, *_CONTAINERS):
            return stream, flags, (), ""
        shape = tuple(int(size) for size in self._array(stream)[:32])
        if min(shape) < 0:
            raise InputError(f"a variable claims the shape {shape}")
        return stream, flags, shape, self._array(stream).tobytes().decode(errors="replace")

    def _values(self) -> Stream:
        return self._element(self._begin()[0])[2]

    def _after_first_part(self) -> Stream:
        stream = self._begin()[0]
        _, size, content = self._element(stream)
        if self.compressed:
            require_plausible_packing(size, self.size)
        if content is stream:
            for left in range(size + -size % 8, 0, -_BLOCK_BYTES):
                read_values(stream, np.dtype("u1"), min(left, _BLOCK_BYTES))
        return stream

    def _has_second_part(self) -> bool:
        return bool(self._after_first_part().read(1))

    def _imaginary(self, real_size: int, real_kind: np.dtype[Any]) -> tuple[Stream, np.dtype[Any]]:
        kind, size, content = self._element(self._after_first_part())
        if size * real_kind.itemsize != real_size * kind.itemsize:
            raise InputError("it is damaged: the real and imaginary parts differ in length")
        return content, kind

    def _entries(self) -> Entries:
        stream, flags, shape, name = self._begin()
        require_size(shape)
        rows, starts = self._array(stream), self._array(stream)
        # MATLAB labels the one-byte values of a logical matrix as doubles. All of them are true.
        values = np.ones(len(rows), bool) if flags & _LOGICAL else self._array(stream)
        return entries_by_column(name, shape, rows, starts, values)

    def _element(self, stream: Stream) -> tuple[np.dtype[Any], int, Stream]:
        """The next element's type, its bytes, and a stream of them. Small ones sit in the tag."""
        tag = stream.read(8)
        code, size = struct.unpack(f"{self.order}II", tag)
        if code >> 16:
            code, size, stream = code & 0xFFFF, code >> 16, io.BytesIO(tag[4:])
        if code not in (*_TYPES, _UTF8):
            raise InputError(f"it is damaged: a variable has the unknown type {code}")
        return np.dtype(self.order + _TYPES.get(code, "u1")), size, stream

    def _array(self, stream: Stream) -> NDArray[Any]:
        kind, size, content = self._element(stream)
        values = read_values(content, kind, size // kind.itemsize)
        content.read(-size % 8)
        return values


def _inflate(source: Stream, inflater: "zlib._Decompress", count: int) -> bytes:
    while not inflater.eof:
        packed = inflater.unconsumed_tail or source.read(_BLOCK_BYTES)
        if content := inflater.decompress(packed, count):
            return content
        if not packed and not inflater.eof:
            raise InputError("it is cut short")
    return b""
