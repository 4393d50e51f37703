"""A min-sum decoder's integer tables, as the rounded values of real torch parameters."""

from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from prunebp.codes.symmetry import Orbits
from prunebp.decoders.decoder import Decoder
from prunebp.decoders.min_sum import CARRY_FRACTION, PER_CHECK, PER_ITERATION, MinSum
from prunebp.training.min_sum.layers import WHOLE_GAIN, are_heavy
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


class MinSumModel(nn.Module):
    """Starts as the given decoder, with every parameter 0. Calling it gives the tables.

    A check's offset is its scale times a threshold, the size below which it stays silent. The
    light checks of an iteration move together, and so do the heavy ones. With `orbits`, each
    orbit also moves by itself.
    """

    start: Tensor
    peers: Tensor
    units: Tensor

    def __init__(
        self, decoder: Decoder, rule: MinSum, recipe: Recipe, orbits: Orbits | None
    ) -> None:
        super().__init__()
        self._decoder, self._rule, graph = decoder, rule, decoder.graph
        self._stride = _THRESHOLD_STRIDE * (decoder.level or 0) / 2**rule.shift
        self.register_buffer("start", torch.cat(tables_of(rule, torch.device("cpu"))))
        self._sizes = [len(getattr(rule, name)) for name in Tables._fields]

        def groups(name: str, kinds: Any) -> nn.Parameter:
            iterations = np.repeat(np.arange(graph.iterations), decoder.checks_per_iteration)
            labels, compact = np.unique(iterations << 32 | kinds, return_inverse=True)
            self.register_buffer(name, torch.tensor(compact))
            return nn.Parameter(torch.zeros(2, len(labels)))

        def each_iteration(is_learned: bool, rows: int) -> nn.Parameter | None:
            return nn.Parameter(torch.zeros(rows, graph.iterations)) if is_learned else None

        self.common = groups("peers", are_heavy(graph.unrolled))
        self.own = groups("units", orbits.checks[np.concatenate(graph.rows)]) if orbits else None
        # Whole gains stay: memory needs them, and so does the kernel's fastest path.
        has_gains = bool((rule.gains < WHOLE_GAIN).any())
        self.gains = each_iteration(has_gains, 1)
        self.mixture = each_iteration(has_gains or recipe.carry, 2)

    def forward(self) -> Tables:
        """Every table, with its gradient."""
        scales, offsets, channels, carries, gains = self.start.split(self._sizes)
        changes = self.common.index_select(1, self.peers)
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
            gains = gains * self.gains[0].exp()
        return Tables(*map(_entries, Tables._fields, (scales, offsets, channels, carries, gains)))

    @torch.no_grad()
    def to_decoder(self) -> Decoder:
        """The decoder with the present tables."""
        return replace(self._decoder, weights=with_tables(self._rule, self.forward()))
