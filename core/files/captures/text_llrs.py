"""Frames from a text file, a bounded block at a time."""

import itertools
import tempfile
from collections.abc import Iterator

import numpy as np

from prunebp.array_types import Reals
from prunebp.errors import InputError
from prunebp.files.captures.arrangement import BLOCK_VALUES, Layout, choose_layout, strided_blocks
from prunebp.files.streams import Stream
from prunebp.files.table import Row, Table

_CELLS_AT_ONCE = 2**16
_KIND = np.dtype(np.float64)


def text_blocks(
    stream: Stream,
    length: int,
    layout: Layout | None,
    decimal_mark: str | None,
    variable: str | None,
) -> Iterator[Reals]:
    """One frame a line, one a column, or all values in one line or one column."""
    table = Table(stream, decimal_mark, length, variable)
    first = table.sample[0]
    width, parts = len(table.sample[0].cells), _parts(table)
    if width == 1 or len(table.sample) == 1:
        yield from _reframed(parts, length)
    elif width == length and layout != "columns":
        lines = 0
        for block in _reframed(parts, length):
            lines += len(block)
            yield block
        choose_layout((lines, width), length, layout, "rows")
    else:
        with tempfile.TemporaryFile() as spool:
            for part in parts:
                spool.write(part.data)
                if spool.tell() > length * width * _KIND.itemsize:
                    raise InputError(
                        f"line {first.line} has {width} values and a frame has {length}, and "
                        f"there are too many lines for the shape [{length}, frames]"
                    )
            choose_layout((spool.tell() // _KIND.itemsize // width, width), length, layout, "rows")
            spool.seek(0)
            yield from strided_blocks(spool, _KIND, width, length)


def _parts(table: Table) -> Iterator[Reals]:
    """The values, line after line, in flat arrays."""
    first, rows = table.sample[0], iter(table)
    width = len(first.cells)
    while batch := list(itertools.islice(rows, max(_CELLS_AT_ONCE // width, 1))):
        for row in batch:
            if len(row.cells) != width:
                raise InputError(
                    f"line {row.line} has {len(row.cells)} values, "
                    f"but line {first.line} has {width}"
                )
        yield _values(table, batch)


def _values(table: Table, rows: list[Row]) -> Reals:
    cells = [cell for row in rows for cell in row.cells]
    joined = "\n".join(cells)
    try:
        if "_" in joined or ("." in joined and table.dialect.decimal_mark == ","):
            raise ValueError
        if table.dialect.decimal_mark == ",":
            cells = joined.replace(",", ".").split("\n")
        return np.fromiter(map(float, cells), _KIND, len(cells))
    except ValueError:  # the slow way knows thousands, and names the cell at fault
        return np.array([value for row in rows for value in table.values(row)], _KIND)


def _reframed(parts: Iterator[Reals], length: int) -> Iterator[Reals]:
    pending, total, step = np.empty(0, _KIND), 0, max(BLOCK_VALUES // length, 1)
    for part in parts:
        pending, total = np.concatenate([pending, part]), total + len(part)
        frames = pending[: len(pending) // length * length].reshape(-1, length)
        pending = pending[frames.size :]
        for start in range(0, len(frames), step):
            yield frames[start : start + step]
    if len(pending):
        hint = "; its first line may be a header" * (len(pending) == 1)
        raise InputError(f"its {total:,} values are no whole number of frames of {length}{hint}")
