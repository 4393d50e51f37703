"""Indices in parentheses, as Python prints tuples and as MATLAB and Octave show a sparse matrix."""

import itertools
import re
from collections.abc import Iterator

from prunebp.files.syntax import Line

_TUPLE = re.compile(r"\(([\d\s,]+)\)")
_BETWEEN = re.compile(r"[\s,\[\]]*")
_ENTRY = re.compile(r"\s*\((\d+),\s*(\d+)\)\s+(?:->\s*)?(\d[\d.]*)\s*")
_SAMPLED_LINES, _FEWEST = 100, 3


def without_parentheses(lines: Iterator[Line]) -> Iterator[Line]:
    """A line for each tuple or entry. One or two alone are a title, such as (7,4)."""
    first = list(itertools.islice(lines, _SAMPLED_LINES))
    every = itertools.chain(first, lines)
    if sum(len(_rows(line.text) or ()) for line in first) < _FEWEST:
        yield from every
        return
    for line in every:
        if (rows := _rows(line.text)) is None:
            yield line
        else:
            yield from (line._replace(text=row, bracketed=True) for row in rows)


def _rows(text: str) -> list[str] | None:
    if entry := _ENTRY.fullmatch(text):
        return [" ".join(entry.groups())]
    if not _BETWEEN.fullmatch(_TUPLE.sub("", text)):
        return None
    return [row.replace(",", " ") for row in _TUPLE.findall(text)]
