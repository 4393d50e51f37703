"""Finding the highest rate that stays within the limits."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from prunebp.serve.load.outcome import Outcome
from prunebp.serve.load.plan import MOST_REQUESTS, Plan

_MOST_RUNS = 24
_PRECISION = 1.1


@dataclass(frozen=True)
class Sweep:
    """The runs, by rising rate."""

    runs: list[Outcome]

    @property
    def best(self) -> Outcome | None:
        """The fastest run that passed."""
        return next((run for run in reversed(self.runs) if not run.misses()), None)

    def warnings(self) -> list[str]:
        """What to know before trusting the rate."""
        first_miss = next((run for run in self.runs if run.misses()), None)
        if first_miss is None:
            return ["no rate missed the limits, so the server may take more"]
        if first_miss.generator_fell_behind:
            rate = f"{first_miss.plan.rate:,.0f} requests a second"
            return [f"the generator could not keep up at {rate}, so the server may take more"]
        return []

    def misses(self) -> list[str]:
        """Why the sweep fails: a wrong answer at any rate, or no rate that passed."""
        if faults := [fault for run in self.runs for fault in run.verdict.faults()]:
            return faults[:1]
        return [] if self.best else [f"even at the lowest rate, {self.runs[0].misses()[0]}"]

    def to_json(self) -> dict[str, Any]:
        """The report that docs/load-testing.md describes."""
        return {
            "format_version": self.runs[0].format_version,
            "highest_rate": self.best and self.best.plan.rate,
            "runs": [run.to_json() for run in self.runs],
            "warnings": self.warnings(),
            "missed": self.misses(),
        }


def sweep(plan: Plan, run: Callable[[Plan], Outcome]) -> Sweep:
    """Double or halve the plan's rate until the limits lie between two runs, and then bisect."""
    assert plan.rate is not None
    runs: list[Outcome] = []
    rate, passed, missed = plan.rate, 0.0, 0.0
    while len(runs) < _MOST_RUNS:
        runs.append(run(replace(plan, rate=rate)))
        passed, missed = (passed, rate) if runs[-1].misses() else (rate, missed)
        rate = (passed * missed) ** 0.5 or 2 * passed or missed / 2
        if 0 < missed <= _PRECISION * passed or not 1 <= rate * plan.duration <= MOST_REQUESTS:
            break
    return Sweep(sorted(runs, key=lambda each: each.plan.rate or 0))
