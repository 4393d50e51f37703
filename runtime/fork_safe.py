"""An onnxruntime session that outlives a fork."""

import ctypes
import os
from collections.abc import Callable
from weakref import WeakSet

import onnxruntime


class ForkSafeSession:
    """A forked child has none of a session's threads, so it opens its own when it needs one."""

    def __init__(self, start: Callable[[], onnxruntime.InferenceSession], threads: int) -> None:
        self._start, self._session = start, start()
        if threads > 1:
            _THREADED.add(self)

    def get(self) -> onnxruntime.InferenceSession:
        """The session of this process."""
        if self._session is None:
            self._session = self._start()
        return self._session

    def abandon(self) -> None:
        """Its destructor would wait for the threads for ever, so it must not run, even at exit."""
        if self._session is not None:
            ctypes.pythonapi.Py_IncRef(ctypes.py_object(self._session))
            self._session = None


_THREADED: WeakSet[ForkSafeSession] = WeakSet()


def _abandon_inherited() -> None:
    for session in _THREADED:
        session.abandon()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_abandon_inherited)
