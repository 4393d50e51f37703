"""The lines of a text file, in whatever encoding and with whatever line ends it was saved."""

import codecs
import io
import re
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from prunebp.errors import InputError
from prunebp.files.streams import Stream, available, peek, pulled
from prunebp.limits import MAXIMUM_LINE_LENGTH

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1b-\x1f]")
_COMMENT = re.compile(r"(^|\s)(#|%|//)")
_FAULT = re.compile(r"#(N/A|#*[A-Z/0]+[!?])")
# Typographic minus signs, spaces and quotes; and a mark left by joining files.
_PLAIN = str.maketrans("\u2212\u2013\xa0\u202f\u201c\u201d", '--  ""', "\ufeff\u200b")
_BLANK = " \t\n\v\f\x1a"


class Line(NamedTuple):
    """`number` counts from 1, as an editor does."""

    number: int
    text: str


def encoding_of(head: bytes) -> str | None:
    """The encoding of a text that starts so, or None if these bytes are no text.

    Numbers are ASCII, so a legacy code page matters only to titles, and is read as UTF-8.
    """
    encoding = next((name for mark, name in _MARKS.items() if head.startswith(mark)), "utf-8")
    if encoding == "utf-8" and 0 in head:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    text = head.decode(encoding, "replace")
    # Raw values often have no control byte, but they are hardly ever valid UTF-8.
    readable = "\n" in text or "\ufffd" not in text[:-1]
    return encoding if readable and not _CONTROL.search(text) else None


def text_lines(stream: Stream) -> Iterator[Line]:
    """The lines that hold anything, without their comments."""
    head, stream = peek(stream)
    # The wrapper closes what it wraps, and the stream is the caller's.
    borrowed = pulled(partial(available, stream))
    reader = io.TextIOWrapper(borrowed, encoding_of(head) or "utf-8", errors="replace")
    for number, text in enumerate(iter(lambda: reader.readline(MAXIMUM_LINE_LENGTH + 1), ""), 1):
        if len(text) > MAXIMUM_LINE_LENGTH:
            raise InputError(
                f"line {number} is above the limit of {MAXIMUM_LINE_LENGTH:,} characters"
            )
        if not text.isascii():
            text = text.translate(_PLAIN)
        marked = "#" in text or "%" in text or "//" in text
        # A spreadsheet's failed formula, such as #N/A or #DIV/0!, is a value and no comment.
        if (
            marked
            and (comment := _COMMENT.search(text))
            and not _FAULT.match(text, comment.start(2))
        ):
            text = text[: comment.start()]
        if text.strip(_BLANK + ',;"'):
            yield Line(number, text.rstrip(_BLANK))
