"""The search's plan as plain data: its sources in order, and the structure that they follow."""

from typing import Any, NamedTuple

from prunebp.errors import InputError
from prunebp.limits import MAXIMUM_OSD_LENGTH, number_within

SOURCES = "rankings", "ordered_statistics", "collisions", "trellis", "polar"
_MOST_ROUNDS, _LARGEST_SIZE = 512, 20


class Step(NamedTuple):
    """kernel/native/search/tuning.def explains the fields."""

    source: str
    rounds: float
    odds: float
    hopeless: float
    size: float


class Score(NamedTuple):
    """What the decoder did on Gaussian frames when it was chosen."""

    ebn0: float
    frames: int
    errors: int
    ml_errors: int  # those that maximum likelihood is sure to make too


class Plan(NamedTuple):
    """docs/formats.md describes `trellis` and `polar`. The kernel holds them against the code."""

    steps: tuple[Step, ...] = ()
    trellis: tuple[int, ...] = ()
    polar: tuple[int, ...] = ()
    score: Score | None = None


def checked_plan(given: Any) -> Plan | None:
    """A plan, also from the lists that JSON makes of it, provided that its numbers are in range."""
    if given is None:
        return None
    steps, trellis, polar, score = _items(given, "a plan", len(Plan._fields))
    plan = Plan(
        tuple(map(_step, _items(steps, "a plan's steps"))),
        _positions(trellis, "trellis"),
        _positions(polar, "polar form"),
        None if score is None else _score(score),
    )
    if len({step.source for step in plan.steps}) < len(plan.steps):
        raise InputError("a plan has each source at most once")
    return plan


def _items(given: Any, what: str, count: int | None = None) -> tuple[Any, ...]:
    if not isinstance(given, list | tuple) or count not in (None, len(given)):
        raise InputError(f"{what} must be a list" + f" of {count}" * bool(count))
    return tuple(given)


def _step(given: Any) -> Step:
    source, rounds, odds, hopeless, size = _items(given, "a step", len(Step._fields))
    if source not in SOURCES:
        raise InputError(f"a step's source is one of {', '.join(SOURCES)}, not {source!r}")
    return Step(
        source,
        number_within("a step's rounds", rounds, 1, _MOST_ROUNDS),
        number_within("a step's odds", odds, 0, 1),
        number_within("a step's hopeless share", hopeless, 0, 1),
        number_within("a step's size", size, 1, _LARGEST_SIZE),
    )


def _positions(given: Any, what: str) -> tuple[int, ...]:
    numbers = _items(given, f"a plan's {what}")
    if not all(type(each) is int and -1 <= each <= MAXIMUM_OSD_LENGTH for each in numbers):
        raise InputError(f"a plan's {what} must be whole numbers from -1 to {MAXIMUM_OSD_LENGTH}")
    return numbers


def _score(given: Any) -> Score:
    ebn0, *counts = _items(given, "a plan's score", len(Score._fields))
    frames, errors, ml_errors = counts
    if any(type(each) is not int for each in counts) or not 0 <= ml_errors <= errors <= frames > 0:
        raise InputError("a plan's score needs whole numbers of frames, errors and ML's errors")
    return Score(number_within("a score's Eb/N0", ebn0, -100, 100), *counts)
