"""The end of `prunebp train`: a table, a plot and a verdict on its decoder."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path

from prunebp.cli.printing import print_table
from prunebp.evaluate.baselines import Comparison, Entry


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
    """A row for each decoder."""
    points = comparison.entries[0].curve.points
    middle = len(points) // 2
    heads = [f"{point.ebn0:g} dB" for point in points]
    rows = [
        [
            entry.curve.name,
            *(f"{point.bler:.1e} ({point.block_errors})" for point in entry.curve.points),
            _speed_text(entry),
        ]
        for entry in comparison.entries
    ]
    print_table([["BLER (errors)", *heads, f"frames/s at {heads[middle]}"], *rows])


def plot_comparison(comparison: Comparison, path: Path) -> None:
    """The error curves, with each decoder's speed in the legend."""
    from prunebp.evaluate.plot import plot_curves

    curves = [
        replace(entry.curve, name=f"{entry.curve.name}: {_speed_text(entry)} frames/s")
        for entry in comparison.entries
    ]
    plot_curves(curves, path)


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


def _speed_text(entry: Entry) -> str:
    return f"{float(f'{entry.speed:.3g}'):,.0f}"
