"""Min-sum alone in the kernel, for training and for the rankings."""

import ctypes
import weakref

import numpy as np

from prunebp.array_types import Floats
from prunebp.codes.code import Code
from prunebp.decoders.graph import Graph
from prunebp.decoders.min_sum import MinSum
from prunebp.frames import as_float32, real_frames
from prunebp.kernel.arrays import (
    GRAPH_ARRAYS,
    MIN_SUM_ARRAYS,
    Constants,
    graph_arrays,
    min_sum_arrays,
)
from prunebp.kernel.library import call, frames_struct, library, spans
from prunebp.results import Result


class MinSumEngine:
    """A decoder of the linear code, from the constants of its ONNX node.

    Several threads may call it at once.
    """

    def __init__(self, code: Code, constants: Constants) -> None:
        self._code, self.handle = code, ctypes.c_void_p()
        graph, rule = (
            [np.ascontiguousarray(constants[name], np.int32) for name in names]
            for names in (GRAPH_ARRAYS, MIN_SUM_ARRAYS)
        )
        settings = int(constants["early_stop"]), ctypes.c_float(float(constants["level"]))
        handle = ctypes.byref(self.handle)
        call("open_min_sum", code.length, spans(graph), spans(rule), *settings, handle)
        weakref.finalize(self, library().prunebp_close_min_sum, self.handle)

    def propagate(self, llr: Floats) -> Result:
        """Min-sum alone on [frames, n]."""
        llr = as_float32(real_frames(llr, self._code.length))
        result = Result.empty(len(llr), self._code)
        call("propagate_min_sum", self.handle, frames_struct(llr, result), len(llr))
        if not self._code.systematic:
            result.message[...] = self._code.message_of(result.codeword)
        return result


class MinSumKernel(MinSumEngine):
    """With early stop, for training, which has no model."""

    def __init__(self, code: Code, graph: Graph, rule: MinSum, level: float) -> None:
        settings = {"early_stop": np.array(True), "level": np.array(level)}
        self.constants = graph_arrays(code, graph) | min_sum_arrays(rule) | settings
        super().__init__(code, self.constants)
