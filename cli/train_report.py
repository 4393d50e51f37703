"""The end of `prunebp train`: a table, a plot and a verdict on its decoder."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path

from prunebp.cli.printing import print_table
from prunebp.evaluate.baselines import TRAINED, Comparison, Entry


def counts_text(counts: Sequence[int]) -> str:
    """The checks of each iteration. Hundreds of them have only a few different numbers.

    >>> counts_text([5, 9, 9, 9, 9])
    '[5, 9 in 4 iterations]'
    """
    parts = []
    for count, run in groupby(counts):
        times = len(list(run))
        parts += [f"{count} in {times} iterations"] if times > 3 else [str(count)] * times
    return f"[{', '.join(parts)}]"


def print_comparison(comparison: Comparison) -> None:
    """A row for each decoder. Where speed decides, a second table has it at every point."""
    entries, ratios = comparison.entries, comparison.speed_ratios.values()
    heads = [f"{point.ebn0:g} dB" for point in entries[0].curve.points]
    errors = [["BLER (errors)", *heads]]
    for entry in entries:
        cells = (f"{point.bler:.1e} ({point.block_errors})" for point in entry.curve.points)
        errors.append([entry.curve.name, *cells])
    if not ratios:
        last = [f"frames/s at {heads[len(heads) // 2]}", *map(_middle_speed_text, entries)]
        print_table([[*row, cell] for row, cell in zip(errors, last, strict=True)])
        return
    speeds = [[entry.curve.name, *map(_speed_text, entry.speeds)] for entry in entries]
    quotient = [f"{TRAINED} / {comparison.rival.curve.name}", *(f"{each:.2f}" for each in ratios)]
    print_table(errors)
    print()
    print_table([["frames/s", *heads], *speeds, quotient])


def plot_comparison(comparison: Comparison, path: Path) -> None:
    """The error curves, with each decoder's speed in the legend."""
    from prunebp.evaluate.plot import plot_curves

    def legend(entry: Entry) -> str:
        first, last = _speed_text(entry.speeds[0]), _speed_text(entry.speeds[-1])
        speed = f"{first} to {last}" if comparison.speed_ratios else _middle_speed_text(entry)
        return f"{entry.curve.name}: {speed} frames/s"

    plot_curves([replace(entry.curve, name=legend(entry)) for entry in comparison.entries], path)


def slowness_text(comparison: Comparison) -> str | None:
    """Where a decoder that is made for speed is slower than its rival, whatever the verdict."""
    ratios = comparison.speed_ratios
    places = [f"{1 / ratios[ebn0]:.1f} times at {ebn0:g} dB" for ebn0 in comparison.slower_at]
    if not places:
        return None
    return (
        f"the trained decoder is slower than '{comparison.rival.curve.name}': {', '.join(places)}"
    )


def verdict_text(comparison: Comparison, replaced: bool) -> str:
    """One sentence on how the trained decoder did, and which one is in the file."""
    text = f"the trained decoder is {comparison.verdict} than '{comparison.rival.curve.name}'"
    if replaced:
        scale = "" if comparison.rival.decoder.level else "; it needs true LLRs"
        return f"{text}, so that one is written in its place{scale}"
    if comparison.verdict == "worse":
        return f"{text}; it is written all the same, as it is the one that was asked for"
    return text


def search_advice(comparison: Comparison) -> str | None:
    """What a user should know who has trained a decoder that has no search."""
    own, last = comparison.entries[0], comparison.entries[-1]
    if (
        own.decoder.osd
        or not last.decoder.osd
        or own.curve.points[0].bler <= last.curve.points[0].bler
    ):
        return None
    return "'default' has the search: --osd 3 adds it here, and --goal speed trains for it"


def _middle_speed_text(entry: Entry) -> str:
    """The middle point is nearest to where a decoder without the search was trained."""
    return _speed_text(entry.speeds[len(entry.speeds) // 2])


def _speed_text(speed: float) -> str:
    return f"{float(f'{speed:.3g}'):,.0f}"
