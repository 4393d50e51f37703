"""Complex numbers in text, as NumPy, pandas, MATLAB and Octave write them."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from prunebp.array_types import Reals
from prunebp.errors import InputError
from prunebp.files.dialect import beginning
from prunebp.files.syntax import Line
from prunebp.files.table import Row, require_ordered

_SIZE = r"(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?|inf|nan)"
_SYMBOL = re.compile(
    rf"\(\s*(?P<i>[-+]?{_SIZE})\s*,\s*(?P<q>[-+]?{_SIZE})\s*\)"
    rf"|\(?(?P<real>[-+]?{_SIZE})(?: *(?P<sign>\+?-|\+) *(?P<size>{_SIZE})[ij]|(?P<alone>[ij]))?\)?"
    r"(?=[\s,;\"]|$)",
    re.IGNORECASE,
)
_IMAGINARY = re.compile(r"[\d.][-+ ]+[\d.][-+.\de]{0,40}[ij]\b|\([-+.\de]{1,40}, ?[-+.\de]{1,40}\)")
_BETWEEN = re.compile(r'[\s,;"]*')


def holds_symbols(lines: Sequence[Line]) -> bool:
    """Whether one of these lines is a row of complex numbers, and not a title with a (7,4)."""
    for line in lines:
        if _IMAGINARY.search(beginning(line)) and _symbols(line.text) is not None:
            return not re.fullmatch(r"\s*\(\d+, ?\d+\)", line.text)
    return False


def symbol_rows(lines: Iterator[Line]) -> Iterator[tuple[int, Reals]]:
    """Each line's number and symbols, without the title and the header above them."""
    started, header = False, Row(0, [])
    for line in lines:
        row = _symbols(line.text)
        if row is None and (started or len(_IMAGINARY.findall(line.text)) > 1):
            raise InputError(f"line {line.number} has a cell that is no complex number")
        counts = row is not None and not started and row.tolist() == list(range(len(row)))
        if row is None:
            header = Row(line.number, re.findall(r'[^\t,;"]+', line.text))
        elif not (counts and "j" not in line.text and "i" not in line.text):
            if not started:
                require_ordered(header, len(row))
            started = True
            yield line.number, row


def _symbols(text: str) -> Reals | None:
    """
    >>> _symbols("(1-2j), 3 + 0.5i, 2j, (4,-5)").tolist()
    [(1-2j), (3+0.5j), 2j, (4-5j)]
    """
    values, place = [], len(text) - len(text.lstrip(' \t,;"'))
    while place < len(text):
        if not (found := _SYMBOL.match(text, place)):
            return None
        if found["i"]:
            values.append(complex(float(found["i"]), float(found["q"])))
        elif found["alone"]:
            values.append(complex(0, float(found["real"])))
        else:
            imaginary = float(found["sign"][-1] + found["size"]) if found["size"] else 0
            values.append(complex(float(found["real"]), imaginary))
        gap = _BETWEEN.match(text, found.end())
        place = gap.end() if gap else found.end()
    return np.array(values, np.complex128)
