"""Integer min-sum's forward and backward pass in the C++ kernel, behind an autograd function."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from prunebp.codes.code import Code
from prunebp.decoders.graph import Graph
from prunebp.decoders.min_sum import MinSum
from prunebp.kernel.arrays import min_sum_constants
from prunebp.kernel.decoder import KernelDecoder
from prunebp.kernel.passes import MinSumPasses
from prunebp.training.min_sum.tables import with_tables
from prunebp.training.propagation.min_sum_torch import word_columns

_POSTERIORS_AT_ONCE = 2**22


class _Posteriors(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, passes: MinSumPasses, words: Tensor, *tables: Tensor) -> Tensor:
        context.passes, context.inputs = (
            passes,
            ([t.detach().numpy() for t in tables], words.numpy()),
        )
        return torch.from_numpy(passes.forward(*context.inputs))

    @staticmethod
    def backward(context: Any, slopes: Tensor) -> tuple[Tensor | None, ...]:
        gradients = context.passes.backward(*context.inputs, slopes.numpy())
        return None, None, *map(torch.from_numpy, gradients)


class FusedMinSum:
    """`TorchMinSum` on the CPU kernel."""

    def __init__(self, code: Code, graph: Graph, rule: MinSum, level: float) -> None:
        self._code, self._graph, self._rule, self._level = code, graph, rule, level
        self._passes = MinSumPasses(graph, rule, torch.get_num_threads())
        values = graph.iterations * code.length * self._passes.width
        self.frames_at_once = max(_POSTERIORS_AT_ONCE // values, 1) * self._passes.width

    def posteriors(self, weights: Sequence[Tensor], llr: Tensor) -> Tensor:
        """From llr [n, frames] to every iteration's posterior, [iterations, n, frames]."""
        words = word_columns(llr, self._level)
        posteriors: Tensor = _Posteriors.apply(self._passes, words, *weights)  # type: ignore[no-untyped-call]
        return posteriors

    def decode(self, weights: Sequence[Tensor], llr: Tensor) -> tuple[Tensor, Tensor]:
        """From llr [n, frames] to the bits [n, frames] and iterations [frames] under early stop."""
        rule = with_tables(self._rule, weights)
        constants = min_sum_constants(self._code, self._graph, rule, self._level)
        result = KernelDecoder(self._code.linear, constants).decode(llr.T.numpy())
        return torch.from_numpy(result.posterior <= 0).T, torch.from_numpy(result.iterations)
