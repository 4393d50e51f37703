"""The content of a gzip file or pipe, unpacked as it is read."""

import itertools
import zlib
from collections.abc import Iterator

from prunebp.errors import InputError
from prunebp.files.containers.stored_arrays import HIGHEST_COMPRESSION, require_plausible_packing
from prunebp.files.streams import Stream, available, chained, peek

_SIGNATURE = b"\x1f\x8b\x08"
_RESERVED_FLAGS = 0xE0
_GZIP_FRAMING = 16 + zlib.MAX_WBITS
_BLOCK_BYTES, _CONTENT_BYTES = 2**16, 2**20


def is_gzip(head: bytes) -> bool:
    """Whether a file that starts so is gzip."""
    return head.startswith(_SIGNATURE) and len(head) > 3 and not head[3] & _RESERVED_FLAGS


def decompressed(stream: Stream) -> Stream:
    """The content of gzip, which cannot seek. Any other stream comes back with all its bytes."""
    head, stream = peek(stream, 4)
    if not is_gzip(head):
        return stream
    if not stream.seekable():
        return chained(_Inflater(stream).blocks())
    start = stream.tell()
    _Inflater(stream).look_ahead()
    stream.seek(start)
    # The reader of an array stops at its last value, and the checksum comes after that.
    blocks = itertools.chain(_Inflater(stream).blocks(), [b""])
    return chained(block for block, _following in itertools.pairwise(blocks))


class _Inflater:
    """Python's gzip module waits for a full buffer on a pipe, and does not count what it reads."""

    def __init__(self, stream: Stream) -> None:
        self._stream, self._pending = stream, b""
        self._member = zlib.decompressobj(_GZIP_FRAMING)
        self._packed = self._unpacked = 0

    def look_ahead(self) -> None:
        """Meet the limit now if the file starts like a bomb, as parsing up to it takes long."""
        for _ in self.blocks():
            if self._unpacked <= HIGHEST_COMPRESSION * (self._packed - len(self._pending)):
                return

    def blocks(self) -> Iterator[bytes]:
        while self._has_member():
            starved = not self._pending
            try:
                content = self._member.decompress(self._pending, _CONTENT_BYTES)
            except zlib.error as error:
                raise InputError(f"its gzip packing is damaged: {error}") from error
            member = self._member
            self._pending = member.unused_data if member.eof else member.unconsumed_tail
            if content:
                self._unpacked += len(content)
                require_plausible_packing(self._unpacked, self._packed)
                yield content
            elif starved and not member.eof and not self._refill():
                raise InputError("its gzip packing is cut short")

    def _has_member(self) -> bool:
        """Files that were joined or appended to have several, and zeros may pad the last."""
        while self._member.eof:
            self._pending = self._pending.lstrip(b"\0")
            if self._pending:
                self._member = zlib.decompressobj(_GZIP_FRAMING)
            elif not self._refill():
                return False
        return True

    def _refill(self) -> bool:
        self._pending = available(self._stream, _BLOCK_BYTES)
        self._packed += len(self._pending)
        return bool(self._pending)
