"""Decoding that leaves frames for later once its searches have taken their time."""

import ctypes

from prunebp.array_types import Reals
from prunebp.kernel.osd import TimeLimit
from prunebp.results import Result
from prunebp.runtime.session import Session


class TimeLimited:
    """For one thread at a time. The first search of a call always begins, unless `seconds` is 0.

    With `breaks_off`, a long search of hard decisions is given up, so a call may get nowhere.
    """

    def __init__(
        self, session: Session, order: int, seconds: float, breaks_off: bool = False
    ) -> None:
        self._session, self._order = session, order
        self._limit = TimeLimit(seconds, breaks_off=breaks_off)

    def __call__(self, llr: Reals, posterior: bool) -> tuple[Result, int]:
        """The result with no codeword refused, and how many frames were postponed.

        Those have negative `iterations`, and the rest of their rows means nothing.
        """
        limit = self._limit
        limit.deadline = limit.postponed = 0
        result = self._session._decode(llr, self._order, 0, posterior, ctypes.addressof(limit))
        return result, limit.postponed
