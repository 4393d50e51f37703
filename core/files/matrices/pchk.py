"""The binary .pchk of Radford Neal's LDPC-codes, as its rcode.c and mod2sparse.c define it.

It holds little-endian 32-bit integers: a mark, the rows, the columns, then for each row minus its
number and its columns, both from 1, and a last 0.
"""

import numpy as np

from prunebp.errors import InputError
from prunebp.files.entries import Entries, require_size

PCHK_SIGNATURE, GEN_SIGNATURE = b"\x80P\0\0", b"\x80G\0\0"


def pchk_entries(content: bytes) -> Entries:
    """The matrix. A .gen is refused, as it holds parts of an encoder and no matrix of the code."""
    if content.startswith(GEN_SIGNATURE):
        raise InputError(
            "it is a .gen of Neal's LDPC-codes, which holds an encoder's tables and no matrix of "
            "the code; give the .pchk that it was made from"
        )
    numbers = np.frombuffer(content, "<i4", len(content) // 4)
    if len(numbers) < 4:
        raise InputError("it is a .pchk that is cut short")
    shape = height, width = int(numbers[1]), int(numbers[2])
    require_size(shape)
    body = numbers[3:-1].astype(np.int64)
    if not body.all():
        raise InputError("it is a .pchk, but more follows its end")
    if numbers[-1] or len(content) % 4:
        raise InputError("it is a .pchk that is cut short")
    starts = body < 0
    wrong = (body < -height) | (body > width) | (np.cumsum(starts) == 0)
    if wrong.any():
        raise InputError(
            f"it is a .pchk of {height} rows and {width} columns, but the entry at byte "
            f"{12 + 4 * wrong.argmax()} lies outside them"
        )
    rows = (-body[starts] - 1)[np.cumsum(starts)[~starts] - 1]
    # Neal's reader, too, takes an entry that comes twice as one.
    return Entries(shape, *np.divmod(np.unique(rows * width + body[~starts] - 1), width))
