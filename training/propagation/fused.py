"""The decoder's forward and backward pass in the C++ kernel, behind an autograd function."""

from collections.abc import Iterable, Sequence
from typing import Any

import torch
from torch import Tensor

from prunebp.array_types import Floats
from prunebp.codes.code import Code
from prunebp.decoders.decoder import Weights
from prunebp.decoders.graph import Graph
from prunebp.kernel.passes import Passes

_STATE_VALUES_AT_ONCE = 2**26


def _arrays(weights: Iterable[Tensor]) -> Weights[Floats]:
    return Weights(*(tensor.detach().numpy() for tensor in weights))


class _Posteriors(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, passes: Passes, llr: Tensor, *weights: Tensor) -> Tensor:
        posteriors, states = passes.forward(_arrays(weights), llr.numpy())
        context.passes = passes
        context.save_for_backward(llr, torch.from_numpy(states), *weights)
        return torch.from_numpy(posteriors)

    @staticmethod
    def backward(context: Any, slopes: Tensor) -> tuple[Tensor | None, ...]:
        llr, states, *weights = context.saved_tensors
        arrays = llr.numpy(), states.numpy(), slopes.numpy()
        gradients = context.passes.backward(_arrays(weights), *arrays)
        return None, None, *map(torch.from_numpy, gradients)


class FusedPropagation:
    """`TorchPropagation` on the CPU kernel. Only the weights get a gradient."""

    def __init__(self, code: Code, graph: Graph) -> None:
        self._passes = Passes(code, graph, torch.get_num_threads())
        vectors = max(_STATE_VALUES_AT_ONCE // (self._passes.state_size * self._passes.width), 1)
        self.frames_at_once = vectors * self._passes.width

    def posteriors(self, weights: Sequence[Tensor], llr: Tensor) -> Tensor:
        """From llr [n, frames] to every iteration's posterior, [iterations, n, frames]."""
        posteriors: Tensor = _Posteriors.apply(self._passes, llr, *weights)  # type: ignore[no-untyped-call]
        return posteriors

    def decode(self, weights: Sequence[Tensor], llr: Tensor) -> tuple[Tensor, Tensor]:
        """From llr [n, frames] to the bits [n, frames] and iterations [frames] under early stop."""
        result = self._passes.decode(_arrays(weights), llr.T.numpy())
        return torch.from_numpy(result.codeword).T.bool(), torch.from_numpy(result.iterations)
