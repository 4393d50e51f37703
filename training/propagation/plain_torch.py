"""The decoder in plain torch operations. It runs on any device, and torch finds its gradient."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from prunebp.codes.code import Code
from prunebp.codes.gf2 import Indices
from prunebp.decoders.decoder import Weights
from prunebp.decoders.graph import Graph
from prunebp.limits import MAXIMUM_LLR, MAXIMUM_PRODUCT

# Autograd keeps about 64 bytes for each edge and frame, so a pass takes about 1 GiB.
_EDGES_AT_ONCE = 2**24


def check_messages(incoming: Tensor) -> Tensor:
    """[checks, degree, frames]: 2 atanh of the product of tanh(x / 2) over the other edges."""
    factors = torch.tanh(incoming / 2)
    ones = torch.ones_like(factors[:, :1])
    prefixes = torch.cat([ones, factors[:, :-1]], dim=1).cumprod(dim=1)
    suffixes = torch.cat([ones, factors[:, 1:].flip(1)], dim=1).cumprod(dim=1).flip(1)
    return 2 * torch.atanh((prefixes * suffixes).clamp(-MAXIMUM_PRODUCT, MAXIMUM_PRODUCT))


@dataclass(frozen=True)
class _Iteration:
    """An iteration's edges, sorted so that the checks of one degree form a block."""

    edges: Tensor
    variables: Tensor
    previous: Tensor  # the edge's row in the messages before, whose row 0 is zero
    blocks: list[tuple[int, int]]  # checks and degree


class UnrolledPropagation(ABC):
    """It runs every iteration on every frame, and finds the early stop afterwards."""

    def __init__(self, code: Code, graph: Graph, device: torch.device) -> None:
        self._device = device
        self.frames_at_once = max(_EDGES_AT_ONCE // max(graph.edges, 1), 1)
        self._parity = self._indices(code.checks.edge_checks), self._indices(code.checks.variables)
        self._parity_count = len(code.checks)

    @abstractmethod
    def posteriors(self, weights: Sequence[Tensor], llr: Tensor) -> Tensor:
        """From llr [n, frames] to every iteration's posterior, [iterations, n, frames]."""

    @torch.no_grad()
    def decode(self, weights: Sequence[Tensor], llr: Tensor) -> tuple[Tensor, Tensor]:
        """From llr [n, frames] to the bits [n, frames] and iterations [frames] under early stop."""
        parts = [
            self.posteriors(weights, part) for part in torch.split(llr, self.frames_at_once, 1)
        ]
        history = torch.cat([self._inputs(llr)[None], torch.cat(parts, dim=2)])
        checks, variables = self._parity
        ones = (history < 0).int().index_select(1, variables)
        sums = ones.new_zeros(len(history), self._parity_count, llr.shape[1])
        syndromes = sums.index_add(1, checks, ones) % 2
        stops = (syndromes == 0).all(dim=1) & (history != 0).all(dim=1)
        stops[-1] = True
        iterations = stops.to(torch.uint8).argmax(dim=0)
        return self._bits(history.take_along_dim(iterations[None, None], dim=0)[0]), iterations

    def _inputs(self, llr: Tensor) -> Tensor:
        return llr

    def _bits(self, posterior: Tensor) -> Tensor:
        return posterior < 0

    def _indices(self, values: Indices) -> Tensor:
        return torch.tensor(values, dtype=torch.int64, device=self._device)


class TorchPropagation(UnrolledPropagation):
    """Sum-product on one graph, for any weights."""

    def __init__(self, code: Code, graph: Graph, device: torch.device) -> None:
        super().__init__(code, graph, device)
        self._iterations = []
        unrolled, rows_before = graph.unrolled, np.zeros(1, np.int64)
        for iteration in range(graph.iterations):
            span = graph.edge_range(iteration)
            degrees = unrolled.degrees[unrolled.edge_checks[span]]
            order = np.argsort(degrees, kind="stable")
            sizes = zip(*np.unique(degrees, return_counts=True), strict=True)
            self._iterations.append(
                _Iteration(
                    edges=self._indices(span.start + order),
                    variables=self._indices(unrolled.variables[span][order]),
                    previous=self._indices(rows_before[graph.previous_edges(iteration)[order]]),
                    blocks=[(int(edges // degree), int(degree)) for degree, edges in sizes],
                )
            )
            rows_before = np.append(np.argsort(order) + 1, 0)

    def posteriors(self, weights: Sequence[Tensor], llr: Tensor) -> Tensor:
        """From llr [n, frames] to every iteration's posterior, [iterations, n, frames]."""
        weights, llr = Weights(*weights), llr.clamp(-MAXIMUM_LLR, MAXIMUM_LLR)
        frames, zero = llr.shape[1], torch.zeros_like(llr[:1])
        sums, messages, history = torch.zeros_like(llr), zero, []
        for index, step in enumerate(self._iterations):
            channel = (weights.channel[index, :, None] * llr).index_select(0, step.variables)
            sent = messages.index_select(0, step.previous)
            extrinsic = sums.index_select(0, step.variables) - sent
            incoming = channel + weights.variable[step.edges, None] * extrinsic
            blocks = torch.split(incoming, [checks * degree for checks, degree in step.blocks])
            outgoing = [
                check_messages(block.reshape(*shape, frames)).flatten(0, 1)
                for block, shape in zip(blocks, step.blocks, strict=True)
            ]
            weighted = weights.check[step.edges, None] * torch.cat([zero[:0], *outgoing])
            sums = (weights.carry[index, :, None] * sums).index_add(0, step.variables, weighted)
            messages = torch.cat([zero, weighted])
            history.append(weights.output[index, :, None] * llr + sums)
        return torch.stack(history)
