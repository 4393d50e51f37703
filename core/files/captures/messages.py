"""A file of message bits, in any form that `bit_writer` writes or a file of LLRs may have."""

import io
import re
import sys
from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path

import numpy as np

from prunebp.archive import reading
from prunebp.codes.checks import bit_array
from prunebp.codes.gf2 import Bits
from prunebp.errors import InputError
from prunebp.files.captures.arrangement import raw_blocks
from prunebp.files.captures.llrs import STANDARD_STREAM, Hints, blocks_of
from prunebp.files.streams import Stream, peek
from prunebp.files.text import encoding_of


def read_messages(path: str, width: int, *, packed: bool, hints: Hints) -> Iterator[Bits]:
    """Blocks of [messages, width], from a file or for "-" from stdin."""
    piped = path == STANDARD_STREAM
    with (
        reading("stdin" if piped else path, "message"),
        nullcontext(sys.stdin.buffer) if piped else open(path, "rb") as opened,
    ):
        try:
            if packed or Path(path).suffix.lower() == ".bin":
                for octets in raw_blocks(opened, np.dtype(np.uint8), -(-width // 8), False):
                    yield np.unpackbits(octets, axis=1, count=width)
            else:
                for block in blocks_of(_spaced(opened), "", width, hints):
                    yield bit_array(block, "a message")
        except InputError as error:
            raise InputError(
                str(error).replace("LLRs", "messages").replace("LLR", "bit")
            ) from error


def _spaced(file: Stream) -> Stream:
    """Bits are often written as 0110, with nothing between them."""
    head, file = peek(file)
    encoding = encoding_of(head)
    if not encoding or not re.search(
        r"(^|[\r\n])\W*[01]{2,}[ \t]*([\r\n]|$)", head.decode(encoding, "ignore")
    ):
        return file
    text = file.read().decode(encoding, "replace")
    return io.BytesIO(re.sub(r"(?<=[01])(?=[01])", " ", text).encode())
