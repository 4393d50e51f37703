"""Ordered-statistics decoding (OSD) in the kernel. docs/osd.md has the method."""

import ctypes
import math
import weakref

import numpy as np

from prunebp.code import Code
from prunebp.decoder import Floats
from prunebp.errors import InputError
from prunebp.frames import Result
from prunebp.kernel.library import call, frames_struct, library, library_path, spans
from prunebp.limits import MAXIMUM_OSD_LENGTH

# Raise it when OSD decides otherwise, so that an evaluation does not add up unlike counts.
REVISION = 1


def why_no_osd(code: Code) -> str | None:
    """What stands in the way of OSD on this code, if anything."""
    if code.length > MAXIMUM_OSD_LENGTH:
        return f"OSD takes codes up to length {MAXIMUM_OSD_LENGTH}, and this one has {code.length}"
    if library_path() is None:
        return "OSD needs the C++ kernel; install a C++17 compiler, then install prunebp again"
    return None


def require_osd(code: Code) -> None:
    """Refuse a code that OSD cannot take here."""
    if obstacle := why_no_osd(code):
        raise InputError(obstacle)


class Finisher:
    """Several threads may call `finish` at once."""

    def __init__(self, code: Code, threads: int = 1) -> None:
        require_osd(code)
        self._code, self._threads, self._handle = code, threads, ctypes.c_void_p()
        positions = np.ascontiguousarray(code.information_positions, np.int32)
        units = np.zeros((code.dimension, code.length), np.uint8)
        units[np.arange(code.dimension), positions] = 1
        generator = np.ascontiguousarray(code.encode(code.message_of(units)))
        handle = ctypes.byref(self._handle)
        call("open_search", code.length, spans([positions]), spans([generator]), handle)
        weakref.finalize(self, library().prunebp_close_search, self._handle)

    def finish(self, llr: Floats, result: Result, order: int, doubt: float | None = None) -> None:
        """Search the frames that are not valid, or are further than `doubt` from their codeword.

        It changes the result in place. All arrays are contiguous, with a row for each frame.
        """
        count, code = len(llr), self._code
        # The arrays may come from any model file's graph, and the kernel writes to them.
        shapes = [array.shape for array in vars(result).values()]
        wide, narrow = (count, code.length), (count, code.dimension)
        if shapes != [wide, narrow, wide, (count,), (count,), (count,)] or llr.shape != wide:
            raise InputError("the model's outputs do not have a row for each frame")
        frames = frames_struct(llr, result)
        finished = ctypes.c_void_p(result.finished.ctypes.data)
        limit = ctypes.c_double(math.inf if doubt is None else doubt)
        call("finish", self._handle, frames, finished, count, order, limit, self._threads)
        if not code.systematic:
            result.message[result.finished] = code.message_of(result.codeword[result.finished])
