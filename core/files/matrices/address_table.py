"""The tables of parity addresses of DVB-S2, DVB-S2X and DVB-T2 (ETSI EN 302 307, annexes B and C).

A line serves 360 message bits. Bit j of them is added to the parity bits (x + j q) mod (n - k), for
each address x of the line and q = (n - k) / 360. Then each parity bit is added to the next.
"""

import warnings
from collections.abc import Sequence

import numpy as np

from prunebp.codes.gf2 import Indices
from prunebp.errors import InputError
from prunebp.files.entries import Entries, require_size
from prunebp.files.matrices.integer_lines import Integers
from prunebp.files.matrices.settings import Settings

_GROUP = 360
# The lines that the standards' tables have, by the code's length.
_STANDARD_LINES = {
    16_200: (9, 11, 12, 14, 15, 18, 20, 21, 24, 26, 27, 30, 32, 33, 35, 37, 40),
    32_400: (18, 22, 30),
    64_800: (
        *(40, 45, 52, 60, 72, 81, 90, 96, 99, 100, 104, 108, 112, 115, 116, 120, 124, 125),
        *(128, 130, 132, 135, 140, 144, 150, 154, 160, 162),
    ),
}
_LEAST_REACH = 0.85  # of n - k, by the largest address; the standards' have 0.97 or more
_WIDEST_SPREAD = 4  # of the degrees of the standards' checks


def standard_length(rows: Sequence[Integers]) -> int | None:
    """The length of the standards' code whose table has these lines and this largest address."""
    values = np.concatenate([row.values for row in rows])
    for length, lines in _STANDARD_LINES.items():
        checks = length - _GROUP * len(rows)
        is_sparse = len(rows) in lines and 4 * len(np.unique(values)) < checks
        if is_sparse and _LEAST_REACH * checks <= values.max(initial=0) < checks:
            return length
    return None


def address_entries(rows: Sequence[Integers], settings: Settings) -> Entries:
    """H, with the message first and the accumulator last."""
    settings.require_only("a DVB table of addresses", "indices", "length")
    length, dimension = settings.length or standard_length(rows), _GROUP * len(rows)
    if length is None:
        raise InputError(
            f"no DVB code has a table of {len(rows)} lines with such addresses; see that no line "
            "is wrapped or lost, or add ,length=N to the file's name"
        )
    checks = length - dimension
    if checks < 1 or checks % _GROUP:
        raise InputError(
            f"its {len(rows)} lines give k = {dimension}, so the length must be a larger "
            f"multiple of {_GROUP}, and not {length}"
        )
    require_size((checks, length))
    lists = _addresses(rows)
    for row, each in zip(rows, lists, strict=True):
        if not len(each) or not 0 <= each.min() <= each.max() < checks:
            raise InputError(f"line {row.line} must list addresses from 0 to {checks - 1}")
        if len(np.unique(each)) < len(each):
            raise InputError(f"line {row.line} lists an address twice")
    addresses, step = np.concatenate(lists, dtype=np.int64), checks // _GROUP
    require_size((checks, length), _GROUP * len(addresses) + 2 * checks)
    degrees = np.bincount(addresses % step, minlength=step)
    if not settings.length and (not degrees.min() or np.ptp(degrees) > _WIDEST_SPREAD):
        warnings.warn(
            f"the matrix is read as a DVB table of addresses for n = {length}, though its checks "
            "are more uneven than the standards'; see that no line is lost, and confirm or change "
            f"that with ,indices=addresses,length={length} after the file's name",
            stacklevel=1,
        )
    within, parity = np.arange(_GROUP), np.arange(checks)
    groups = np.repeat(np.arange(len(lists)), [len(each) for each in lists])
    return Entries(
        (checks, length),
        np.concatenate([(addresses[:, None] + step * within).ravel() % checks, parity, parity[1:]]),
        np.concatenate(
            [
                (_GROUP * groups[:, None] + within).ravel(),
                dimension + parity,
                dimension + parity[:-1],
            ]
        ),
    )


def _addresses(rows: Sequence[Integers]) -> list[Indices]:
    """Programs pad the lines, and many put the number of addresses first."""
    lists = [row.values for row in rows]
    if len(lists) > 1 and all(_is_counted(each) for each in lists):
        return [each[1 : each[0] + 1] for each in lists]
    # One line may well end in the address 0, but not several.
    padded = sum(each[-1:].tolist() == [0] for each in lists) > 2
    ends = [np.flatnonzero(each > 0 if padded else each != -1) for each in lists]
    return [each[: end.max(initial=-1) + 1] for each, end in zip(lists, ends, strict=True)]


def _is_counted(values: Indices) -> bool:
    return bool(len(values) and 1 < values[0] < len(values) and (values[values[0] + 1 :] < 1).all())
