"""The fused operator against the standard operators: the same file, on one thread.

Early stop is off, so both do the same work. The stock path gets the best of several batch sizes.
"""

import os
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.timing import median_seconds
from prunebp import random_frames
from prunebp.cli.printing import print_table
from prunebp.decoder import Floats
from prunebp.export import export
from prunebp.kernel.library import STOCK, usable_builds
from prunebp.runtime import Session, load

_FRAMES = {"rm-2-5-d1": 2048, "ccsds-128-64-d1": 1024, "rm-3-7-d1": 64}
_STOCK_BATCHES = 16, 32, 64


def _decode(session: Session, llr: Floats, batch: int) -> Floats:
    parts = [session.decode(llr[start : start + batch]) for start in range(0, len(llr), batch)]
    return np.concatenate([part.codeword for part in parts])


def _rows(name: str, model: Path) -> list[tuple[str, ...]]:
    sessions = {}
    for kernel in (STOCK, *usable_builds()):
        os.environ["PRUNEBP_KERNEL"] = kernel
        sessions[kernel] = load(model, threads=1, early_stop=False)
    stock, frames = sessions.pop(STOCK), _FRAMES[name]
    llr = random_frames(stock.code, 4.0, frames, seed=0)[1]
    fused_runs = [partial(_decode, session, llr, frames) for session in sessions.values()]
    stock_runs = [partial(_decode, stock, llr, batch) for batch in (*_STOCK_BATCHES, frames)]
    expected = stock_runs[0]()
    if any((run() != expected).any(axis=1).mean() > 0.02 for run in fused_runs):
        raise SystemExit(f"the two paths decode {name} differently")

    seconds = median_seconds([*fused_runs, *stock_runs])
    times = {STOCK: min(seconds[len(sessions) :]), **dict(zip(sessions, seconds, strict=False))}
    edges = frames * sum(stock.edges_per_iteration)
    return [
        (
            name,
            kernel,
            f"{frames / own:,.0f}",
            f"{1e9 * own / edges:.2f}",
            f"{times[STOCK] / own:.1f}",
        )
        for kernel, own in times.items()
    ]


def main() -> None:
    """Print one line for each decoder and path."""
    table: list[tuple[str, ...]] = [("decoder", "path", "frames/s", "ns/edge", "times stock")]
    with tempfile.TemporaryDirectory() as folder:
        for name in _FRAMES:
            export(name, Path(folder, "model.onnx"))
            table += _rows(name, Path(folder, "model.onnx"))
    print_table(table)


if __name__ == "__main__":
    main()
