"""An evolution strategy for the numbers of one shape of restarts, on the count of block errors."""

import itertools

import numpy as np
import torch

from prunebp.array_types import Doubles, Floats
from prunebp.codes.code import Code
from prunebp.decoders.decoder import Decoder
from prunebp.training.goals.judge import Decided
from prunebp.training.propagation.choice import as_tensors, propagation_for
from prunebp.training.restarts.runs import Numbers, Runs, Shape

_DEVIATIONS = np.array(Numbers(0.12, 0.15, 0.1, 0.1, 0.12, 0.1, 0.35, 0.4, 0.1, 0.1, 0.06, 0.3))
_BOUND = 6.0
_SCATTERED = Numbers(scale_spread=0.1, early_spread=0.15, late_spread=0.3, carry_spread=0.1)
_FURTHER_SCALES = -3.0, -2.2, -1.5, -0.9, -0.3
_PAIRS = 6
_SHARES = np.array([0.4, 0.3, 0.2, 0.1])
# What all iterations together weigh beside a block error. A frame that stops soon has a margin.
_DELAY_PRICE = 0.3


class Tuning:
    """Frames are those of the all-zero codeword, at the decoder's level."""

    def __init__(self, code: Code, runs: Runs, shape: Shape) -> None:
        self.shape, self.runs, self.numbers = shape, runs, np.array(Numbers())
        decoder = Decoder(code, runs.graph, runs.weights(self.numbers))
        self._propagation = propagation_for(decoder, torch.device("cpu"))

    def decide(self, llr: Floats, numbers: Doubles | None = None) -> Decided:
        """A frame that never stops counts as wrong, or else ties would count as right."""
        frames = torch.from_numpy(llr).T
        weights = self.runs.weights(self.numbers if numbers is None else numbers)
        bits, spent = self._propagation.decode(as_tensors(weights, frames.device), frames)
        wrong = bits.any(dim=0) | (spent == self.runs.graph.iterations)
        return Decided(wrong.numpy(), spent.numpy())

    def cost(self, llr: Floats, numbers: Doubles | None = None) -> float:
        """The share of the frames that fail, and a little for the time that they take."""
        wrong, iterations = self.decide(llr, numbers)
        return float(wrong.mean() + _DELAY_PRICE * iterations.mean() / self.runs.graph.iterations)

    def begin(self, llr: Floats) -> None:
        """Take the best of a coarse grid, in which the further checks start near 0."""
        if self.shape.layered:
            starts = [_SCATTERED._replace(carry=carry) for carry in (0.5, 0.85)]
        else:
            starts = [Numbers(kept=1), _SCATTERED._replace(own_scale=-0.15, carry=0.1)]
        scales = _FURTHER_SCALES if self.shape.further else _FURTHER_SCALES[:1]
        grid = (each._replace(further_scale=s) for each, s in itertools.product(starts, scales))
        self.numbers = min(map(np.array, grid), key=lambda numbers: self.cost(llr, numbers))

    def step(self, llr: Floats, rate: float, random: np.random.Generator) -> None:
        """Try mirrored pairs of moves on the same frames, and go towards the best."""
        moves = rate * _DEVIATIONS * random.standard_normal((_PAIRS, len(_DEVIATIONS)))
        moves = np.vstack([moves, -moves])
        costs = [self.cost(llr, self.numbers + move) for move in moves]
        if min(costs) < max(costs):
            best = moves[np.argsort(costs, kind="stable")[: len(_SHARES)]]
            self.numbers = (self.numbers + _SHARES @ best).clip(-_BOUND, _BOUND)
