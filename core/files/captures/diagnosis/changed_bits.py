"""What the bits that a decoder changed suggest is wrong with a capture."""

from math import log2

import numpy as np

from prunebp.array_types import Reals
from prunebp.codes.code import Code
from prunebp.codes.gf2 import Bits
from prunebp.frames import Convention

_FEWEST_FRAMES = 100
_ODD_SHARE, _ODD_FACTOR = 0.3, 3
_MOST_LISTED = 4


class ChangedBits:
    """Counts, for each position, how often it was received and how often changed."""

    def __init__(self, code: Code, convention: Convention) -> None:
        self._rate, self._convention = code.rate, convention
        self._received, self._changed = np.zeros((2, code.frame_length), np.int64)

    def add(self, values: Reals, words: Bits) -> None:
        """Count the next frames."""
        ones = values > 0 if self._convention.positive_means else values < 0
        self._received += np.count_nonzero(values, axis=0)
        self._changed += np.count_nonzero((ones != words) & (values != 0), axis=0)

    def are_like_noise(self) -> bool:
        """Whether the changes carry as much information as the code's parity bits do."""
        share = min(self._changed.sum() / max(self._received.sum(), 1), 0.5)
        return share > 0 and -share * log2(share) - (1 - share) * log2(1 - share) >= 1 - self._rate

    def odd_positions(self) -> str:
        """Those changed far more often than the others, as text.

        A shifted word of a cyclic code is nearly a codeword, and wrong only at its seams.
        """
        shares = self._changed / self._received.clip(1)
        limit = max(_ODD_SHARE, _ODD_FACTOR * float(np.median(shares)))
        odd = np.flatnonzero((shares > limit) & (self._received >= _FEWEST_FRAMES)).tolist()
        return " ".join(map(str, odd[:_MOST_LISTED])) + " ..." * (len(odd) > _MOST_LISTED)
