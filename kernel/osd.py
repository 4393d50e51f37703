"""Ordered-statistics decoding (OSD) and the confidence. docs/osd.md has the method."""

import ctypes
import math
import struct
import weakref

import numpy as np

from prunebp.array_types import Floats
from prunebp.channel.confidence import ConfidenceModel
from prunebp.codes.code import Code
from prunebp.errors import InputError
from prunebp.kernel.library import address, call, frames_struct, library, library_path, spans
from prunebp.kernel.min_sum import MinSumEngine
from prunebp.kernel.tables import is_searchable, search_arrays
from prunebp.limits import MAXIMUM_OSD_LENGTH
from prunebp.results import Result

# Raise it when OSD decides otherwise, so that an evaluation does not add up unlike counts.
REVISION = 1
_FINISHING = struct.Struct("qdqQQQQ")  # of native/plan.hpp


class TimeLimit(ctypes.Structure):
    """Of native/plan.hpp. Set `deadline` and `postponed` to 0 before each call."""

    _fields_ = (
        ("seconds", ctypes.c_double),
        ("deadline", ctypes.c_int64),
        ("postponed", ctypes.c_int64),
        ("breaks_off", ctypes.c_int64),
    )


def why_no_osd(code: Code) -> str | None:
    """What stands in the way of OSD on this code, if anything."""
    if not is_searchable(code):
        return f"OSD takes codes up to length {MAXIMUM_OSD_LENGTH}, and this one has {code.length}"
    if library_path() is None:
        return "OSD needs the C++ kernel; install a C++17 compiler, then install prunebp again"
    return None


def require_osd(code: Code) -> None:
    """Refuse a code that OSD cannot take here."""
    if obstacle := why_no_osd(code):
        raise InputError(obstacle)


class Finisher:
    """What follows BP on the linear code. Several threads may call `finish` at once.

    After min-sum it needs that decoder's level, and the engine of its rankings if it has any.
    """

    def __init__(
        self,
        code: Code,
        threads: int = 1,
        byte_level: float | None = None,
        rankings: MinSumEngine | None = None,
    ) -> None:
        self._rankings = rankings  # the kernel reads its plan
        self._model = ConfidenceModel.of(code)
        self._code, self._threads, self._handle = code.linear, threads, ctypes.c_void_p()
        if library_path() is None:
            return
        positions = np.ascontiguousarray(code.information_positions, np.int32)
        generator, numbers = search_arrays(code, self._model, byte_level)
        arrays = (spans([each]) for each in (positions, generator, numbers))
        call(
            "open_search",
            code.length,
            *arrays,
            rankings and rankings.handle,
            ctypes.byref(self._handle),
        )
        weakref.finalize(self, library().prunebp_close_search, self._handle)

    def finish(
        self,
        llr: Floats,
        result: Result,
        order: int,
        doubt: float | None = None,
        takes_any_word: bool = False,
        slopes: Floats | None = None,
        limit: int = 0,
    ) -> None:
        """Search the frames that are not valid or beyond `doubt`, and fill in every confidence.

        It changes the result in place. All arrays are contiguous, with a row for each frame.
        With `takes_any_word`, a valid frame also yields to a likelier word among its rivals.
        `slopes` gets the factor that makes true LLRs of each frame. `limit` is the address of a
        `TimeLimit`, or 0.
        """
        count, code = len(llr), self._code
        if order:
            require_osd(code)
        # The arrays may come from any model file's graph, and the kernel writes to them.
        shapes = [array.shape for array in vars(result).values()]
        wide, narrow = (count, code.length), (count, code.dimension)
        if shapes != [wide, narrow, wide, *[(count,)] * 4] or llr.shape != wide:
            raise InputError("the model's outputs do not have a row for each frame")
        if not self._handle:
            self._estimate(llr, result, slopes)
            return
        task = _FINISHING.pack(
            order,
            math.inf if doubt is None else doubt,
            takes_any_word,
            address(result.finished),
            address(result.confidence),
            0 if slopes is None else address(slopes),
            limit,
        )
        call("finish", self._handle, frames_struct(llr, result), count, task, self._threads)
        if order and not code.systematic:
            result.message[result.finished] = code.message_of(result.codeword[result.finished])

    def _estimate(self, llr: Floats, result: Result, slopes: Floats | None) -> None:
        valid = result.valid
        result.confidence[:] = 0
        result.confidence[valid], found = self._model.estimate(llr[valid], result.codeword[valid])
        if slopes is not None:
            slopes[:], slopes[valid] = 0, found
