"""Min-sum in the kernel: one call takes a batch from its LLRs to its words and their confidence."""

import ctypes
import struct
import weakref

import numpy as np

from prunebp.array_types import Floats, Reals
from prunebp.codes.code import Code
from prunebp.decoders.graph import Graph
from prunebp.decoders.min_sum import MinSum
from prunebp.errors import InputError
from prunebp.frames import as_float32, real_frames, require_numbers
from prunebp.kernel.arrays import (
    GRAPH_ARRAYS,
    MIN_SUM_ARRAYS,
    Constants,
    graph_arrays,
    min_sum_arrays,
)
from prunebp.kernel.library import address, call, library, spans
from prunebp.results import Result

_CALL = struct.Struct("QQqq7Qd")  # `MinSumCall` of native/bindings/min_sum.cpp, up to `finishing`
_NO_FINISHING = 0, bytes(56)


class MinSumEngine:
    """A decoder of the linear code, from the constants of its ONNX node.

    Several threads may call it at once.
    """

    def __init__(self, code: Code, constants: Constants, threads: int = 1) -> None:
        self._code, self._threads, self.handle = code, threads, ctypes.c_void_p()
        graph, rule = (
            [np.ascontiguousarray(constants[name], np.int32) for name in names]
            for names in (GRAPH_ARRAYS, MIN_SUM_ARRAYS)
        )
        settings = int(constants["early_stop"]), ctypes.c_float(float(constants["level"]))
        handle = ctypes.byref(self.handle)
        call("open_min_sum", code.length, spans(graph), spans(rule), *settings, handle)
        weakref.finalize(self, library().prunebp_close_min_sum, self.handle)

    def fill(
        self,
        frames: Reals,
        result: Result,
        finishing: tuple[int, bytes] = _NO_FINISHING,
        min_confidence: float = 0.0,
    ) -> None:
        """Decode contiguous float32 or int8 [frames, n] into `Result.empty`, and finish them."""
        source, searcher, task = address(frames), *finishing
        is_bytes = frames.itemsize == 1
        packed = _CALL.pack(
            self.handle.value,
            searcher,
            len(frames),
            self._threads,
            0 if is_bytes else source,
            address(result.codeword),
            address(result.message),
            address(result.posterior) if result.posterior.size else 0,
            address(result.valid),
            address(result.iterations),
            source if is_bytes else 0,
            min_confidence,
        )
        try:
            call("decode_min_sum", packed + task)
        except InputError:
            require_numbers(frames)  # it says where the NaN is
            raise
        if not self._code.systematic:
            result.message[...] = self._code.message_of(result.codeword)

    def propagate(self, llr: Floats) -> Result:
        """Min-sum alone on [frames, n]."""
        llr = as_float32(real_frames(llr, self._code.length))
        result = Result.empty(len(llr), self._code)
        self.fill(llr, result)
        return result


class MinSumKernel(MinSumEngine):
    """With early stop, for training, which has no model."""

    def __init__(self, code: Code, graph: Graph, rule: MinSum, level: float) -> None:
        settings = {"early_stop": np.array(True), "level": np.array(level)}
        self.constants = graph_arrays(code, graph) | min_sum_arrays(rule) | settings
        super().__init__(code, self.constants)
