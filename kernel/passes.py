"""The kernel's passes over one graph, for weights that change from call to call."""

import ctypes
import weakref
from collections import deque

import numpy as np

from prunebp.array_types import Floats
from prunebp.codes.code import Code
from prunebp.decoders.decoder import Weights
from prunebp.decoders.graph import Graph
from prunebp.frames import llr_frames
from prunebp.kernel.arrays import graph_arrays
from prunebp.kernel.batches import Batches
from prunebp.kernel.library import call, frames_struct, library, spans, struct
from prunebp.results import Result

_ALIGNMENT = 64


def _contiguous(weights: Weights[Floats]) -> list[Floats]:
    return [np.ascontiguousarray(array, np.float32) for array in weights]


class Passes:
    """Decoding, and the forward and backward pass of training, on several threads."""

    def __init__(self, code: Code, graph: Graph, threads: int = 1) -> None:
        self._code, self._iterations = code, graph.iterations
        self._handle, lanes, state_size = ctypes.c_void_p(), ctypes.c_int64(), ctypes.c_int64()
        arrays = graph_arrays(code, graph)
        outputs = map(ctypes.byref, (self._handle, lanes, state_size))
        call("open", code.length, spans(arrays.values()), *outputs)
        weakref.finalize(self, library().prunebp_close, self._handle)
        self._batches = Batches(lanes.value, threads)
        self.width = self._batches.width
        self.state_size = state_size.value
        self._spare: deque[Floats] = deque(maxlen=1)

    def decode(self, weights: Weights[Floats], llr: Floats) -> Result:
        """Decode [frames, n] with early stop."""
        llr, arrays = llr_frames(llr, self._code.length), _contiguous(weights)
        result = Result.empty(len(llr), self._code)
        frames = frames_struct(llr, result)
        self._batches.share(
            len(llr), lambda *part: call("decode", self._handle, spans(arrays), frames, *part)
        )
        return result

    def forward(self, weights: Weights[Floats], llr: Floats) -> tuple[Floats, Floats]:
        """From llr [n, frames] to the posteriors [iterations, n, frames] and the saved states."""
        padded, arrays = self._batches.padded(llr, (self._code.length,)), _contiguous(weights)
        frames = padded.shape[1]
        posteriors = np.empty((self._iterations, *padded.shape), np.float32)
        states = self._borrow(self.state_size * frames)
        batch = struct(frames, padded, posteriors, states)
        self._batches.share(
            frames, lambda *part: call("forward", self._handle, spans(arrays), batch, *part)
        )
        return posteriors[..., : llr.shape[1]], states

    def backward(
        self, weights: Weights[Floats], llr: Floats, states: Floats, slopes: Floats
    ) -> Weights[Floats]:
        """From the gradient at the posteriors to the gradient at the weights."""
        padded, arrays = self._batches.padded(llr, (self._code.length,)), _contiguous(weights)
        slopes, frames = self._batches.padded(slopes, (self._iterations, len(llr))), padded.shape[1]
        if slopes.shape[2] != frames or states.size != self.state_size * frames:
            raise ValueError("the backward pass needs the frames of the forward pass")
        if states.ctypes.data % _ALIGNMENT or not states.flags.c_contiguous:
            raise ValueError("the backward pass needs the very states that the forward pass gave")
        batch = struct(frames, padded, slopes, states)

        def run(first: int, end: int) -> list[Floats]:
            sums = [np.zeros_like(array) for array in arrays]
            call("backward", self._handle, spans(arrays), batch, first, end, struct(*sums))
            return sums

        return Weights(*self._batches.summed(frames, run))

    def _borrow(self, size: int) -> Floats:
        """Aligned memory that comes back once it is dropped, as fresh pages are slow to touch."""
        needed = size + _ALIGNMENT // 4
        memory = self._spare.pop() if self._spare else None
        if memory is None or len(memory) < needed:
            memory = np.empty(needed, np.float32)
        lent = memory[-memory.ctypes.data % _ALIGNMENT // 4 :][:size]
        weakref.finalize(lent, self._spare.append, memory)
        return lent
