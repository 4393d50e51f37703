"""Trying decoders on Gaussian frames. Work is counted and not timed, so the outcome repeats."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from prunebp.channel.operating_point import design_ebn0
from prunebp.decoders.decoder import Decoder
from prunebp.decoders.plan import Score
from prunebp.errors import InputError
from prunebp.kernel.decoder import KernelDecoder
from prunebp.planning.frames import TrialFrames

_WORK_OF_AN_EDGE, _WORK_OF_A_VALUE = 4e-5, 2e-3  # in BP, and on a frame's way through it
_SIMULATED_VALUE = 0.05  # the work of making one
_LARGEST_BATCH = 256
# A score is taken where about this share of the frames is lost: errors are then cheap to count.
_BLER = 0.08
_FIRST_OFFSET, _STEP, _MOST_STEPS = 0.5, 0.5, 24  # in dB from the design point
# Errors are worth more than work: a tenth of the work may bring a quarter more of them.
_PRICE_OF_WORK, _FEW_ERRORS = 0.1, 3
_MARGINS = 1.0, 2.5  # in dB
# Sum-product takes about ten times as long, and has to gain this many dB for that.
_HANDICAP = 0.15
_NEAR_ML, _LONGEST_CONTESTED = 0.9, 128


class Effort(NamedTuple):
    """A run ends at the first of these."""

    errors: int
    frames: int
    work: float


_GLANCE, _COUNT = Effort(5, 64, 1e5), Effort(40, 1000, 4e5)


class Outcome(NamedTuple):
    """Of each frame that was tried."""

    wrong: NDArray[np.bool_]
    ml_wrong: NDArray[np.bool_]
    work: float  # in the mean


class Contender:
    """A decoder that is open."""

    def __init__(self, decoder: Decoder) -> None:
        self.decoder, self._kernel = decoder, KernelDecoder.whole(decoder)
        self._frames = TrialFrames(decoder.code)

    def run(self, ebn0: float, effort: Effort) -> Outcome:
        """Every contender meets the same frames at an Eb/N0."""
        code, edges = self.decoder.code, self.decoder.graph.iteration_edges
        self._frames.restart(ebn0)
        wrong = ml_wrong = np.zeros(0, np.bool_)
        work, spent, count = 0.0, 0.0, 1
        while wrong.sum() < effort.errors and len(wrong) < effort.frames and spent < effort.work:
            sent, llr = self._frames.draw(count)
            result, searching = self._kernel.decode_counting(llr)
            work += searching + _WORK_OF_AN_EDGE * edges[result.iterations].sum()
            differs = code.frames_of(result.codeword).astype(np.int8) - code.frames_of(sent)
            fails = (result.codeword != sent).any(axis=1)
            # Without a threshold, every codeword is valid.
            is_likelier = ((differs * llr).sum(axis=1) <= 0) & result.valid
            wrong, ml_wrong = np.append(wrong, fails), np.append(ml_wrong, fails & is_likelier)
            spent = work + _SIMULATED_VALUE * code.length * len(wrong)
            count = min(len(wrong) // 2 + 1, _LARGEST_BATCH)
        return Outcome(wrong, ml_wrong, work / len(wrong) + _WORK_OF_A_VALUE * code.length)

    def price(self, outcome: Outcome, frames: int, ebn0: float) -> float:
        """From its errors at the waterfall, and its work from there up, where a link mostly runs."""
        works = [outcome.work, *(self.run(ebn0 + each, _GLANCE).work for each in _MARGINS)]
        errors = outcome.wrong[:frames].sum() + _FEW_ERRORS
        return float(np.log(errors) + _PRICE_OF_WORK * np.log(works).mean())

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


def _opened(decoders: Iterable[Decoder]) -> Iterator[Contender]:
    for decoder in decoders:
        try:
            yield Contender(decoder)
        except InputError:  # only the kernel can tell whether a structure is within its limits
            if not (decoder.plan and (decoder.plan.trellis or decoder.plan.polar)):
                raise


def _is_settled(best: Contender, outcome: Outcome) -> bool:
    """A long code's structure is not beaten for speed, and so not at all if it reaches ML."""
    is_near_ml = outcome.ml_wrong.sum() >= max(_NEAR_ML * outcome.wrong.sum(), _FEW_ERRORS)
    return bool(is_near_ml and best.decoder.code.length > _LONGEST_CONTESTED)


def best_of(decoders: Iterable[Decoder]) -> tuple[Decoder, Score]:
    """Each in turn challenges the best so far, on the frames at that one's waterfall."""
    contenders = _opened(decoders)
    best = next(contenders)
    outcome = best.run(ebn0 := best.waterfall(), _COUNT)
    while not _is_settled(best, outcome) and (challenger := next(contenders, None)):
        limits = {"frames": len(outcome.wrong), "errors": 2 * outcome.wrong.sum() + _FEW_ERRORS}
        lower = round(ebn0 - _HANDICAP * (challenger.decoder.bits is None), 2)
        other = challenger.run(lower, _COUNT._replace(**limits))
        common = min(len(other.wrong), len(outcome.wrong))
        if challenger.price(other, common, ebn0) < best.price(outcome, common, ebn0):
            best, outcome, ebn0 = challenger, other, lower
            if other.wrong.mean() < _BLER / 4:
                outcome = best.run(ebn0 := best.waterfall(), _COUNT)
    counts = len(outcome.wrong), int(outcome.wrong.sum()), int(outcome.ml_wrong.sum())
    return best.decoder, Score(ebn0, *counts)
