"""The index that pandas or R writes left of the values: numbers with gaps, times or names."""

import itertools
import re
import warnings
from collections.abc import Iterator, Sequence

from prunebp.errors import InputError
from prunebp.files.syntax import Line

_SAMPLED_LINES, _SAMPLED_CHARACTERS = 128, 2**18
_SEPARATORS = "\t", ";", ",", " "
_CELL = r'(?:"(?:[^"]|"")*"|[^{0}]*)'
_NUMBER = re.compile(r"[-+]?([\d.,]*\d[.,]?(e[-+]?\d+)?|inf(inity)?)", re.IGNORECASE)
_LIKE_A_VALUE = re.compile(r"\(?[-+]?([.,]?\d|inf)", re.IGNORECASE)
_NUMBERED = re.compile(r"(\D*)(\d{1,9})")
_FEWEST_RISING = 5


def sampled(lines: Iterator[Line]) -> tuple[list[Line], Iterator[Line]]:
    """The first lines, and all of them."""
    first, characters = [], 0
    for line in itertools.islice(lines, _SAMPLED_LINES):
        first.append(line)
        if (characters := characters + len(line.text)) > _SAMPLED_CHARACTERS and len(first) > 2:
            break
    return first, itertools.chain(first, lines)


def without_index(lines: Iterator[Line], length: int) -> Iterator[Line]:
    """The lines with the cells of their index emptied, if they have one."""
    first, lines = sampled(lines)
    for separator in _SEPARATORS:
        rows = [_cells(line.text, separator) if separator in line.text else [] for line in first]
        if found := _under_header(rows, length, separator):
            top, count = found
            counts = rows[top][-1].isdigit()
            what = "counts" if counts else "names"
            _tell(f"line {first[top].number} {what} the columns, and those left of them")
            return _emptied(itertools.islice(lines, top + counts, None), separator, count)
        if _lacks_header(rows, length):
            _tell("the first column counts the lines or names them, and its cells")
            return _emptied(lines, separator, 1)
    return lines


def _cells(text: str, separator: str) -> list[str]:
    if '"' not in text:
        return [cell.strip() for cell in text.rstrip(" ,;").split(separator)]
    pattern = f"(?:^|{separator})({_CELL.format(separator)})"
    return [cell.strip('" ') for cell in re.findall(pattern, text.rstrip(" ,;"))]


def _under_header(rows: Sequence[list[str]], length: int, separator: str) -> tuple[int, int] | None:
    """The place of a header that marks an index, and the number of its columns."""
    for top, (names, below) in enumerate(itertools.pairwise(rows)):
        count = _index_width(names, length, separator) if len(names) == len(below) else 0
        if count and any(below[:count]) and _LIKE_A_VALUE.match(below[-1]):
            return top, count
        if names and all(_NUMBER.fullmatch(name) for name in names if name) and not count:
            break
    return None


def _index_width(names: list[str], length: int, separator: str) -> int:
    """The cells left of names such as 0 1 2 or b1 b2 b3, or else an empty corner."""
    if any(map(_NUMBER.fullmatch, names[:1])):
        return 0
    last = _NUMBERED.fullmatch(names[-1]) if names else None
    start = len(names)
    while last and start and names[start - 1] == f"{last[1]}{int(last[2]) + start - len(names)}":
        start -= 1
    labels, series = names[:start], names[start:]
    if last and series and int(last[2]) - len(series) < 1:
        if any(map(_NUMBER.fullmatch, labels)):
            return 0
        bare = series[0] == "0" and separator != " "
        if len(series) == length or bare or not any(labels):
            return start
    corner = next((place for place, name in enumerate(names) if name), 0)
    named = not any(not name or _NUMBER.fullmatch(name) for name in names[corner:])
    return corner * (named and separator != " ")


def _lacks_header(rows: Sequence[list[str]], length: int) -> bool:
    """Whether one column too many holds times or names, or rises as no LLRs would."""
    if not rows or any(len(row) != length + 1 or not row[0] for row in rows):
        return False
    if not all(_LIKE_A_VALUE.match(row[-1]) for row in rows):
        return False
    cells = [row[0] for row in rows]
    if not any(map(_NUMBER.fullmatch, cells)):
        return len(rows) > 1
    if not all(re.fullmatch(r"\d+(\.\d*)?", cell) for cell in cells):
        return False
    rising = all(one < other for one, other in itertools.pairwise(map(float, cells)))
    return rising and len(rows) >= _FEWEST_RISING


def _emptied(lines: Iterator[Line], separator: str, count: int) -> Iterator[Line]:
    index = re.compile(f"(?:{_CELL.format(separator)}{separator}){{{count}}}")
    for line in lines:
        found = index.match(line.text)
        values = line.text[found.end() :] if found else ""
        if not values.strip(' \t,;"'):
            raise InputError(f"line {line.number} has an index, but no values")
        yield line._replace(text=separator * count + values)


def _tell(what: str) -> None:
    warnings.warn(f"{what} are an index, so they are left out", stacklevel=1)
