"""Run the named trials of the service, or all of them."""

import argparse
from pathlib import Path

from benchmarks.min_sum.speeds import baseline_python
from benchmarks.service import rates, stress
from benchmarks.service.neighbours import neighbours


def main() -> None:
    """Print each result as it is measured."""
    trials = {
        "one_frame_messages": rates.one_frame_messages,
        "bulk": lambda: rates.bulk(options.baseline or baseline_python()),
        "latency": rates.latency,
        "neighbours": neighbours,
        "overload": stress.overload,
        "reloads_and_drain": stress.reloads_and_drain,
        "stall": stress.stall,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=trials, nargs="+")
    parser.add_argument("--baseline", type=Path, help="the Python of an environment that has it")
    options: argparse.Namespace = parser.parse_args()
    for name in options.only or trials:
        for finding in trials[name]() or []:
            print(f"| {' | '.join(finding.row())} |", flush=True)


if __name__ == "__main__":
    main()
