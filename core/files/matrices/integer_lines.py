"""Lines of whole numbers, read without leaving any out.

`Table` drops a row or a column that counts, but 1 2 3 4 is a good line of a list of indices.
"""

import itertools
import re
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from prunebp.codes.gf2 import Indices
from prunebp.errors import InputError
from prunebp.files.dialect import Dialect, beginning, detect_dialect
from prunebp.files.matrices.tuples import without_parentheses
from prunebp.files.syntax import Line
from prunebp.files.table import Row
from prunebp.limits import MAXIMUM_EDGES, MAXIMUM_MATRIX_ROWS

LARGEST_INTEGER = 10**15
_MOST_TITLE_LINES, _SAMPLED_LINES = 100, 64
_SETS_OF_5G = ["", "", *"01234567"]  # the heading of 3GPP's tables of shifts
_LABEL = re.compile(r"^\s*\d+:")  # as Neal's print-pchk numbers its rows
_WORD = re.compile(r'[^\s,;"]+')
# A number, or what stands for one that is missing.
_VALUE = re.compile(r"[-+]?(\d+(\.\d*)?(e[-+]?\d+)?|inf(inity)?|nan)|n/?a|null|none|#\S+", re.I)


class Integers(NamedTuple):
    """One line of whole numbers."""

    line: int
    values: Indices


def integer_lines(data: Iterator[Line]) -> list[Integers]:
    """The lines after the title, without empty first columns and a data frame's index."""
    lines = without_parentheses(
        line._replace(text=_LABEL.sub("", line.text)) if ":" in line.text else line for line in data
    )
    title, sample = _title_and_sample(lines)
    dialect = detect_dialect(sample, None, None)
    cells = [dialect.cells(line.text) for line in sample]
    skipped = blank = min(_leading_blanks(each) for each in cells)
    if sample[1:] and [cell.strip() for cell in cells[0][blank:]] == _SETS_OF_5G:
        sample = sample[1:]
    elif _heads_an_index(dialect, cells[0], cells[1:], blank):
        if _counts(dialect, cells[0][blank + 1 :]):
            sample, skipped = sample[1:], blank + 1
    elif title and _heads_an_index(dialect, dialect.cells(title[-1].text), cells, blank):
        skipped = blank + 1
    elif dialect.separator is None and _heads_a_spaced_index(dialect, sample[0], cells):
        sample, skipped = sample[1:], 1

    rows: list[Integers] = []
    count = 0
    for line in itertools.chain(sample, lines):
        row = dialect.cells(line.text)
        require_listed_size(len(rows) + 1, count := count + len(row))
        if any(map(str.strip, row[:blank])):
            raise InputError(f"line {line.number} starts in an earlier column than the others")
        if rows and skipped < len(row) and not row[skipped].strip():
            _continue_row(row, skipped, rows[-1])
        rows.append(_integers(dialect, Row(line.number, row[skipped:])))
    if not any(len(row.values) for row in rows):
        raise InputError("it holds no numbers")
    has_names = title and len(dialect.cells(title[-1].text)) == len(rows[0].values)
    return rows if has_names or skipped > blank else _without_counted_header(sample, rows)


def _without_counted_header(sample: Sequence[Line], rows: list[Integers]) -> list[Integers]:
    """A CSV may start with pandas' header 0,1,2, and so may a list of indices from 0."""
    width = max(len(row.values) for row in rows)
    first, header = sample[0], [*range(width)]
    in_cells = re.search(r"\S[,;\t]", first.text) and not first.bracketed
    if min(width, len(rows) - 1) < 2 or not in_cells or rows[0].values.tolist() != header:
        return rows
    as_pandas = re.split("[,;\t]", first.text.replace('"', "").strip(",; ")) == [*map(str, header)]
    has_fractions = any("." in line.text for line in sample)
    if not as_pandas or (not has_fractions and _goes_on_from_the_first_line(rows, width)):
        advice = "is read as indices; if it is the header that pandas writes, delete it"
    else:
        advice = "is left out as a header; if it holds indices, put names of the columns above it"
        rows = rows[1:]
    warnings.warn(f"line {sample[0].number} counts from 0, and {advice}", stacklevel=1)
    return rows


def _goes_on_from_the_first_line(rows: Sequence[Integers], width: int) -> bool:
    """Whether the other lines make a likelier matrix with a first line of 0, 1, 2 than without."""
    others = np.concatenate([row.values for row in rows[1:]])
    if not width <= others.max(initial=0) <= MAXIMUM_EDGES:
        return False
    if all(len(row.values) == 2 for row in rows):
        pairs = [tuple(row.values.tolist()) for row in rows]
        if pairs == sorted(set(pairs)) and 0 in others:
            # Columns that all have one weight without it show it to be a header.
            return len(set(Counter(column for _, column in pairs[1:]).values())) > 1
    uses = np.bincount(others[others >= 0])
    every = uses + (np.arange(len(uses)) < width)
    # Gallager's and other built matrices go on counting, or use each index equally often.
    counts_on = rows[1].values.tolist() == [*range(width, 2 * width)]
    return bool(counts_on or (every.all() and not uses[1:].all()) or not np.ptp(every))


def require_listed_size(lines: int, numbers: int) -> None:
    """Refuse more lines or numbers than any matrix within the limits has."""
    for size, limit, what in (
        (lines, MAXIMUM_MATRIX_ROWS, "lines"),
        (numbers, MAXIMUM_EDGES, "numbers"),
    ):
        if size > limit:
            raise InputError(f"it has {size:,} {what} or more; the limit is {limit:,}")


def _continue_row(cells: list[str], place: int, previous: Integers) -> None:
    """3GPP's tables of 5G give a row's index only on its first line."""
    if len(cells) - place == len(previous.values) == 10 and previous.values[0] < 46:
        column = cells[place + 1].strip()
        if column.isdecimal() and len(column) < 3 and int(column) > previous.values[1]:
            cells[place] = str(previous.values[0])


def _title_and_sample(lines: Iterator[Line]) -> tuple[list[Line], list[Line]]:
    title: list[Line] = []
    for line in itertools.islice(lines, _MOST_TITLE_LINES + 1):
        words = _WORD.findall(beginning(line))
        numbers = [bool(_VALUE.fullmatch(word)) for word in words]
        # A first line of data with a fault must not pass for a title.
        if not words or 2 * sum(numbers) + numbers[0] > len(words):
            return title, [line, *itertools.islice(lines, _SAMPLED_LINES)]
        title.append(line)
    raise InputError("it has no line of only numbers")


def _heads_an_index(dialect: Dialect, header: list[str], rows: list[list[str]], place: int) -> bool:
    """pandas and R leave the corner empty, above a column that counts."""
    column = [row[place] for row in rows if len(row) > place + 1]
    is_whole = len(column) == len(rows) > 1
    return _leading_blanks(header) > place and is_whole and _counts(dialect, column)


def _heads_a_spaced_index(dialect: Dialect, first: Line, cells: list[list[str]]) -> bool:
    """Between tabs or spaces, the empty corner is only an indented header that is one short."""
    header, *rows = cells
    if not first.text[:1].isspace() or len(rows) < 3 or max(map(len, rows)) != len(header) + 1:
        return False
    return _counts(dialect, header) and all(rows) and _counts(dialect, [row[0] for row in rows])


def _leading_blanks(cells: Sequence[str]) -> int:
    return len(list(itertools.takewhile(lambda cell: not cell.strip(), cells)))


def _counts(dialect: Dialect, cells: Sequence[str]) -> bool:
    numbers = [dialect.number(cell) for cell in cells]
    return any(numbers == list(range(start, start + len(cells))) for start in (0, 1))


def _integers(dialect: Dialect, row: Row) -> Integers:
    values = []
    for place, cell in enumerate(row.cells, 1):
        value = dialect.number(cell)
        if value is None or not abs(value) <= LARGEST_INTEGER or not value.is_integer():
            fault = f"{cell.strip()[:40]!r} is no whole number" if cell.strip() else "it is empty"
            raise InputError(f"line {row.line}, value {place}: {fault}")
        values.append(value)
    return Integers(row.line, np.array(values, np.int64))
