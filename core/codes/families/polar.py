"""Polar codes: x = u F, where F is a Kronecker power of [[1, 0], [1, 1]] and u is 0 where frozen.

Bit 0 of u is the least reliable on any channel. That tells how a list of the user's counts, which
way it runs, and which value of a mask means frozen.
"""

import os
import warnings
from collections.abc import Callable

import numpy as np

from prunebp.archive import reading
from prunebp.codes.code import Code
from prunebp.codes.gf2 import Indices
from prunebp.errors import InputError
from prunebp.limits import MAXIMUM_MIXED_DIMENSION

ListReader = Callable[[str], Indices]

_LONGEST = 2**14  # G and H are built dense
_ORDERS = "natural", "bit-reversed"
_FIRSTS = "least-reliable", "most-reliable"
_BETA = 2**0.25


def polar(
    length: int,
    dimension: int,
    *,
    frozen: str = "",
    reliability: str = "",
    first: str = "",
    order: str = _ORDERS[0],
    read: ListReader | None = None,
) -> Code:
    """The message fills the other bits of u in rising order. `read` gives a file's numbers.

    >>> polar(4, 2).generator.tolist()
    [[1, 0, 1, 0], [1, 1, 1, 1]]
    """
    if not 0 < dimension < length <= _LONGEST or length.bit_count() != 1:
        raise InputError(
            f"polar-N-K needs 0 < K < N, and a power of 2 up to {_LONGEST:,} as N, "
            f"not N={length} and K={dimension}"
        )
    if dimension > MAXIMUM_MIXED_DIMENSION:
        raise InputError(f"a polar code has at most {MAXIMUM_MIXED_DIMENSION:,} message bits")
    if order not in _ORDERS:
        raise InputError(f"a polar code's order is {' or '.join(_ORDERS)}, not {order!r}")
    if frozen and reliability:
        raise InputError("give frozen= or reliability=, not both")
    if first and (not reliability or first not in _FIRSTS):
        raise InputError(f"first= goes with reliability=, and is {' or '.join(_FIRSTS)}")

    name, points = f"polar-{length}-{dimension}", np.arange(length, dtype=np.uint16)
    places = np.arange(length.bit_length() - 1)
    digits = points[:, None] >> places & 1
    if path := frozen or reliability:
        if read is None:
            raise InputError(f"a name with a file, such as {path!r}, needs load_code")
        with reading(path, "list"):
            if frozen:
                bits = _frozen_bits(read(path), length, length - dimension)
            else:
                bits = _least_reliable_first(read(path), length, first)[:-dimension]
        _warn_if_out_of_order(bits, length, path)
        name += f",{'frozen' if frozen else 'reliability'}={os.path.basename(path)}"
        name += f",first={first}" * bool(first)
    else:
        bits = np.argsort(digits @ _BETA**places)[:-dimension]
    rows = np.delete(points, bits)[:, None]
    if order == "bit-reversed":
        points, name = (digits @ 2 ** places[::-1]).astype(np.uint16), f"{name},order={order}"
    return Code.from_generator(rows & points == points, name=name)


def _frozen_bits(values: Indices, length: int, count: int) -> Indices:
    if len(values) == length and np.isin(values, (0, 1)).all():
        bits: Indices = np.flatnonzero(values == values[0])
    else:
        bits = _from_zero(values, length)
    if len(bits) != count:
        raise InputError(f"it freezes {len(bits)} bits, but N - K is {count}")
    return bits


def _least_reliable_first(values: Indices, length: int, first: str) -> Indices:
    if len(values) < length:
        raise InputError(f"it has {len(values)} indices, but needs all {length} of the code")
    order = _from_zero(values, len(values))
    if not first and order[0] and order[-1]:
        raise InputError(
            "the least reliable bit, which has the lowest index, is at neither end; "
            f"say which way it runs with first={' or first='.join(_FIRSTS)}"
        )
    if first == "most-reliable" or (not first and order[0]):
        order = order[::-1]
    return order[order < length]


def _from_zero(values: Indices, length: int) -> Indices:
    """The indices, which are distinct and may count from 1."""
    distinct, uses = np.unique(values, return_counts=True)
    if uses.max() > 1:
        mask = f"; a mask of frozen bits needs N values, and it has {len(values)}"
        raise InputError(
            f"it has the index {distinct[uses.argmax()]} more than once"
            + mask * (distinct.tolist() == [0, 1])
        )
    if (base := int(distinct[0])) not in (0, 1):
        hint = "; it may list the information bits, which a mask can give" * (base > 1)
        raise InputError(f"its lowest index is {base}, and not 0 or 1 for the first bit{hint}")
    if distinct[-1] >= base + length:
        raise InputError(f"it has the index {distinct[-1]}, outside {base}..{base + length - 1}")
    return values - base


def _warn_if_out_of_order(frozen: Indices, length: int, path: str) -> None:
    """A further 1 among an index's binary digits makes its bit more reliable on any channel."""
    weaker = frozen[:, None] & ~(1 << np.arange(length.bit_length() - 1))
    if (faults := np.argwhere(~np.isin(weaker, frozen))).size:
        row, digit = faults[0]
        warnings.warn(
            f"{path!r} freezes bit {frozen[row]} but not bit {weaker[row, digit]}, which is less "
            "reliable; unless the code is built for shortening, check what the file lists",
            stacklevel=1,
        )
