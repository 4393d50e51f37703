"""Matrix Market's text: a banner, the size, and then each entry's row, column and value from 1."""

import re
from collections.abc import Iterator

import numpy as np

from prunebp.errors import InputError
from prunebp.files.entries import Entries, require_size
from prunebp.files.matrices.index_lists import Listed, require_distinct
from prunebp.files.matrices.integer_lines import Integers, integer_lines
from prunebp.files.streams import Stream
from prunebp.files.syntax import Line
from prunebp.files.text import text_lines

_BANNER = re.compile(r'[\s,;"]*%%MatrixMarket', re.IGNORECASE)
_READ = re.compile(
    r"matrix (coordinate (pattern|(unsigned-)?integer|real) (general|symmetric)"
    r"|array ((unsigned-)?integer|real) general)"
)
_MOST_TITLE_LINES = 100


def market_entries(stream: Stream) -> Entries | None:
    """The matrix, or None if the text has no banner."""
    lines = text_lines(stream)
    for number, text in lines:
        if banner := _BANNER.match(text):
            break
        if number > _MOST_TITLE_LINES:
            return None
    else:
        return None
    words = re.findall(r"[a-z-]+", text[banner.end() : 200].lower())[:4]
    if not _READ.fullmatch(" ".join(words)):
        raise InputError(
            f"its MatrixMarket banner says {' '.join(words)!r}; what is read is a matrix of real, "
            "integer or pattern entries that is general, or symmetric and given by coordinates"
        )
    size, *rows = integer_lines(_without_comments(lines))
    by_coordinates = words[1] == "coordinate"
    if len(size.values) != 2 + by_coordinates:
        raise InputError(f"line {size.line}: the size is due, in {2 + by_coordinates} numbers")
    height, width, *stated = size.values.tolist()
    count = stated[0] if stated else height * width
    require_size((height, width), count)
    due = 2 * by_coordinates + (words[2] != "pattern")
    if len(rows) != count or not rows:
        raise InputError(f"line {size.line} announces {count} entries, but {len(rows)} follow")
    for row in rows:
        if len(row.values) != due:
            raise InputError(f"line {row.line}: {due} numbers are due, not {len(row.values)}")
    if by_coordinates:
        return _coordinates(rows, (height, width), words[3] == "symmetric")
    return Entries.from_dense(np.array([row.values for row in rows]).reshape(width, height).T)


def _without_comments(lines: Iterator[tuple[int, str]]) -> Iterator[Line]:
    for number, text in lines:
        if (kept := re.split("[%#]", text)[0]).strip(' \t,;"'):
            yield Line(number, kept)


def _coordinates(rows: list[Integers], shape: tuple[int, int], symmetric: bool) -> Entries:
    table, lines = np.array([row.values for row in rows]), np.array([row.line for row in rows])
    if symmetric:
        mirrored = table[:, 0] != table[:, 1]
        table = np.vstack([table, table[mirrored][:, [1, 0, 2][: table.shape[1]]]])
        lines = np.append(lines, lines[mirrored])
    if (outside := ((table[:, :2] < 1) | (table[:, :2] > shape)).any(axis=1)).any():
        raise InputError(
            f"line {lines[outside.argmax()]}: the entry is outside rows 1 to {shape[0]} and "
            f"columns 1 to {shape[1]}"
        )
    places = table[:, 0] - 1, table[:, 1] - 1
    require_distinct(Listed(*places, lines, 1, shape), shape[1], pairs=True)
    values = table[:, 2] if table.shape[1] == 3 else np.ones(len(table))
    return Entries.from_values(shape, *places, values)
