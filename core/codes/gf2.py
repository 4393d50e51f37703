"""Linear algebra over GF(2), on rows packed into 64-bit words."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

Bits = NDArray[np.uint8]
Words = NDArray[np.uint64]
Indices = NDArray[np.integer]

_FEW_WORDS = 512  # up to here, NumPy takes longer over a call than over the work


def pack(bits: Bits) -> Words:
    """Pack [rows, n] bits into [rows, ceil(n / 64)] words, column 0 in the lowest bit."""
    rows, length = bits.shape
    octets = np.zeros((rows, -(-length // 64) * 8), np.uint8)
    octets[:, : -(-length // 8)] = np.packbits(bits, axis=1, bitorder="little")
    return octets.view("<u8")


def unpack(words: Words, length: int) -> Bits:
    """Undo `pack`."""
    octets = np.ascontiguousarray(words, "<u8").view(np.uint8)
    return np.unpackbits(octets, axis=1, count=length, bitorder="little")


def pack_entries(rows: Indices, columns: Indices, shape: tuple[int, int]) -> Words:
    """`pack` of the matrix with ones at these places, without writing it out."""
    words = np.zeros((shape[0], -(-shape[1] // 64)), np.uint64)
    np.bitwise_or.at(words, (rows, columns // 64), np.uint64(1) << (columns % 64).astype(np.uint64))
    return words


def eliminate(words: Words, columns: Iterable[int]) -> tuple[Words, list[int]]:
    """Reduce the rows, taking pivots in the order of `columns`.

    Returns the pivot rows and their columns: row i is the only one with a 1 in pivot i.
    """
    if 0 < words.size <= _FEW_WORDS:
        return _eliminate_in_one_integer(words, columns)
    rows = words.copy()
    pivots: list[int] = []
    for column in columns:
        rank = len(pivots)
        if rank == len(rows):
            break
        word, bit = divmod(int(column), 64)
        holds = (rows[:, word] & np.uint64(1 << bit)) != 0
        chosen = rank + int(holds[rank:].argmax())
        if not holds[chosen]:
            continue
        pivot = rows[chosen].copy()
        rows[holds] ^= pivot
        rows[chosen] = rows[rank]
        rows[rank] = pivot
        pivots.append(int(column))
    return rows[: len(pivots)], pivots


def _eliminate_in_one_integer(words: Words, columns: Iterable[int]) -> tuple[Words, list[int]]:
    """The same steps, on all rows laid end to end."""
    count, width = len(words), 64 * words.shape[1]
    rows, whole_row = int.from_bytes(words.astype("<u8").tobytes(), "little"), (1 << width) - 1
    row_starts = int.from_bytes((b"\1" + bytes(width // 8 - 1)) * count, "little")
    pivots: list[int] = []
    for column in map(int, columns):
        if len(pivots) == count:
            break
        holds, start = rows >> column & row_starts, len(pivots) * width
        if not (later := holds >> start):
            continue
        chosen = start + (later & -later).bit_length() - 1
        pivot = rows >> chosen & whole_row
        rows ^= holds * pivot
        displaced = rows >> start & whole_row
        rows ^= displaced << chosen ^ (displaced ^ pivot) << start
        pivots.append(column)
    reduced = np.frombuffer(rows.to_bytes(8 * words.size, "little"), "<u8").reshape(words.shape)
    return reduced[: len(pivots)].copy(), pivots


def rank(bits: Bits) -> int:
    """The number of independent rows.

    >>> rank(np.array([[1, 1, 0], [0, 1, 1], [1, 0, 1]], np.uint8))
    2
    """
    return len(eliminate(pack(bits), range(bits.shape[1]))[1])


def independent_rows(bits: Bits) -> list[int]:
    """The rows that are no sum of earlier ones.

    >>> independent_rows(np.array([[1, 1], [1, 1], [0, 1]], np.uint8))
    [0, 2]
    """
    return eliminate(pack(bits.T), range(len(bits)))[1]


def inverse(square: Bits) -> Bits | None:
    """The inverse, or None if the rows are dependent.

    >>> inverse(np.array([[1, 1], [0, 1]], np.uint8)).tolist()
    [[1, 1], [0, 1]]
    """
    size = len(square)
    rows, pivots = eliminate(pack(np.hstack([square, np.eye(size, dtype=np.uint8)])), range(size))
    return unpack(rows, 2 * size)[:, size:].copy() if len(pivots) == size else None


def multiply(left: Bits, right: Bits) -> Bits:
    """The matrix product modulo 2."""
    # float32 reaches BLAS, and is exact for sums below 2**24.
    product = left.astype(np.float32) @ right.astype(np.float32)
    return (product.astype(np.int32) & 1).astype(np.uint8)
