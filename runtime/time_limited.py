"""Decoding that leaves frames for later once its searches have taken their time."""

from prunebp.array_types import Reals
from prunebp.kernel.osd import TimeLimit
from prunebp.results import Result
from prunebp.runtime.session import Session


class TimeLimited:
    """For one thread at a time. The first search of a call always runs, unless `seconds` is 0."""

    def __init__(self, session: Session, order: int, seconds: float) -> None:
        self._owner, self._order, self._limit = session, order, TimeLimit(seconds)
        self._session = object.__new__(Session)
        vars(self._session).update(vars(session), _finisher=session._finisher.within(self._limit))

    def __call__(self, llr: Reals, posterior: bool) -> tuple[Result, int]:
        """The result with no codeword refused, and how many frames were postponed.

        Those have negative `iterations`, and the rest of their rows means nothing.
        """
        limit = self._limit
        limit.deadline = limit.postponed = 0
        result = self._session.decode(llr, self._order, min_confidence=0, posterior=posterior)
        return result, limit.postponed
