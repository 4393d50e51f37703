"""Min-sum in the kernel: one call takes a batch from its LLRs to its words and their confidence."""

import ctypes
import struct
import weakref

from prunebp.array_types import Floats
from prunebp.codes.code import Code
from prunebp.decoders.graph import Graph
from prunebp.decoders.min_sum import MinSum
from prunebp.frames import as_float32, real_frames
from prunebp.kernel.arrays import graph_arrays, min_sum_arrays
from prunebp.kernel.library import address, call, library, spans
from prunebp.results import Result

_CALL = struct.Struct("QQqq7QqdqQQQ")  # `MinSumCall` of native/bindings/min_sum.cpp


class MinSumKernel:
    """A decoder of the linear code. Several threads may call it at once."""

    def __init__(self, code: Code, graph: Graph, rule: MinSum, level: float) -> None:
        self._code, self._handle = code, ctypes.c_void_p()
        arrays = graph_arrays(code, graph), min_sum_arrays(rule)
        given = (spans(each.values()) for each in arrays)
        call(
            "open_min_sum",
            code.length,
            *given,
            1,
            ctypes.c_float(level),
            ctypes.byref(self._handle),
        )
        weakref.finalize(self, library().prunebp_close_min_sum, self._handle)

    def propagate(self, llr: Floats, posterior: bool = True) -> Result:
        """Min-sum alone on [frames, n], with early stop."""
        llr = as_float32(real_frames(llr, self._code.length))
        result = Result.empty(len(llr), self._code)
        outputs = result.codeword, result.message, result.posterior, result.valid, result.iterations
        addresses = [address(each) for each in (llr, *outputs)]
        addresses[3] *= posterior
        call("decode_min_sum", _CALL.pack(self._handle.value, 0, len(llr), 1, *addresses, *[0] * 7))
        return result
