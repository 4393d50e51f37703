"""The numeric arrays of a MATLAB file of level 5, which `save -v6` and `-v7` write.

scipy's reader holds a whole variable in memory, however large it unpacks, and some damaged files
crash it. This one reads the headers, and leaves the values to be streamed.
"""

import io
import struct
import zlib
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from prunebp.errors import InputError
from prunebp.files.containers.stored_arrays import (
    DenseArray,
    OtherVariable,
    SparseArray,
    Variables,
    read_values,
)
from prunebp.files.entries import Entries, require_size
from prunebp.files.streams import Stream, pulled

_HEADER_BYTES = 128
_MARKS = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}
_HDF5_MARK = b"\x00\x02IM"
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
_SPARSE_CLASS, _NUMERIC_CLASSES = 5, range(6, 16)
_CONTAINERS = {1: "a cell array", 2: "a struct"}
_COMPLEX, _LOGICAL = 0x800, 0x200
_MOST_VARIABLES = 10_000
_BLOCK_BYTES = 2**16


def is_matlab(head: bytes) -> bool:
    """Whether a file that starts so is a MATLAB file of level 5 or later."""
    return head[_HEADER_BYTES - 4 : _HEADER_BYTES] in (*_MARKS, _HDF5_MARK) and all(head[:4])


def matlab_variables(file: Stream) -> Variables:
    """The variables other than text and objects, by name."""
    end, _ = file.seek(0, io.SEEK_END), file.seek(_HEADER_BYTES - 4)
    order = _MARKS.get(file.read(4))
    if order is None:
        raise InputError("it is a MATLAB v7.3 (HDF5) file; save it again with the option -v7")
    variables: Variables = {}
    position = _HEADER_BYTES
    for _ in range(_MOST_VARIABLES):
        if position == end:
            return variables
        file.seek(position)
        kind, size = struct.unpack(f"{order}II", file.read(8))
        if position + 8 + size > end:
            raise InputError("it is cut short")
        if kind not in (_MATRIX, _COMPRESSED):
            raise InputError(f"it is damaged at byte {position:,}")
        variables |= _Variable(file, order, position + 8, size, kind == _COMPRESSED).described()
        position += 8 + size
    raise InputError(f"it has more than {_MOST_VARIABLES:,} variables")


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
        if flags & _COMPLEX or flags & 0xFF in _CONTAINERS:
            return {name: OtherVariable(_CONTAINERS.get(flags & 0xFF, "complex numbers"))}
        if flags & 0xFF == _SPARSE_CLASS:
            return {name: SparseArray(shape, self._entries)}
        # MATLAB stores the values in the smallest type that holds them, whatever their class.
        kind, size, _ = self._element(stream)
        packed = self.size if self.compressed else None
        array = DenseArray(shape, kind, True, self._values, packed)
        if array.size != size or (not self.compressed and size > self.size):
            raise InputError(f"its variable {name!r} is damaged")
        return {name: array}

    def _begin(self) -> tuple[Stream, int, tuple[int, ...], str]:
        """A stream after the variable's flags, shape and name; and those. Text has no name."""
        self.file.seek(self.start)
        stream = self.file
        if self.compressed:
            stream = pulled(partial(self._inflate, zlib.decompressobj()))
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

    def _entries(self) -> Entries:
        stream, flags, shape, name = self._begin()
        require_size(shape)
        rows, starts = self._array(stream).astype(np.int64), self._array(stream).astype(np.int64)
        ones, counts = int(starts[-1]), np.diff(starts)
        sound = len(counts) == shape[1] and starts[0] == 0 and counts.min() >= 0
        if not sound or ones > len(rows) or ((rows < 0) | (rows >= shape[0]))[:ones].any():
            raise InputError(f"its sparse variable {name!r} is damaged")
        # MATLAB labels the one-byte values of a logical matrix as doubles. All of them are true.
        values = np.ones(ones) if flags & _LOGICAL else self._array(stream)[:ones]
        return Entries.from_values(shape, rows[:ones], np.repeat(range(shape[1]), counts), values)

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

    def _inflate(self, inflater: "zlib._Decompress", count: int) -> bytes:
        while not inflater.eof:
            left = self.start + self.size - self.file.tell()
            packed = inflater.unconsumed_tail or self.file.read(min(left, _BLOCK_BYTES))
            if content := inflater.decompress(packed, count):
                return content
            if not packed and not inflater.eof:
                raise InputError("it is cut short")
        return b""
