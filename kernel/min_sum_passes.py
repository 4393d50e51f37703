"""The forward and backward pass of min-sum over one graph, for tables that change."""

import ctypes
from collections.abc import Sequence

import numpy as np

from prunebp.array_types import Floats
from prunebp.codes.checks import offsets_of
from prunebp.codes.gf2 import Indices
from prunebp.decoders.graph import Graph
from prunebp.decoders.min_sum import MinSum
from prunebp.kernel.batches import Batches
from prunebp.kernel.library import call, struct


class MinSumPasses:
    """The `tables` of a call are the scales, offsets, channels, carries and gains.

    They hold integers within the limits of `MinSum`. All else comes from `rule`.
    """

    def __init__(self, graph: Graph, rule: MinSum, threads: int = 1) -> None:
        lanes, checks = ctypes.c_int64(), graph.unrolled
        call("training_lanes", ctypes.byref(lanes))
        self._batches = Batches(lanes.value, threads)
        self.width = self._batches.width
        self._shape = graph.iterations, checks.length
        self._sizes = [len(checks)] * 2 + [graph.iterations] * 3

        iterations = np.repeat(np.arange(graph.iterations), np.diff(graph.iteration_checks))
        labels, layers = np.unique(iterations << 32 | rule.layers, return_inverse=True)
        touches = np.unique(layers[checks.edge_checks] * checks.length + checks.variables)
        arrays = (  # the fields of `LayeredGraph` in native/min_sum/passes.hpp
            np.searchsorted(labels >> 32, np.arange(graph.iterations + 1)),
            graph.iteration_edges,
            offsets_of(np.bincount(layers)),
            np.argsort(layers, kind="stable"),
            offsets_of(np.bincount(touches // checks.length)),
            touches % checks.length,
            checks.offsets,
            checks.variables,
            graph.previous_checks,
        )
        self._arrays = [np.ascontiguousarray(array, np.int32) for array in arrays]
        stored = rule.memory * int(np.diff(graph.iteration_edges).max())
        numbers = checks.length, graph.iterations, rule.largest_message, rule.shift, stored
        self._graph = struct(*numbers, *self._arrays)

    def forward(self, tables: Sequence[Floats], words: Floats) -> Floats:
        """From the channel's words [n, frames] to the posteriors [iterations, n, frames]."""
        integers, padded = self._integers(tables), self._batches.padded(words, self._shape[1:])
        frames = padded.shape[1]
        posteriors = np.empty((*self._shape, frames), np.float32)
        inputs = self._graph, struct(*integers), struct(frames, padded, posteriors)
        self._batches.share(frames, lambda *part: call("min_sum_pass", *inputs, *part, None))
        return posteriors[..., : words.shape[1]]

    def backward(self, tables: Sequence[Floats], words: Floats, slopes: Floats) -> Sequence[Floats]:
        """From the gradient at the posteriors to the gradient at the tables."""
        integers, padded = self._integers(tables), self._batches.padded(words, self._shape[1:])
        slopes, frames = self._batches.padded(slopes, self._shape), padded.shape[1]
        if slopes.shape[2] != frames:
            raise ValueError("the backward pass needs a gradient for each frame")
        inputs = self._graph, struct(*integers), struct(frames, padded, slopes)

        def run(first: int, end: int) -> list[Floats]:
            sums = [np.zeros(size, np.float32) for size in self._sizes]
            call("min_sum_pass", *inputs, first, end, struct(*sums))
            return sums

        return self._batches.summed(frames, run)

    def _integers(self, tables: Sequence[Floats]) -> list[Indices]:
        if [table.shape for table in tables] != [(size,) for size in self._sizes]:
            raise ValueError("the tables do not fit this graph")
        return [np.ascontiguousarray(table, np.int32) for table in tables]
