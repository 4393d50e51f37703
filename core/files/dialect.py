"""How a text file writes its numbers: what separates them, and what marks their decimals."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from prunebp.errors import InputError
from prunebp.files.syntax import Line

_SPACED_COMMA = re.compile(r',\s|\s,|",|,"')
_COMMA_DECIMAL = re.compile(r'\s*"?[-+]?(\d+(,\d+)?(e[-+]?\d+)?|inf(inity)?|nan)"?', re.IGNORECASE)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,]\d{3})+([.,]\d+)?")
_QUOTED_OR_BARE = re.compile(r'(?:^|,)\s*("[^"]*"|[^,]*)')
_SAMPLED_CHARACTERS = 4096
_MANY_VALUES = 10


@dataclass(frozen=True)
class Dialect:
    """A `separator` of None is any run of white space. `certain` is a mark that the user gave."""

    separator: str | None
    decimal_mark: str
    certain: bool = False

    def cells(self, text: str) -> list[str]:
        """A line's cells, without the empty ones at its end."""
        text = text.rstrip(" ,;")
        if '"' in text:
            cells = _QUOTED_OR_BARE.findall(text) if self.separator == "," else None
            cells = [cell.strip('" \t') for cell in cells or text.split(self.separator)]
        else:
            cells = text.split(self.separator)
        while cells and not cells[-1].strip():
            cells.pop()
        return cells

    def number(self, cell: str) -> float | None:
        """The cell's value, or None if it is no number."""
        cell = cell.strip()
        if (grouping := "," if self.decimal_mark == "." else ".") in cell:
            whole, mark, decimals = cell.partition(self.decimal_mark)
            if not (_GROUPED.fullmatch(whole) and (mark or self.certain)) or grouping in decimals:
                return None
            cell = cell.replace(grouping, "")
        try:
            return None if "_" in cell else float(cell.replace(",", "."))
        except ValueError:
            return None


def beginning(line: Line) -> str:
    """Enough of a line to judge it by, with no cell cut in two."""
    text = line.text[:_SAMPLED_CHARACTERS]
    return text if text == line.text else text.rstrip("0123456789+-.eEinfINFaAty")


def detect_dialect(lines: Sequence[Line], decimal_mark: str | None, length: int | None) -> Dialect:
    """The dialect of these lines of data. `length` is that of a frame, if they hold LLRs."""
    texts = [beginning(line).rstrip(" ,;").lstrip(" ") for line in lines]
    separator = _separator(texts)
    if separator == "," and length and all(map(_COMMA_DECIMAL.fullmatch, texts)):
        # Each line is one number with a decimal comma, or else two whole numbers.
        two_fit = length in (2, len(lines)) and all("," in text for text in texts)
        if two_fit and not decimal_mark:
            raise _ambiguous(lines[0], texts[0], "one number or two")
        separator = "," if decimal_mark == "." else None
    if decimal_mark:
        return Dialect(separator, decimal_mark, certain=True)

    splitter = Dialect(separator, ".")
    cells = [
        (line, cell.strip())
        for line, text in zip(lines, texts, strict=True)
        for cell in splitter.cells(text)
    ]
    marked = [(line, cell) for line, cell in cells if "," in cell or "." in cell]
    marks = {max(",.", key=cell.rfind): (line, cell) for line, cell in marked[::-1]}
    mark = "," if "," in marks else "."
    grouped = all(_GROUPED.fullmatch(cell) and cell[-4] == mark for _, cell in marked)
    if len(marks) > 1:
        raise _ambiguous(*marks[","], "decimals or thousands, as other values have a point")
    # Three decimals are common, but then every value has them.
    values = _without_counts([splitter.cells(text) for text in texts])
    some_whole = any(cell.strip().lstrip("+-").isdigit() for row in values for cell in row)
    suspect = mark == "," or separator == ";" or len(marked) >= _MANY_VALUES
    if marked and grouped and some_whole and suspect:
        raise _ambiguous(*marked[0], "decimals or thousands")
    return Dialect(separator, mark)


def _without_counts(rows: list[list[str]]) -> list[list[str]]:
    """A header 0 1 2 and an index are whole numbers, whatever the values are."""
    names = [cell.strip() for cell in rows[0] if cell.strip()]
    if names == [*map(str, range(len(names)))]:
        rows = rows[1:]
    indices = [cell.strip() for row in rows for cell in row[:1] if len(row) > 1]
    is_index = len(set(indices)) == len(rows) > 1 and all(map(str.isdecimal, indices))
    return [row[is_index:] for row in rows]


def _separator(texts: Sequence[str]) -> str | None:
    joined = "\n".join(texts)
    if ";" in joined:
        return ";"
    if any(_SPACED_COMMA.search(text) for text in texts):
        return ","
    if any(len(text.split()) > 1 for text in texts):
        return None
    return "," if "," in joined else None


def _ambiguous(line: Line, value: str, choices: str) -> InputError:
    return InputError(
        f"line {line.number} is ambiguous: {value[:40]!r} could be {choices}; "
        "say which with --decimal-mark, or save it with decimal points and no thousands"
    )
