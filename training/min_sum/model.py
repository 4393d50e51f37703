"""A min-sum decoder's integer tables, as the rounded values of real torch parameters."""

from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from prunebp.array_types import Doubles
from prunebp.codes.symmetry import Orbits
from prunebp.decoders.decoder import Decoder
from prunebp.decoders.graph import Graph
from prunebp.decoders.min_sum import CARRY_FRACTION, PER_CHECK, PER_ITERATION, MinSum
from prunebp.training.min_sum.layers import WHOLE_GAIN, are_heavy, strictness
from prunebp.training.min_sum.tables import Tables, tables_of, with_tables
from prunebp.training.recipe import Recipe

_LIMITS = PER_CHECK | PER_ITERATION
_LEAST_SCALE = 0.4  # rounds to 0, but a factor can raise it again
# How far a parameter of 1 moves these, beside a scale that it multiplies by e.
_THRESHOLD_STRIDE = 0.2  # times the level
_CARRY_STRIDE = 0.5 * 2**CARRY_FRACTION


class _Entries(torch.autograd.Function):
    """The nearest integer within limits. The gradient passes, unless it leads further out."""

    @staticmethod
    def forward(context: Any, values: Tensor, least: int, most: int) -> Tensor:
        context.save_for_backward((values < least).float() - (values > most).float())
        return values.clamp(least, most).round()

    @staticmethod
    def backward(context: Any, slopes: Tensor) -> tuple[Tensor | None, ...]:
        return slopes * (slopes * context.saved_tensors[0] <= 0), None, None


def _entries(name: str, values: Tensor) -> Tensor:
    entries: Tensor = _Entries.apply(values, *_LIMITS[name])  # type: ignore[no-untyped-call]
    return entries


def _traits(graph: Graph, rule: MinSum, has_gains: bool) -> Doubles:
    """[traits, checks]: light, heavy, late in the iteration, and of the stricter half."""
    heavy, lateness = are_heavy(graph.unrolled), []
    for layers in np.split(rule.layers, graph.iteration_checks[1:-1]):
        distinct, ranks = np.unique(layers, return_inverse=True)
        lateness.append((ranks + 0.5) / max(len(distinct), 1) - 0.5)
    traits = np.array([~heavy, heavy, np.concatenate(lateness), has_gains * strictness(graph)])
    present: Doubles = traits[traits.any(axis=1)]
    return present


class MinSumModel(nn.Module):
    """Starts as the given decoder, with every parameter 0. Calling it gives the tables.

    A check's offset is its scale times a threshold, the size below which it stays silent. Both
    move with the check's traits, in each iteration anew. With `orbits`, each orbit also moves by
    itself. The other parameters have the iterations along their last axis.
    """

    start: Tensor
    traits: Tensor
    iterations: Tensor
    units: Tensor

    def __init__(
        self, decoder: Decoder, rule: MinSum, recipe: Recipe, orbits: Orbits | None
    ) -> None:
        super().__init__()
        self._decoder, self._rule, graph = decoder, rule, decoder.graph
        self._stride = _THRESHOLD_STRIDE * (decoder.level or 0) / 2**rule.shift
        self.register_buffer("start", torch.cat(tables_of(rule, torch.device("cpu"))))
        self._sizes = [len(getattr(rule, name)) for name in Tables._fields]

        # Whole gains stay: memory needs them, and so does the kernel's fastest path.
        has_gains = bool((rule.gains < WHOLE_GAIN).any())
        traits = _traits(graph, rule, has_gains)
        iterations = np.repeat(np.arange(graph.iterations), decoder.checks_per_iteration)
        self.register_buffer("traits", torch.tensor(traits, dtype=torch.float32))
        self.register_buffer("iterations", torch.tensor(iterations))

        def each_iteration(*shape: int) -> nn.Parameter:
            return nn.Parameter(torch.zeros(*shape, graph.iterations))

        self.common = each_iteration(2, len(traits))
        self.gains = each_iteration() if has_gains else None
        self.mixture = each_iteration(2) if has_gains or recipe.carry else None
        self.own = None
        if orbits is not None:
            labels = iterations << 32 | orbits.checks[np.concatenate(graph.rows)]
            distinct, units = np.unique(labels, return_inverse=True)
            self.register_buffer("units", torch.tensor(units))
            self.own = nn.Parameter(torch.zeros(2, len(distinct)))

    def forward(self) -> Tables:
        """Every table, with its gradient."""
        scales, offsets, channels, carries, gains = torch.split(self.start, self._sizes)
        changes = (self.common.index_select(2, self.iterations) * self.traits).sum(dim=1)
        if self.own is not None:
            changes = changes + self.own.index_select(1, self.units)
        scales = scales.clamp(min=_LEAST_SCALE)
        thresholds = offsets / scales + self._stride * changes[1]
        scales = scales * changes[0].exp()
        offsets = thresholds * scales.clamp(max=_LIMITS["scales"][1])
        if self.mixture is not None:
            channels = channels + _CARRY_STRIDE * self.mixture[0]
            carries = carries + _CARRY_STRIDE * self.mixture[1]
        if self.gains is not None:
            gains = gains * self.gains.exp()
        return Tables(*map(_entries, Tables._fields, (scales, offsets, channels, carries, gains)))

    @torch.no_grad()
    def to_decoder(self) -> Decoder:
        """The decoder with the present tables."""
        return replace(self._decoder, weights=with_tables(self._rule, self.forward()))
