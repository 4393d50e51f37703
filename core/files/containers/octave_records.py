"""The records of Octave's text format: a name, lines such as `# rows: 3`, and then the values."""

import io
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from prunebp.errors import InputError
from prunebp.files.containers.octave_types import TEXT_TYPES
from prunebp.files.streams import Stream, peek, section
from prunebp.files.text import encoding_of, plain

Pieces = Iterator[tuple[int, str]]
_PIECE_LENGTH = 2**16
_KEYWORDS = "name|type|rows|columns|ndims|nnz|size|orient|length"
_KEYWORD = re.compile(rf"\s*[#%]\s*({_KEYWORDS})\s*:(.*)")
_COMMENT = re.compile(r"[#%].*")
_MOST_DIMENSIONS = 32


@dataclass
class Record:
    """A variable or a member of one. Its values lie between `line` and the next record's."""

    name: str
    line: int
    fields: dict[str, str] = field(default_factory=dict)
    end: float = math.inf  # the next record's line
    characters: int = 0  # of its values
    first_values: str = ""

    @property
    def type_name(self) -> str:
        """As Octave calls it, such as "sparse matrix"."""
        if "type" not in self.fields:
            raise self.error("lacks the line '# type:'")
        return self.fields["type"].removeprefix("global ")

    @property
    def shape(self) -> tuple[int, ...]:
        """From the line after `# ndims`, or else from `# rows` and `# columns`."""
        if "ndims" not in self.fields:
            return self.number("rows"), self.number("columns")
        sizes = self.fields.get("sizes", "").split()
        if not 1 <= len(sizes) == self.number("ndims") <= _MOST_DIMENSIONS:
            raise self.error("lacks its sizes after '# ndims:'")
        return tuple(self._count(size, "size") for size in sizes)

    def number(self, keyword: str) -> int:
        """The count on a line such as `# rows: 3`."""
        if keyword not in self.fields:
            raise self.error(f"lacks the line '# {keyword}:'")
        return self._count(self.fields[keyword], keyword)

    def error(self, fault: str) -> InputError:
        """An error that names the record and its line."""
        return InputError(f"line {self.line}: the Octave variable {self.name[:64]!r} {fault}")

    def _count(self, text: str, what: str) -> int:
        if not re.fullmatch(r"[0-9]{1,18}", text):
            raise self.error(f"has {text[:40]!r} as its {what}, which is no count")
        return int(text)


def record_encoding(head: bytes) -> str:
    """Octave's own, unless an editor has saved the file again. Strings may hold any bytes."""
    return "utf-8" if head.startswith(b"# ") else encoding_of(head) or "utf-8"


def records(file: Stream) -> Iterator[Record]:
    """Every record, those within cells and structs too, without parsing the values."""
    pieces, record = _pieces(file), Record("", 0)
    for number, text in pieces:
        if "#" not in text and "%" not in text:
            pass
        elif keyword := _KEYWORD.match(plain(text)):
            if keyword[1] == "name":
                record.end = number
                if record.line:
                    yield record
                record = Record(keyword[2].strip(), number)
            else:
                _note(record, keyword[1], keyword[2].strip(), pieces, text.endswith("\r\n"))
            continue
        else:
            text = _COMMENT.sub("", text)
        record.characters += len(text)
        if not record.first_values:
            record.first_values = text[:200].strip()
    if record.line:
        yield record


def value_text(file: Stream, record: Record) -> Iterator[str]:
    """The text of a record's values, in pieces that may end within a number."""
    pieces = _pieces(file)
    for number, text in pieces:
        if number >= record.end:
            return
        if number <= record.line:
            continue
        if "#" in text or "%" in text:
            if (keyword := _KEYWORD.match(plain(text))) and keyword[1] == "ndims":
                _next_line(pieces)
            text = _COMMENT.sub("\n", text)
        yield text


def _note(record: Record, keyword: str, value: str, pieces: Pieces, windows: bool) -> None:
    if keyword == "type" and keyword in record.fields:
        raise record.error("is followed by one without a name")
    record.fields[keyword] = value
    if keyword == "ndims":
        record.fields["sizes"] = _next_line(pieces)
    if keyword in ("ndims", "length") and record.fields.get("type", "").endswith(TEXT_TYPES):
        # A string may hold anything, lines that look like a record too, so its bytes are counted.
        left = math.prod(record.shape) if keyword == "ndims" else record.number("length")
        while left > 0:
            if not (text := next(pieces, (0, ""))[1]):
                raise record.error("is cut short")
            left -= len(text.encode(errors="replace")) - (windows and text.endswith("\r\n"))


def _next_line(pieces: Pieces) -> str:
    return next((plain(text) for _, text in pieces if text.strip()), "")


def _pieces(file: Stream) -> Pieces:
    """Each line with its number. A long one, as of a whole capture, comes in several pieces."""
    head, stream = peek(section(file, 0, file.seek(0, io.SEEK_END)))
    # An escaped byte is one character, so a string in a legacy code page keeps its length.
    encoding = record_encoding(head)
    errors = "surrogateescape" if encoding == "utf-8" else "replace"
    reader, number = io.TextIOWrapper(stream, encoding, errors, newline=""), 1
    while text := reader.readline(_PIECE_LENGTH):
        yield number, text
        number += text[-1] in "\r\n"
