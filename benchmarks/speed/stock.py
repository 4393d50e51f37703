"""The standard operators: against the kernel, against themselves with early stop, and in memory."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.speed.findings import Finding, error_rate, noisy, ratio, speed
from benchmarks.speed.sessions import codewords, on_kernel
from benchmarks.timing import take_turns
from prunebp.array_types import Floats
from prunebp.export import export
from prunebp.kernel.library import STOCK, usable_builds
from prunebp.runtime import Session

# The frames of a round on the stock path, and those for the error rates.
_FRAMES = {"rm-2-5-d1": (936, 16_384), "ccsds-128-64-d1": (408, 8192), "rm-3-7-d1": (32, 256)}
_FUSED_FACTOR = 8
_ROUNDS = 15

_PEAK_PROGRAM = """
import re, sys, numpy, onnxruntime
session = onnxruntime.InferenceSession(sys.argv[1])
llr = numpy.random.default_rng(0).normal(5, 3.2, (int(sys.argv[2]), 128))
session.run(None, {"llr": llr.astype("f4")})
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


def _in_parts(session: Session, llr: Floats, parts: int) -> None:
    for part in np.split(llr, parts):
        session.decode(part)


def against_the_kernel() -> Iterator[Finding]:
    """Without early stop all paths do the same work. Stock gets the best of three batch sizes."""
    for name, (frames, counted) in _FRAMES.items():
        stock, stopping = (on_kernel(STOCK, name, early_stop) for early_stop in (False, True))
        fused = [on_kernel(kernel, name, early_stop=False) for kernel in usable_builds()]
        llr = noisy(stock.code, frames * _FUSED_FACTOR)[1]
        few = llr[:frames]
        runs = [partial(_in_parts, stock, few, parts) for parts in (1, 8, 2 if frames < 99 else 4)]
        runs += [partial(_in_parts, stopping, few, 1)]
        runs += [partial(_in_parts, session, llr, 1) for session in fused]
        times = take_turns(runs, _ROUNDS) / frames
        plain = min(times[:3], key=np.median)
        edges = sum(stock.edges_per_iteration) / 1e9
        stock_figures = f"{speed(plain)}, {np.median(plain) / edges:.1f} ns an edge"
        stock_errors = error_rate(stock.code, codewords(stock), counted)
        for session, own in zip(fused, times[4:] / _FUSED_FACTOR, strict=True):
            errors = error_rate(stock.code, codewords(session), counted)
            details = f"{speed(own)}, {np.median(own) / edges:.2f} ns an edge, {errors}"
            yield ratio(f"`{name}`: {session.kernel} over stock", plain / own, details)
        errors = error_rate(stock.code, codewords(stopping), counted)
        needed = np.cumsum([0, *stock.edges_per_iteration])[stopping.decode(few).iterations]
        details = f"{speed(times[3])}, {needed.mean() / edges / 1e9:.0%} of the edges, {errors}; "
        details += f"without: {stock_figures}, {stock_errors}"
        yield ratio(f"`{name}`: stock, early stop over none", plain / times[3], details)


def memory() -> Iterator[Finding]:
    """The exported file in a bare onnxruntime, with one huge batch. Linux only."""
    with tempfile.TemporaryDirectory() as folder:
        export("rm-3-7-d1", path := Path(folder, "model.onnx"))
        command = [sys.executable, "-c", _PEAK_PROGRAM, str(path)]
        small, large = (
            int(subprocess.check_output([*command, str(frames)])) / 1024 for frames in (540, 8100)
        )
    details = f"{large:,.0f} MiB for 8,100 frames, {small:,.0f} for 540"
    yield Finding("`rm-3-7-d1`: stock, peak memory for 15 times the batch", large / small, details)
