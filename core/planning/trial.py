"""Trying decoders on Gaussian frames. Work is counted and not timed, so the outcome repeats."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from prunebp.channel.operating_point import design_ebn0
from prunebp.channel.simulation import random_frames
from prunebp.decoders.decoder import Decoder
from prunebp.decoders.plan import Score
from prunebp.kernel.decoder import KernelDecoder

_SEED = 25
_WORK_OF_AN_EDGE, _WORK_OF_A_VALUE = 4e-5, 2e-3  # in BP, and on a frame's way through it
_SIMULATED_VALUE = 0.05  # the work of making one
_FIRST_BATCH, _LARGEST_BATCH = 8, 256
# A score is taken where about this share of the frames is lost: errors are then cheap to count.
_BLER = 0.08
_FIRST_OFFSET, _STEP, _MOST_STEPS = 0.5, 0.5, 24  # in dB from the design point
# Errors are worth more than work: a tenth of the work may bring a quarter more of them.
_PRICE_OF_WORK, _FEW_ERRORS = 0.1, 3
_USUAL_MARGIN = 1.5  # in dB


class Effort(NamedTuple):
    """A run ends at the first of these."""

    errors: int
    frames: int
    work: float


_GLANCE, _COUNT = Effort(6, 56, 1e5), Effort(40, 1016, 4e5)


class Outcome(NamedTuple):
    """Of each frame that was tried."""

    wrong: NDArray[np.bool_]
    ml_wrong: NDArray[np.bool_]
    work: float  # in the mean


class Contender:
    """A decoder that is open."""

    def __init__(self, decoder: Decoder) -> None:
        self.decoder, self._kernel = decoder, KernelDecoder.whole(decoder)

    def run(self, ebn0: float, effort: Effort) -> Outcome:
        """Every contender meets the same frames at an Eb/N0."""
        code, edges = self.decoder.code, self.decoder.graph.iteration_edges
        random, work = np.random.default_rng([_SEED, round(10 * ebn0) + 1000]), 0.0
        wrong = ml_wrong = np.zeros(0, np.bool_)
        spent, count = 0.0, _FIRST_BATCH
        while wrong.sum() < effort.errors and len(wrong) < effort.frames and spent < effort.work:
            sent, llr = random_frames(code, ebn0, count, random)
            result, searching = self._kernel.decode_counting(llr)
            work += searching + _WORK_OF_AN_EDGE * edges[result.iterations].sum()
            differs = code.frames_of(result.codeword).astype(np.int8) - code.frames_of(sent)
            fails = (result.codeword != sent).any(axis=1)
            is_likelier = ((differs * llr).sum(axis=1) <= 0) & code.contains(result.codeword)
            wrong, ml_wrong = np.append(wrong, fails), np.append(ml_wrong, fails & is_likelier)
            spent = work + _SIMULATED_VALUE * code.length * len(wrong)
            count = min(max(len(wrong) // 2, _FIRST_BATCH), _LARGEST_BATCH)
        return Outcome(wrong, ml_wrong, work / len(wrong) + _WORK_OF_A_VALUE * code.length)

    def price(self, wrong: NDArray[np.bool_], ebn0: float) -> float:
        """From its errors at the waterfall, and its work above that, where a link mostly runs."""
        work = self.run(ebn0 + _USUAL_MARGIN, _GLANCE).work
        return float(np.log(wrong.sum() + _FEW_ERRORS) + _PRICE_OF_WORK * np.log(work))

    def waterfall(self) -> float:
        """An Eb/N0 at which it loses some frames. It comes from above, where they take least."""
        ebn0 = design_ebn0(self.decoder.code) + _FIRST_OFFSET
        rises = (bler := self.run(ebn0, _GLANCE).wrong.mean()) > 3 * _BLER
        for _ in range(_MOST_STEPS):
            if bler <= 3 * _BLER if rises else bler >= _BLER / 2:
                break
            ebn0 += _STEP * (1 + (bler == 1)) if rises else -_STEP
            bler = self.run(ebn0, _GLANCE).wrong.mean()
        # A long code's curve is steep.
        return round(ebn0 + _STEP / 2 * (bler > 3 * _BLER), 2)


def best_of(decoders: list[Decoder]) -> tuple[Decoder, Score]:
    """Each in turn challenges the best so far, on the frames at that one's waterfall."""
    best = Contender(decoders[0])
    outcome = best.run(ebn0 := best.waterfall(), _COUNT)
    for challenger in map(Contender, decoders[1:]):
        limits = {"frames": len(outcome.wrong), "errors": 2 * outcome.wrong.sum() + _FEW_ERRORS}
        other = challenger.run(ebn0, _COUNT._replace(**limits))
        common = min(len(other.wrong), len(outcome.wrong))
        if challenger.price(other.wrong[:common], ebn0) < best.price(outcome.wrong[:common], ebn0):
            best, outcome = challenger, other
            if other.wrong.mean() < _BLER / 4:
                outcome = best.run(ebn0 := best.waterfall(), _COUNT)
    counts = len(outcome.wrong), int(outcome.wrong.sum()), int(outcome.ml_wrong.sum())
    return best.decoder, Score(ebn0, *counts)
