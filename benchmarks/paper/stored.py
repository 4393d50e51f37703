"""The stored results, and differences between them."""

import json
from dataclasses import astuple, dataclass, replace
from functools import cache

from benchmarks.paper.experiments import BY_NAME, RESULTS, SWEEP, TARGET
from prunebp.evaluate.curve import Curve, Estimate
from prunebp.evaluate.report import curve_from_json

_FEWEST_FOR_A_BOUND = 100


@cache
def curve(name: str) -> Curve:
    """An experiment's curve, under its label. Of two bounds, it is the lower."""
    return replace(curves(name)[0], name=BY_NAME[name].label)


def curves(name: str) -> list[Curve]:
    """All that an experiment stored."""
    records = json.loads((RESULTS / f"{name}.json").read_text())["curves"]
    return [curve_from_json(record) for record in records]


def sweep() -> list[dict[str, int]]:
    """The checks, errors and frames after each round of pruning."""
    return list(json.loads((RESULTS / f"{SWEEP}.json").read_text()))


@dataclass(frozen=True)
class Difference(Estimate):
    """How many more dB one decoder needs than another, at `bler`."""

    bler: float

    def __str__(self) -> str:
        level = "" if self.bler == TARGET else f" at {self.bler:.0e}".replace("e-0", "e-")
        return f"{round(self.value, 2) + 0:.2f} ± {self.margin:.2f} dB{level}"


def difference(worse: str, better: str) -> Difference:
    """At the target error rate, or else at the lowest round one that both curves reach."""
    for bler in (TARGET, 1e-3, 1e-2, 2e-2):
        if gap := curve(worse).gap_to(curve(better), bler):
            return Difference(gap.value, gap.margin, bler)
    raise ValueError(f"{worse} and {better} share no error rate")


def default_gaps(code: str) -> tuple[Difference, Difference] | None:
    """Those of the default decoder's words, and with its refusals, to the bound on the same frames.

    None where it finds too few likelier words for a bound.
    """
    *own, lower = curves(f"{code}-qfast")
    if min(point.block_errors for point in lower.points) < _FEWEST_FOR_A_BOUND:
        return None
    words, refusing = (each.gap_to(lower, TARGET) for each in own)
    assert words and refusing  # noqa: PT018
    return Difference(*astuple(words), TARGET), Difference(*astuple(refusing), TARGET)
