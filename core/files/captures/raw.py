"""Values without a header, from a file or a live pipe."""

import io
import warnings
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from prunebp.array_types import Reals
from prunebp.errors import InputError
from prunebp.files.captures import arrangement
from prunebp.files.captures.hints import Hints, Stored
from prunebp.files.containers.detection import decompressed
from prunebp.files.containers.gzip_files import is_gzip
from prunebp.files.streams import HEAD_BYTES, Stream, available, peek

_REAL = "float64", "float32", "float16", "int16", "int8", "uint16", "uint8"
# The type of I and of Q.
_COMPLEX = {"complex128": "f8", "complex64": "f4", "cint16": "i2", "cint8": "i1", "cuint8": "u1"}
PACKED_FORMATS = "packed", "bitstream"
RAW_FORMATS = *_REAL, *_COMPLEX, *PACKED_FORMATS
_SUFFIXES = {
    "float32": ".f32",
    "int16": ".s16 .i16",
    "int8": ".s8 .i8",
    "uint16": ".u16",
    "uint8": ".u8",
    "complex64": ".cf32 .fc32 .cfile",
    "cint16": ".cs16 .sc16 .ci16",
    "cint8": ".cs8 .sc8 .ci8",
    "cuint8": ".cu8",
}
RAW_SUFFIXES = {suffix: name for name, listed in _SUFFIXES.items() for suffix in listed.split()}
_BYTES_AT_ONCE = 2**20
_TRIED_BYTES = 2**16
_GZIP_FRAMING = 16 + zlib.MAX_WBITS


def frame_bytes(raw_format: str, length: int) -> int:
    """The fewest bytes that a frame may have, which is all that a live pipe may be waited for."""
    if raw_format in PACKED_FORMATS:
        return -(-length // 8)
    return length * np.dtype(_COMPLEX.get(raw_format, raw_format)).itemsize


def unless_gzip(file: Stream, raw_format: str, length: int) -> Stream:
    """The raw values, which may be compressed, or may only happen to start as gzip does."""
    patience = min(frame_bytes(raw_format, length), HEAD_BYTES)
    head, file = peek(file, _TRIED_BYTES if file.seekable() else patience)
    if not is_gzip(head):
        return file
    inflater = zlib.decompressobj(_GZIP_FRAMING)
    try:
        content = inflater.decompress(head, _BYTES_AT_ONCE)
    except zlib.error:
        return file
    return decompressed(file) if content or inflater.eof or not file.seekable() else file


def raw_values(file: Stream, raw_format: str, length: int, hints: Hints) -> Stored:
    """The little-endian values of that format."""
    if raw_format in PACKED_FORMATS:
        size = frame_bytes(raw_format, length) if raw_format == "packed" and not hints.skip else 1
        octets = raw_blocks(file, np.dtype(np.uint8), size, hints.drop_tail)
        return packed_bits(octets, raw_format, length)
    kind = np.dtype(_COMPLEX.get(raw_format, raw_format)).newbyteorder("<")
    return plain_values(file, kind, raw_format in _COMPLEX, length, hints)


def packed_bits(octets: Iterator[Reals], raw_format: str, length: int) -> Stored:
    """The bits of these bytes, in one of the packed formats."""
    bits = (np.unpackbits(block).view(np.bool_) for block in octets)
    return Stored(bits, packed=True, padding=-length % 8 * (raw_format == "packed"))


def plain_values(
    file: Stream, kind: np.dtype[Any], is_complex: bool, length: int, hints: Hints
) -> Stored:
    """Real values of that type, or complex ones whose I and Q have it."""
    pass_over(file, hints.skip * kind.itemsize * (1 + is_complex))
    if not is_complex:
        return Stored(raw_blocks(file, kind, length, hints.drop_tail), hints.skip)
    return Stored(map(_symbols, raw_blocks(file, kind, 2, hints.drop_tail)), hints.skip)


def _symbols(pairs: Reals) -> Reals:
    values: Reals = pairs.astype(np.float64 if pairs.dtype.itemsize > 4 else np.float32)
    if pairs.dtype.kind == "u":
        values -= 2 ** (8 * pairs.dtype.itemsize - 1)
    return values.view(f"c{2 * values.itemsize}")


def raw_blocks(
    stream: Stream, kind: np.dtype[Any], length: int, drop_tail: bool
) -> Iterator[Reals]:
    """The frames of bare values. From a pipe, each comes as soon as it is whole."""
    size, pending = length * kind.itemsize, b""
    if stream.seekable():
        start = stream.tell()
        _require_whole((stream.seek(0, io.SEEK_END) - start) % size, kind, length, drop_tail)
        stream.seek(start)
    while content := available(stream, max(arrangement.BLOCK_VALUES, length) * kind.itemsize):
        pending += content
        if whole := len(pending) // size:
            yield np.frombuffer(pending, kind, whole * length).reshape(whole, length)
            pending = pending[whole * size :]
    if not stream.seekable():
        _require_whole(len(pending), kind, length, drop_tail)


def _require_whole(spare: int, kind: np.dtype[Any], length: int, drop_tail: bool) -> None:
    """Refuse bytes after the last whole frame, or warn that they are dropped."""
    tail = f"{spare:,} bytes follow the last whole frame of {length} {kind.name} values"
    if spare and not drop_tail:
        raise InputError(f"{tail}; check the format, or give --drop-tail if the capture was cut")
    if spare:
        warnings.warn(f"{tail}, and are left out", stacklevel=1)


def pass_over(file: Stream, size: int) -> None:
    """Read past so many bytes."""
    while size:
        if not (read := len(file.read(min(size, _BYTES_AT_ONCE)))):
            raise InputError("it ends within the values that --skip leaves out")
        size -= read
