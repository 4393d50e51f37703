"""The min-sum decoders' gaps to ML, from curves that are measured again and stored."""

from collections.abc import Iterator

from benchmarks.paper import stored
from benchmarks.paper.experiments import MIN_SUM, NEAR_ML, TITLES
from benchmarks.paper.measure import measure_and_store
from prunebp.progress import Progress


def measure_curves(progress: Progress) -> None:
    """On all cores, as nothing is timed."""
    for experiment in MIN_SUM:
        measure_and_store(experiment.name, None, progress)


def gap_rows() -> Iterator[tuple[object, ...]]:
    """The head of a table, and then a row for each code."""
    yield "code", "`-d1`", "`-q5`", "default decoder's words", "with its refusals"
    for code in NEAR_ML:
        fixed = [stored.difference(f"{code}-d1", f"{code}-bounds"), ""]
        if code in TITLES:
            fixed[1] = stored.difference(f"{code}-q5", f"{code}-bounds")
        yield f"`{code}`", *fixed, *(stored.default_gaps(code) or ())
