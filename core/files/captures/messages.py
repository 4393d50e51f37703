"""A file of message bits, in any form that `bit_writer` writes or a file of LLRs may have."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from prunebp.codes.checks import bit_array
from prunebp.codes.gf2 import Bits
from prunebp.errors import InputError
from prunebp.files.captures.arrangement import PUNCTURED_ADVICE
from prunebp.files.captures.framing import frames_of
from prunebp.files.captures.hints import Hints
from prunebp.files.captures.llrs import opened


def read_messages(path: str, width: int, *, packed: bool, hints: Hints) -> Iterator[Bits]:
    """Blocks of [messages, width], from a file or for "-" from stdin."""
    if packed or Path(path).suffix.lower() == ".bin":
        hints = replace(hints, raw_format="packed")
    try:
        with opened(path, width, hints, "message") as stored:
            for block in frames_of(stored.parts, width + stored.padding, False):
                yield bit_array(block[:, :width], "a message")
    except InputError as error:
        cause = (
            str(error)
            .partition("; give --drop-tail")[0]
            .partition(", which --skip")[0]
            .removesuffix(PUNCTURED_ADVICE)
        )
        raise InputError(cause.replace("LLRs", "messages").replace("LLR", "bit")) from error
