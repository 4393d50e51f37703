"""A trained decoder beside what its code gets without training, in errors and speed."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

from prunebp.array_types import Floats
from prunebp.channel.simulation import EBN0_LIMIT, random_frames
from prunebp.decoders.decoder import Decoder
from prunebp.planning.default_decoder import default_decoder
from prunebp.evaluate.curve import Curve, Point
from prunebp.evaluate.effort import Effort
from prunebp.evaluate.measure import evaluate
from prunebp.kernel.osd import why_no_osd
from prunebp.limits import MAXIMUM_EDGES
from prunebp.progress import Progress
from prunebp.results import Result
from prunebp.runtime import load

TRAINED = "trained"
PLAIN_ITERATIONS = 30
_OFFSETS = -1.5, -0.5, 0.5  # in dB, from where the decoder was trained
_ERRORS, _MOST_FRAMES, _MOST_VALUES = 200, 100_000, 2**24
_MOST_EDGES, _USUAL_ITERATIONS = 4e9, 3
_PILOT_FRAMES, _SEARCH_SECONDS = 64, 2.0  # the search's work cannot be told from its graph
_CLEAR = 2.5  # standard errors
_CLEARLY_FASTER = 1.1

Verdict = Literal["better", "no better", "worse"]


@dataclass(frozen=True)
class Entry:
    """A decoder's errors, and its frames a second on one thread at each point."""

    decoder: Decoder
    curve: Curve
    speeds: tuple[float, ...]

    @property
    def speed(self) -> float:
        """That of the middle point, which is nearest to where the decoder was trained."""
        return self.speeds[len(self.speeds) // 2]


@dataclass(frozen=True)
class Comparison:
    """The first entry is the trained decoder. `verdict` holds it against `rival`, the best other.

    A decoder without the search has only those without it as rivals.
    """

    entries: tuple[Entry, ...]
    rival: Entry
    verdict: Verdict

    def to_json(self) -> dict[str, Any]:
        """As `prunebp train --json` prints it."""
        decoders = [
            {
                "name": entry.curve.name,
                "osd": entry.decoder.osd,
                "points": list(map(_point_json, entry.curve.points, entry.speeds)),
            }
            for entry in self.entries
        ]
        return {"verdict": self.verdict, "rival": self.rival.curve.name, "decoders": decoders}


def beside_baselines(trained: Decoder, ebn0: float, seed: int, progress: Progress) -> Comparison:
    """On the Gaussian channel with true LLRs. All see the same frames, as far as each gets."""
    code, default = trained.code, default_decoder(trained.code)
    iterations = min(PLAIN_ITERATIONS, MAXIMUM_EDGES // len(code.checks.variables))
    decoders = {TRAINED: trained, f"plain BP, {iterations}": Decoder.plain(code, iterations)}
    searches = not why_no_osd(code)
    if not trained.osd:
        decoders["default, no search" if searches else "default"] = replace(
            default, osd=0, min_confidence=0.0
        )
    if searches:
        decoders["default"] = default
    levels = [round(min(max(ebn0 + each, -EBN0_LIMIT), EBN0_LIMIT), 2) for each in _OFFSETS]
    own, *others = (_entry(*each, levels, seed, progress) for each in decoders.items())
    peers = [each for each in others if bool(each.decoder.osd) == bool(trained.osd)]
    rival = max(peers, key=lambda each: excess(own.curve, each.curve))
    return Comparison((own, *others), rival, _verdict(own, rival))


def excess(own: Curve, other: Curve) -> float:
    """By how many standard errors the first has more errors, over all points together.

    >>> def curve(errors): return Curve("", "", 1, (Point(3.0, 10_000, errors),))
    >>> round(excess(curve(150), curve(100)), 1)
    3.2
    """
    scores = []
    for one, two in zip(own.points, other.points, strict=True):
        rate = (one.block_errors + two.block_errors) / (one.frames + two.frames)
        variance = rate * (1 - rate) * (1 / one.frames + 1 / two.frames)
        scores += [(one.bler - two.bler) / math.sqrt(variance)] if variance else []
    return sum(scores) / math.sqrt(len(scores) or 1)


def _verdict(own: Entry, rival: Entry) -> Verdict:
    """Errors come first. With the search, both are near ML, and speed decides."""
    more = excess(own.curve, rival.curve)
    if abs(more) > _CLEAR:
        return "worse" if more > 0 else "better"
    ratio = own.speed / rival.speed
    if not own.decoder.osd or 1 / _CLEARLY_FASTER <= ratio <= _CLEARLY_FASTER:
        return "no better"
    return "better" if ratio > 1 else "worse"


class _Timed:
    """A session that adds up the CPU time of its calls."""

    def __init__(self, decoder: Decoder) -> None:
        self._session = load(decoder, threads=1)
        self.code, self.checks_per_iteration = decoder.code, decoder.checks_per_iteration
        self._frames, self._seconds = 0, 0.0

    def decode(self, llr: Floats) -> Result:
        began = time.thread_time()
        result = self._session.decode(llr, posterior=False)
        self._seconds += time.thread_time() - began
        self._frames += len(llr)
        return result

    def speed(self) -> float:
        """Frames a second since the last call of this."""
        speed = self._frames / max(self._seconds, 1e-9)
        self._frames, self._seconds = 0, 0.0
        return speed


def _entry(
    name: str, decoder: Decoder, levels: Sequence[float], seed: int, progress: Progress
) -> Entry:
    timed, code, speeds = _Timed(decoder), decoder.code, []
    points: list[Point] = []
    usual_edges = max(sum(decoder.edges_per_iteration[:_USUAL_ITERATIONS]), 1)
    most = min(_MOST_FRAMES, _MOST_VALUES / code.frame_length, _MOST_EDGES / usual_edges)
    for level in levels:
        timed.decode(random_frames(code, level, _PILOT_FRAMES, seed)[1])
        affordable = _SEARCH_SECONDS * timed.speed()
        frames = max(int(min(most, affordable) if decoder.osd else most), 1)
        effort = Effort(errors=_ERRORS, max_frames=frames, seed=seed, workers=1)
        curve = evaluate(timed, [level], effort, name=name, progress=progress)
        points += curve.points
        speeds.append(timed.speed())
    return Entry(decoder, replace(curve, points=tuple(points)), tuple(speeds))


def _point_json(point: Point, speed: float) -> dict[str, float]:
    counts = {"frames": point.frames, "block_errors": point.block_errors}
    return {"ebn0": point.ebn0, **counts, "bler": point.bler, "frames_per_second": round(speed)}
