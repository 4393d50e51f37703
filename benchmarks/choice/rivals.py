"""The four ways to decode each code, and their stored figures."""

import json
from dataclasses import dataclass

from benchmarks.paper import stored
from benchmarks.paper.experiments import RESULTS, TARGET

RIVALS = {
    "bp25": "plain BP, 25 iterations",
    "d1": "`-d1`",
    "osd": "OSD 3 alone",
    "fast": "`-fast` with OSD 3",
}
SPEEDS = RESULTS / "speeds.json"


@dataclass(frozen=True)
class Rival:
    """`gap` is to the lower bound on ML, so the true one is no larger."""

    name: str
    label: str
    gap: stored.Difference
    frames_per_second: float
    times_d1: float
    worst_seconds: float


def timing_ebn0(code: str) -> float:
    """Where `-fast` with OSD reaches the target error rate."""
    crossing = stored.curve(f"{code}-fast").ebn0_at(TARGET)
    assert crossing is not None
    return round(crossing.value, 2)


def rivals(code: str) -> list[Rival]:
    """In the order of RIVALS."""
    speeds, found = json.loads(SPEEDS.read_text())[code], []
    for suffix, label in RIVALS.items():
        name = f"{code}-{suffix}"
        found.append(
            Rival(name, label, stored.difference(name, f"{code}-bounds"), **speeds[suffix])
        )
    return found
