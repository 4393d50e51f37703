"""Finding a narrow trellis in a bare matrix."""

from collections.abc import Iterator

import numpy as np

from prunebp.codes import gf2
from prunebp.codes.generator import checks_of
from prunebp.codes.gf2 import Bits, Indices
from prunebp.planning.sent_code import SentCode, extend_basis

# These keep within the limits of kernel/native/search/trellis_layout.cpp.
_MOST_STATE_BITS, _MOST_STATES, _MOST_LONG_CHECKS, _LONGEST_SPAN = 12, 2**20, 64, 128
# A check that is left to the list costs this many doublings of the states, as few frames need it.
_PRICE_OF_A_LONG_CHECK = 0.3
_STREAMS = 2, 3, 4


def narrowest_trellis(sent: SentCode) -> tuple[int, ...]:
    """The longest span of a short check, and then the positions in order. Empty if there is none."""
    checks = _checks(sent)
    orders = {order.tobytes(): order for order in _orders(sent)}.values()
    found = [
        (price, span, *order.tolist())
        for order in orders
        for price, span in _trellises(checks[:, order])
    ]
    return min(found)[1:] if found else ()


def _checks(sent: SentCode) -> Bits:
    if len(sent.positions) == sent.code.length:
        return sent.code.checks.to_matrix()
    own = checks_of(sent.generator)
    return own.moved(sent.positions, sent.code.length).to_matrix()


def _orders(sent: SentCode) -> Iterator[Indices]:
    yield from sent.orders()
    # An encoder's outputs may be sent one whole stream after another.
    for streams in _STREAMS:
        if len(sent.positions) % streams == 0:
            yield sent.positions.reshape(streams, -1).T.ravel()


def _trellises(checks: Bits) -> Iterator[tuple[float, int]]:
    """For each choice of the short checks that gives a usable trellis: its price, and their span."""
    length = checks.shape[1]
    starts, ends = _minimal_spans(checks)
    spans = ends - starts + 1
    for span in np.unique(spans).tolist():
        if 2 * span > length:
            return
        short = spans <= span
        long_checks = int((~short).sum())
        if long_checks > min(_MOST_LONG_CHECKS, 2 * short.sum()):
            continue
        # A check is open from its first bit until its last, and each open one is a bit of the state.
        opened, closed = (np.bincount(each[short], minlength=length) for each in (starts, ends))
        bits = np.cumsum(opened - closed)
        if bits.max() > _MOST_STATE_BITS:
            return
        # Paths merge where no check begins.
        states = int((1 << bits[opened == 0]).sum())
        if states <= _MOST_STATES and _longest_row(opened, closed) <= _LONGEST_SPAN:
            yield np.log2(states + length) + _PRICE_OF_A_LONG_CHECK * long_checks, span


def _longest_row(opened: Indices, closed: Indices) -> int:
    """Of the generator, whose rows begin where no check ends, and end where none begins."""
    return int((np.flatnonzero(opened == 0) - np.flatnonzero(closed == 0)).max()) + 1


def _minimal_spans(checks: Bits) -> tuple[Indices, Indices]:
    """Where the rows begin and end, in the basis in which no two do so alike.

    >>> starts, ends = _minimal_spans(np.array([[1, 1, 0, 1], [0, 1, 1, 1]], np.uint8))
    >>> starts.tolist(), ends.tolist()
    ([1, 0], [3, 2])
    """
    by_start, by_end = dict[int, int](), dict[int, int]()
    for words in gf2.pack(checks):
        extend_basis(by_start, int.from_bytes(words.tobytes(), "little"))
    rows = sorted(by_start.items(), reverse=True)
    for _, row in rows:
        while (end := row.bit_length() - 1) in by_end:
            row ^= by_end[end]
        by_end[end] = row
    return np.array([start for start, _ in rows]), np.array([*by_end])
