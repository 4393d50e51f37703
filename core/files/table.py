"""Rows of numbers from a text file, without the title, header and index that people add."""

import itertools
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from prunebp.errors import InputError
from prunebp.files.dialect import Dialect, detect_dialect
from prunebp.files.streams import Stream
from prunebp.files.text import Line, text_lines

_MOST_HEADER_LINES = 100
_SAMPLED_LINES, _SAMPLED_CHARACTERS = 64, 2**18
_WORD = re.compile(r'[^\s,;"\[\]]+')
_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf(inity)?|nan)", re.IGNORECASE)
_ASSIGNMENT = re.compile(r"\s*[\w.]+\s*=\s*(?=\[)")
_NUMBERED = re.compile(r"(\D+)(\d{1,9})\D?")
_WORDS_JUDGED = 4096  # characters


class Row(NamedTuple):
    """A line's cells, as text."""

    line: int
    cells: list[str]


class Table:
    """The lines from the first that holds only numbers. `sample` has the first few of them."""

    def __init__(self, stream: Stream, decimal_mark: str | None, length: int | None) -> None:
        lines = _without_brackets(text_lines(stream))
        self._header: list[Line] = []
        for first in lines:
            if all(map(_NUMBER.fullmatch, _words(first))):
                break
            self._header.append(first)
            if len(self._header) > _MOST_HEADER_LINES:
                raise self._no_numbers()
        else:
            raise self._no_numbers()

        sampled, characters = [first], len(first.text)
        for line in itertools.islice(lines, max(_SAMPLED_LINES, length or 0)):
            sampled.append(line)
            if (characters := characters + len(line.text)) > _SAMPLED_CHARACTERS:
                break
        self.dialect: Dialect = detect_dialect(sampled, decimal_mark, length)
        self.sample = [Row(line.number, self.dialect.cells(line.text)) for line in sampled]
        self._rest = lines
        self._skipped_columns, self._has_index = 0, False
        self._drop_columns(min(_leading_blanks(row.cells) for row in self.sample))
        self._require_sound_header()

    def __iter__(self) -> Iterator[Row]:
        """Every row, once."""
        yield from self.sample
        split, skipped = self.dialect.cells, self._skipped_columns
        for line in self._rest:
            cells = split(line.text)
            if skipped and any(map(str.strip, cells[: skipped - self._has_index])):
                raise InputError(f"line {line.number} starts in an earlier column than the others")
            yield Row(line.number, cells[skipped:] if skipped else cells)

    def _drop_columns(self, count: int) -> None:
        """Leave out the first columns of every row."""
        self._skipped_columns += count
        self.sample = [Row(row.line, row.cells[count:]) for row in self.sample]

    def drop_column_numbers(self, fewest: int) -> bool:
        """Leave out a first row that counts at least so many columns, as pandas writes it."""
        cells = self.sample[0].cells
        cells = cells[_leading_blanks(cells) :]
        counts = len(self.sample) > 1 and len(cells) >= fewest and _counts(cells)
        if counts:
            del self.sample[0]
        return counts

    def drop_row_numbers(self, fewest: int) -> bool:
        """Leave out a first column that counts at least so many rows."""
        firsts = [row.cells[0] if len(row.cells) > 1 else "" for row in self.sample]
        self._has_index = len(firsts) >= fewest and _counts(firsts)
        self._drop_columns(self._has_index)
        return self._has_index

    def values(self, row: Row) -> list[float]:
        """The row's numbers, or an error that names the first cell that is none."""
        values = []
        for place, cell in enumerate(row.cells, 1):
            if (value := self.dialect.number(cell)) is None:
                content = (
                    f"{cell.strip()[:40]!r} is not a number" if cell.strip() else "it is empty"
                )
                hint = " with this file's decimal mark" * bool(re.fullmatch(r"[-+\d\s.,]*\d", cell))
                raise InputError(f"line {row.line}, value {place}: {content}{hint}")
            values.append(value)
        return values

    def _require_sound_header(self) -> None:
        """A first row with a typing error must not pass for a title, nor moved columns unseen."""
        width = len(self.sample[0].cells)
        for line in self._header:
            cells = self.dialect.cells(line.text)[self._skipped_columns :]
            numeric = sum(bool(re.match(r"\W*\d", cell)) for cell in cells)
            if 2 * numeric > len(cells) and abs(len(cells) - width) <= width // 3:
                self.values(Row(line.number, cells))
            series = [_NUMBERED.fullmatch(cell.strip()) for cell in cells]
            if len(cells) > 2 and all(series) and len({name[1] for name in series if name}) == 1:
                numbers = [int(name[2]) for name in series if name]
                if numbers != sorted(numbers) or len(numbers) > width:
                    raise InputError(
                        f"line {line.number} names columns that are out of order or empty; "
                        "a column's place is its position in the codeword"
                    )

    def _no_numbers(self) -> InputError:
        if not self._header:
            return InputError("it holds no numbers")
        line = self._header[-1]
        word = next(word for word in _words(line) if not _NUMBER.fullmatch(word))
        return InputError(f"it has no line of only numbers; line {line.number} has {word[:40]!r}")


def _words(line: Line) -> list[str]:
    words = _WORD.findall(line.text, 0, _WORDS_JUDGED)
    return words[:-1] or words if len(line.text) > _WORDS_JUDGED else words


def _leading_blanks(cells: list[str]) -> int:
    return next((place for place, cell in enumerate(cells) if cell.strip()), 0)


def _counts(cells: list[str]) -> bool:
    start = int(cells[0].strip() == "1")
    return all(cell.strip() == str(number) for number, cell in enumerate(cells, start))


def _without_brackets(lines: Iterable[Line]) -> Iterator[Line]:
    """Undo the syntax of MATLAB and Python, in which a semicolon or a bracket ends a row."""
    depth = 0
    for line in lines:
        text = line.text
        if not depth and "[" in text and (assignment := _ASSIGNMENT.match(text)):
            text = text[assignment.end() :]
        if not depth and not (
            text.lstrip().startswith("[") and not text.lstrip("[ ")[:1].isalpha()
        ):
            yield line
            continue
        depth = max(depth + text.count("[") - text.count("]"), 0)
        for part in re.split(r"[;\]]", text.replace("[", " ")):
            if part := part.strip(" \t,"):
                yield Line(line.number, part)
