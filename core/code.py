"""A binary linear block code, defined by its parity checks."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from prunebp import gf2
from prunebp.checks import Checks, bit_array, index_array
from prunebp.errors import InputError
from prunebp.gf2 import Bits, Indices


class Code:
    """The words c with H c = 0. H may have dependent, repeated or zero rows.

    The message bits sit at `information_positions`: by default the leading positions, skipping
    each that the earlier ones already determine.

    >>> code = Code([[1, 1, 0, 0], [0, 0, 1, 1]])
    >>> code.dimension, code.information_positions.tolist()
    (2, [0, 2])
    >>> code.encode([0, 1]).tolist()
    [0, 0, 1, 1]
    """

    def __init__(
        self,
        parity_check: ArrayLike | Checks,
        *,
        name: str = "custom",
        information_positions: ArrayLike | None = None,
    ) -> None:
        if not isinstance(parity_check, Checks):
            parity_check = Checks.from_matrix(parity_check)
        self.name = name
        self.checks = parity_check
        self.length = parity_check.length

        positions = np.arange(self.length)
        wanted: Indices = positions[:0]
        if information_positions is not None:
            wanted = index_array(information_positions, self.length, "information positions")
        # Parity bits are taken from the right, and from the wanted positions last of all.
        order = np.concatenate([np.setdiff1d(positions, wanted)[::-1], wanted])
        rows, pivots = gf2.eliminate(gf2.pack(parity_check.to_matrix()), order)
        free = np.setdiff1d(positions, pivots)
        if not pivots:
            raise InputError("the parity-check matrix has no check: every entry is 0")
        if not free.size:
            raise InputError(f"the matrix has rank {self.length}, so its code carries no message")
        if information_positions is None:
            wanted = free
        elif not np.array_equal(np.sort(wanted), free):
            raise InputError(
                f"the information positions must be {len(free)} independent positions of the code"
            )
        self.dimension = len(free)
        self.information_positions = index_array(wanted, self.length, "information positions")
        self._parity_positions = np.array(pivots)
        self._parity_of_message = gf2.unpack(rows, self.length)[:, wanted].T

    def __repr__(self) -> str:
        return f"Code({self.name!r}, n={self.length}, k={self.dimension})"

    @property
    def rate(self) -> float:
        """k / n."""
        return self.dimension / self.length

    @property
    def generator(self) -> Bits:
        """The [k, n] generator matrix that is the identity at the information positions."""
        return self.encode(np.eye(self.dimension, dtype=np.uint8))

    def encode(self, messages: ArrayLike) -> Bits:
        """Turn messages [..., k] into codewords [..., n]."""
        bits = _rows_of(messages, self.dimension, "a message")
        codewords = np.empty((*bits.shape[:-1], self.length), np.uint8)
        codewords[..., self.information_positions] = bits
        codewords[..., self._parity_positions] = gf2.multiply(bits, self._parity_of_message)
        return codewords

    def contains(self, words: ArrayLike) -> NDArray[np.bool_]:
        """Whether each of the words [..., n] is a codeword."""
        bits = _rows_of(words, self.length, "a word")
        satisfied = self.checks.satisfied_by(bits.reshape(-1, self.length))
        return satisfied.astype(np.bool_).reshape(bits.shape[:-1])


def _rows_of(values: ArrayLike, width: int, what: str) -> Bits:
    bits = bit_array(values, what)
    if bits.shape[-1:] != (width,):
        raise InputError(f"{what} of this code has {width} bits, but the shape is {bits.shape}")
    return bits
