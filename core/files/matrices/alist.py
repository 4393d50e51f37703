"""MacKay's alist format: sizes, largest degrees, degrees, and lists of indices from 1."""

from collections.abc import Sequence

import numpy as np

from prunebp.codes.checks import Checks, offsets_of
from prunebp.codes.gf2 import Indices
from prunebp.errors import InputError
from prunebp.files.entries import Entries, require_size
from prunebp.files.matrices.integer_lines import Integers


def alist_entries(rows: Sequence[Integers]) -> Entries:
    """Read the padded and the unpadded form, with or without the row lists and the degrees."""
    length, count = rows[0].values.tolist()
    if min(length, count) < 1:
        raise InputError(f"line {rows[0].line}: the columns and rows of an alist must be positive")
    require_size((count, length))
    shape, body = (count, length), rows[2:]
    if not body or len(rows[1].values) != 2:
        raise InputError(f"line {rows[0].line} starts an alist, but no two largest degrees follow")
    if len(body) == length and max(len(row.values) for row in body) <= rows[1].values[0] < length:
        degrees = np.array([np.count_nonzero(row.values) for row in body])
        return Entries(shape, *_lists(body, degrees, "column", count)[:2])

    column_degrees, body = _degrees(body, length, "column", count, rows[-1].line)
    row_degrees, body = _degrees(body, count, "row", length, rows[-1].line)
    require_size(shape, int(column_degrees.sum()))
    body = [Integers(row.line, row.values[row.values != 0]) for row in body if row.values.any()]
    body = body or [Integers(rows[-1].line, column_degrees[:0])]
    checks, variables, lines, body = _lists(body, column_degrees, "column", count)
    if not body:
        found = np.bincount(checks, minlength=count)
        if (differs := found != row_degrees).any():
            row = differs.argmax()
            raise InputError(
                f"line {rows[3].line}: row {row + 1} should have {row_degrees[row]} ones, "
                f"but the column lists give it {found[row]}"
            )
        return Entries(shape, checks, variables)

    row_variables, row_checks, row_lines, body = _lists(body, row_degrees, "row", length)
    # AFF3CT may add the number of information positions, and then those, from 0.
    trailer = [row.values for row in rows if body and row.line >= body[0].line]
    if trailer and not (len(trailer) == 2 and trailer[0].tolist() == [len(trailer[1])]):
        raise InputError(f"line {body[0].line}: more follows the last row list")
    keys = checks * length + variables, row_checks * length + row_variables
    for own, other, places in ((*keys, lines), (*keys[::-1], row_lines)):
        if (alone := ~np.isin(own, other)).any():
            row, column = divmod(int(own[alone.argmax()]), length)
            raise InputError(
                f"line {places[alone.argmax()]}: the column lists and the row lists disagree on "
                f"whether row {row + 1} has a 1 in column {column + 1}"
            )
    return Entries(shape, checks, variables, trailer[1] if trailer else None)


def alist_text(checks: Checks) -> str:
    """The padded form, which every reader takes.

    >>> alist_text(Checks.from_matrix([[1, 1, 0], [0, 1, 1]])).splitlines()
    ['3 2', '2 2', '1 2 1', '2 2', '1 0', '1 2', '2 0', '1 2', '2 3']
    """
    sides = checks.columns(), (checks.offsets, checks.variables)
    degrees = [np.diff(offsets) for offsets, _ in sides]
    widths = [int(each.max(initial=0)) for each in degrees]
    lines = [[checks.length, len(checks)], widths, *(each.tolist() for each in degrees)]
    for (offsets, members), width in zip(sides, widths, strict=True):
        for listed in np.split(members + 1, offsets[1:])[:-1]:
            lines.append(listed.tolist() + [0] * (width - len(listed)))
    return "".join(" ".join(map(str, line)) + "\n" for line in lines)


def _degrees(
    rows: Sequence[Integers], count: int, kind: str, bound: int, last_line: int
) -> tuple[Indices, Sequence[Integers]]:
    """The next `count` numbers, which may wrap over several lines; and the lines after them."""
    ends = offsets_of([len(row.values) for row in rows])
    used = int(np.searchsorted(ends, count))
    if used == len(ends):
        raise InputError(f"it is cut short at line {last_line}, within the {kind} degrees")
    if ends[used] != count:
        found = len(rows[0].values)
        raise InputError(f"line {rows[0].line}: {count} {kind} degrees are due, but it has {found}")
    degrees = np.concatenate([row.values for row in rows[:used]], dtype=np.int64)
    if not 0 <= degrees.min() <= degrees.max() <= bound:
        raise InputError(f"line {rows[0].line}: a {kind} degree is outside 0 to {bound}")
    return degrees, rows[used:]


def _lists(
    rows: Sequence[Integers], degrees: Indices, kind: str, bound: int
) -> tuple[Indices, Indices, Indices, Sequence[Integers]]:
    """Each index from 0, with the list that it is in and its line; and the lines after them."""
    listed = [row.values[row.values != 0] for row in rows]
    ends, starts = offsets_of([len(each) for each in listed]), offsets_of(degrees)
    used = min(int(np.searchsorted(ends, starts[-1])), len(rows))
    # A list may wrap over several lines, but each must start a line of its own.
    if (stray := (starts < ends[-1]) & ~np.isin(starts, ends)).any():
        owner = int(stray.argmax()) - 1
        place = int(np.searchsorted(ends, starts[owner], "right")) - 1
        raise InputError(
            f"line {rows[place].line}: {kind} {owner + 1} should list {degrees[owner]} indices "
            f"from 1 up, but the line has {len(listed[place])}"
        )
    if ends[used] < starts[-1]:
        owner = int(np.searchsorted(starts, ends[-1], "right"))
        raise InputError(f"it is cut short at line {rows[-1].line}, at the list of {kind} {owner}")

    indices = np.concatenate([degrees[:0], *listed[:used]]) - 1
    owners = np.repeat(np.arange(len(degrees)), degrees)
    lines = np.repeat([row.line for row in rows[:used]], np.diff(ends[: used + 1]))
    if (outside := (indices < 0) | (indices >= bound)).any():
        first = outside.argmax()
        raise InputError(
            f"line {lines[first]}: the index {indices[first] + 1} is outside 1 to {bound}"
        )
    _, firsts, counts = np.unique(owners * bound + indices, return_index=True, return_counts=True)
    if (counts > 1).any():
        first = firsts[counts.argmax()]
        raise InputError(f"line {lines[first]}: the index {indices[first] + 1} is listed twice")
    return indices, owners, lines, rows[used:]
