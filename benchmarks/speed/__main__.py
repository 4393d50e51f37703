"""Take the named measures, or all of them, and print one table in Markdown."""

import argparse
import importlib

_MEASURES = {
    "stock": "stock.against_the_kernel",
    "memory": "stock.memory",
    "early-stop": "kernel.early_stop",
    "lone": "kernel.lone_frame",
    "call": "kernel.direct_call",
    "threads": "kernel.two_threads",
    "limit": "kernel.arithmetic_limit",
    "throughput": "wire.throughput",
    "start": "wire.start",
    "peers": "peers.against_peers",  # last, and imported late: it loads torch
}


def main() -> None:
    """Print each row as it is measured."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=", ".join(_MEASURES))
    names = parser.parse_args().names or list(_MEASURES)
    if unknown := set(names) - set(_MEASURES):
        parser.error(f"unknown measure {unknown.pop()!r}; --help lists them")
    print("| measure | result | details |\n| --- | --- | --- |")
    for name in names:
        module, function = _MEASURES[name].split(".")
        for finding in getattr(importlib.import_module(f"benchmarks.speed.{module}"), function)():
            print(f"| {' | '.join(finding.row())} |", flush=True)


if __name__ == "__main__":
    main()
