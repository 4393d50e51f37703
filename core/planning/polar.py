"""Finding a polar form in a bare matrix: which output of the polar transform each bit is."""

from collections.abc import Iterator
from math import isqrt
from typing import NamedTuple

import numpy as np

from prunebp.array_types import Doubles
from prunebp.codes import gf2
from prunebp.codes.gf2 import Indices, Words
from prunebp.planning.sent_code import SentCode, extend_basis

_SHORTEST, _LONGEST = 32, 2048
_MOST_FEEDS = 8192
# The sub-block interleaver of 3GPP TS 38.212, table 5.4.1.1-1.
_SUB_BLOCKS = (
    *(0, 1, 2, 4, 3, 5, 6, 7, 8, 16, 9, 17, 10, 18, 11, 19),
    *(12, 20, 13, 21, 14, 22, 15, 23, 24, 25, 26, 28, 27, 29, 30, 31),
)
# A form is judged on an erasure channel whose capacity leaves this share of the redundancy unused.
_MARGIN = 0.15
_MOST_LIST_BITS = 16


class _Form(NamedTuple):
    length: int
    positions: Indices  # -1 is a bit that is always 0
    outputs: Indices
    punctured: Indices  # any other output without a position is 0


def best_polar_form(sent: SentCode) -> tuple[int, ...]:
    """The transform's length, and then pairs of a position and its output. Empty if there is none.

    The position -1 stands for a punctured output.
    """
    columns = np.unique(sent.columns, axis=0, return_inverse=True)[1].ravel()
    priced = [(_list_bits(sent, form), form) for form in _forms(sent) if _fits(form, columns)]
    bits, form = min(priced, key=lambda each: each[0], default=(np.inf, None))
    if form is None or bits > _MOST_LIST_BITS:
        return ()
    feeds = np.column_stack([form.positions, form.outputs])[form.positions >= 0]
    punctured = np.column_stack([np.full(len(form.punctured), -1), form.punctured])
    return form.length, *np.vstack([np.unique(feeds, axis=0), punctured]).ravel().tolist()


def _forms(sent: SentCode) -> Iterator[_Form]:
    frames = [sent.frame, sent.frame[::-1], sent.frame[_triangle(len(sent.frame))], *sent.orders()]
    for frame in {each.astype(int).tobytes(): each for each in frames}.values():
        if len(frame) <= _MOST_FEEDS:
            yield from _rate_matched(frame, sent.code.dimension)
    # A link knows where its bits were: the unsent are punctured, and the absent shortened.
    if mother := sent.code.mother:
        length, own = mother.length, mother.positions
        if _SHORTEST <= length <= _LONGEST and length.bit_count() == 1:
            unsent = np.delete(own, sent.positions)
            for order in np.arange(length), _bit_reversed(length):
                yield _Form(length, sent.positions, order[own[sent.positions]], order[unsent])


def _rate_matched(frame: Indices, dimension: int) -> Iterator[_Form]:
    """The frame as a circular buffer's start, or if it is shorter also as its end."""
    count = len(frame)
    for length in (2**bits for bits in range(_SHORTEST.bit_length() - 1, _LONGEST.bit_length())):
        if not dimension < length < max(2 * count, _SHORTEST + 1):
            continue
        natural, block = np.arange(length), length // 32
        interleaved = np.repeat(_SUB_BLOCKS, block) * block + natural % block
        for buffer in natural, _bit_reversed(length), interleaved:
            yield _Form(length, frame, np.resize(buffer, count), buffer[:0])
            if count < length:
                yield _Form(length, frame, buffer[-count:], buffer[:-count])


def _bit_reversed(length: int) -> Indices:
    return np.arange(length).reshape([2] * (length.bit_length() - 1)).T.ravel()


def _triangle(count: int) -> Indices:
    """The order that undoes the uplink's channel interleaver, of section 5.4.1.3.

    >>> _triangle(5).tolist()
    [0, 2, 4, 1, 3]
    """
    side = (isqrt(8 * count - 7) + 1) // 2
    columns = np.concatenate([np.arange(side - row) for row in range(side)])[:count]
    return np.argsort(np.argsort(columns, kind="stable"))


def _fits(form: _Form, columns: Indices) -> bool:
    """Whether the bits that share an output are copies of each other."""
    own, first = columns[form.positions], np.zeros(form.length, columns.dtype)
    first[form.outputs] = own
    return np.array_equal(first[form.outputs], own)


def _list_bits(sent: SentCode, form: _Form) -> float:
    """About the binary logarithm of the list that it needs, after Coşkun and Pfister.

    The list grows with the doubt in each input that is not frozen, and shrinks with what is known
    of a frozen one.
    """
    is_fed, punctured = form.positions >= 0, len(form.punctured)
    copies = np.bincount(form.outputs[is_fed], minlength=form.length)
    erased = (copies > 0) * ((1 - sent.code.dimension / is_fed.sum()) * (1 - _MARGIN)) ** copies
    erased[form.punctured] = 1

    # Each output as a sum of the punctured outputs, which are free, and then of the message bits.
    units = np.zeros((form.length, punctured), np.uint8)
    units[form.punctured, np.arange(punctured)] = 1
    fed = np.zeros((form.length, sent.columns.shape[1]), np.uint64)
    fed[form.outputs] = sent.columns[form.positions]
    unknown = gf2.pack(units)
    inputs, width = _transformed(np.hstack([unknown, fed])), 64 * unknown.shape[1]
    bits, most, basis = 0.0, 0.0, dict[int, int]()
    # An input that the shortened outputs decide alone is no test of a path.
    doubts, priors = (_input_erasures(each).tolist() for each in (erased, np.ceil(erased)))
    for row, doubt, prior in zip(inputs, doubts, priors, strict=True):
        is_frozen = extend_basis(basis, int.from_bytes(row.tobytes(), "little")) < width
        bits = max(bits + doubt - is_frozen * prior, 0)
        if (most := max(most, bits)) > _MOST_LIST_BITS:
            break
    return most


def _transformed(rows: Words) -> Words:
    """It changes the rows."""
    for bit in range(len(rows).bit_length() - 1):
        pairs = rows.reshape(-1, 2, rows.shape[1] << bit)
        pairs[:, 0] ^= pairs[:, 1]
    return rows


def _input_erasures(erased: Doubles) -> Doubles:
    for bit in reversed(range(len(erased).bit_length() - 1)):
        first, second = erased.reshape(-1, 2, 1 << bit).transpose(1, 0, 2)
        erased = np.stack([first + second - first * second, first * second], axis=1).ravel()
    return erased
