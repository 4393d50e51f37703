"""Print the min-sum decoders' speeds beside an earlier release, and their gaps to ML."""

import argparse
from collections.abc import Iterable, Sequence
from pathlib import Path

from benchmarks.min_sum.gaps import gap_rows, measure_curves
from benchmarks.min_sum.speeds import RACES, baseline_python, speed_rows
from prunebp.cli.printing import progress_bar


def _print_markdown(rows: Iterable[Sequence[object]]) -> None:
    for number, row in enumerate(rows):
        print(f"| {' | '.join(map(str, row))} |", flush=True)
        if number == 0:
            print("| --- " * len(row) + "|")
    print()


def main() -> None:
    """The speeds come first, while nothing else runs."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--baseline", type=Path, help="the Python that has the earlier release")
    parser.add_argument("--stored", action="store_true", help="take the stored error counts")
    arguments = parser.parse_args()
    _print_markdown(speed_rows(arguments.baseline or baseline_python(), RACES))
    if not arguments.stored:
        with progress_bar() as progress:
            measure_curves(progress)
    _print_markdown(gap_rows())


if __name__ == "__main__":
    main()
