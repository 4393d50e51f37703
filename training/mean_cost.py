"""Pruning for the mean work of a frame under early stop, with OSD behind the last iteration."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import torch
from numpy.typing import NDArray

from prunebp.codes.gf2 import Indices
from prunebp.decoders.decoder import Decoder
from prunebp.decoders.graph import Graph
from prunebp.decoders.min_sum import MinSum
from prunebp.training.min_sum.prices import iteration_prices
from prunebp.training.propagation.choice import as_tensors, propagation_for
from prunebp.training.recipe import Recipe
from prunebp.training.sampler import Condition, NoisyFrames, input_level
from prunebp.training.selection import ranked_units, with_checks
from prunebp.training.weight_limits import limited

# What an iteration spends on a variable in the kernel, in edges: its factor, posterior and parity.
_EDGES_PER_VARIABLE = 2
_VALUES = 2**20
_COST_STREAM = 5
_CUTS_PER_ROUND = 4


def prices(decoder: Decoder, recipe: Recipe) -> NDArray[np.float64]:
    """What each iteration costs a frame, and then OSD, in edges.

    An edge counts twice if it needs a tanh of its own, as docs/performance.md explains.
    """
    if isinstance(decoder.weights, MinSum):
        return np.append(
            iteration_prices(decoder, decoder.weights, recipe.carry), recipe.osd_edges or 0
        )
    graph, found, shared = decoder.graph, [], recipe.weights in ("shared", "iteration")
    for iteration, edges in enumerate(decoder.edges_per_iteration):
        own = graph.tanh_edges(iteration, shared)
        found.append(edges + own + _EDGES_PER_VARIABLE * decoder.code.length)
    return np.array([*found, recipe.osd_edges], np.float64)


class MeanCost:
    """Measures decoders of one code, all on the same frames, which no gradient comes from."""

    def __init__(self, like: Decoder, recipe: Recipe, ebn0: float, device: torch.device) -> None:
        code, random = like.code, np.random.default_rng([recipe.seed, _COST_STREAM])
        sampler = NoisyFrames(code, Condition(ebn0, input_level(like)), 1, random)
        frames = sampler.draw(max(_VALUES // code.length, 256))
        self._llr, self._recipe = torch.from_numpy(frames).to(device).T, recipe

    @torch.no_grad()
    def __call__(self, decoder: Decoder) -> float:
        """The mean edges a frame. A wrong codeword pays for OSD as well."""
        device = self._llr.device
        weights = as_tensors(decoder.weights, device)
        bits, iterations = propagation_for(decoder, device).decode(weights, self._llr)
        return float(np.mean(frame_costs(bits, iterations, prices(decoder, self._recipe))))


def frame_costs(
    bits: torch.Tensor, iterations: torch.Tensor, prices: NDArray[np.float64]
) -> NDArray[np.float64]:
    """[frames]: the iterations that ran, and the last price where one of the bits is wrong."""
    spent = np.cumsum([0, *prices[:-1]])[iterations.cpu().numpy()]
    costs: NDArray[np.float64] = spent + prices[-1] * bits.any(dim=0).cpu().numpy()
    return costs


def prune_for_cost(
    decoder: Decoder, orbits: Indices, budget: int, cost: Callable[[Decoder], float]
) -> Decoder:
    """Cut the weakest checks of whichever iteration then leaves the lowest cost, down to a budget.

    An iteration that loses its last check goes too. One orbit of checks always stays.
    """
    cut = (sum(decoder.checks_per_iteration) - budget) / _CUTS_PER_ROUND
    while sum(decoder.checks_per_iteration) > budget:
        units, _, own = ranked_units(decoder, orbits, by_influence=True)
        sizes, choices = np.bincount(units), []
        for ranked in filter(len, own):
            weakest = ranked[::-1][: np.searchsorted(sizes[ranked[::-1]].cumsum(), cut) + 1]
            # Fewer checks may not pay where none at all would, as the variables cost too.
            for leaving in [weakest] if len(weakest) == len(ranked) else [weakest, ranked]:
                if len(leaving) < len(sizes):
                    choices.append(_without_idle(with_checks(decoder, ~np.isin(units, leaving))))
        if not choices:
            break
        decoder = min(choices, key=cost)
    return decoder


def _without_idle(decoder: Decoder) -> Decoder:
    busy, weights = np.flatnonzero(decoder.checks_per_iteration), decoder.weights
    if isinstance(weights, MinSum):
        weights = weights.selected(slice(None), busy)
    else:
        weights = weights._replace(
            channel=weights.channel[busy], output=weights.output[busy], carry=weights.carry[busy]
        )
        weights = limited(weights)  # the carry may compound further without them
    graph = Graph(decoder.graph.pool, [decoder.graph.rows[index] for index in busy])
    return replace(decoder, graph=graph, weights=weights)
