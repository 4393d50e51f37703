"""The kernel against itself: early stop, a lone frame, two threads, and the core's limit."""

import subprocess
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.speed.findings import EBN0, Finding, error_rate, noisy, ratio, speed
from benchmarks.speed.sessions import codewords
from benchmarks.timing import take_turns
from prunebp import Result, load_decoder
from prunebp.array_types import Floats
from prunebp.runtime import Session, load

_ROUNDS = 41
# Vector instructions that compute, an edge: counted in kernel/native/propagation/sum_product.hpp.
_WITH_TABLE, _WITH_TANH = 19, 34
_FLAGS = {"avx2": ["-mavx2", "-mfma"], "avx512": ["-mavx512f", "-mfma"], "portable": []}
_LANES = {"avx2": 8, "avx512": 16, "portable": 4}


def early_stop() -> Iterator[Finding]:
    """The time with early stop, over the needed edges at their price without it."""
    name = "ccsds-128-64-d1"
    stopping, full = (load(name, threads=1, early_stop=stop) for stop in (True, False))
    llr = noisy(full.code, 4096)[1]
    edges = np.cumsum([0, *full.edges_per_iteration])
    share = edges[stopping.decode(llr).iterations].mean() / edges[-1]
    runs = [partial(stopping.decode, llr), partial(full.decode, llr[:1024])]
    own, whole = take_turns(runs, _ROUNDS) / [[4096], [1024]]
    errors = error_rate(full.code, codewords(stopping), 2**17)
    details = f"{speed(own)}, {share:.0%} of the edges, {errors}"
    yield ratio(f"`{name}`: time over needed edges", own / (share * whole), details)


def lone_frame() -> Iterator[Finding]:
    """A call with one frame, Python included."""
    session = load("rm-3-7-d1", threads=1, early_stop=False)
    llr = noisy(session.code, 128)[1]
    runs = [lambda: [session.decode(frame) for frame in llr[:32]], partial(session.decode, llr)]
    alone, together = take_turns(runs, _ROUNDS) / [[32], [128]]  # type: ignore[arg-type]
    errors = error_rate(
        session.code, lambda llr: np.vstack([session.decode(row).codeword for row in llr]), 2048
    )
    details = f"{np.median(alone) * 1e6:.0f} µs against {np.median(together) * 1e6:.0f}, {errors}"
    yield ratio("`rm-3-7-d1`: a lone frame over one of a batch", alone / together, details)


def direct_call() -> Iterator[Finding]:
    """What the server saves on a small request, for which it has prepared the arrays."""
    session = load("ccsds-128-64", threads=1)
    for frames in 1, 256, 4096:
        llr, result = noisy(session.code, frames)[1], Result.empty(frames, session.code, False)
        runs: list[Callable[[], object]] = [
            partial(session.decode, llr, posterior=False),
            session._direct.prepared(llr, result, {}),
        ]
        whole, direct = take_turns(runs, 30 * _ROUNDS)
        details = f"{np.median(whole) * 1e6:.3g} µs against {np.median(direct) * 1e6:.3g}"
        yield ratio(
            f"A batch of {frames:,}: `decode` over the direct call", whole / direct, details
        )


def _halves_apart(pool: ThreadPoolExecutor, session: Session, llr: Floats, osd: int) -> None:
    list(pool.map(partial(session.decode, osd=osd), np.split(llr, 2)))


def two_threads() -> Iterator[Finding]:
    """One call on a large batch. Two calls side by side show what the machine's cores allow."""
    cases = ("ccsds-128-64-d1", 0, 8192, EBN0), ("ccsds-128-64", 3, 1024, 3.0)
    for name, osd, frames, ebn0 in cases:
        sessions = [load(name, threads=threads) for threads in (1, 2)]
        llr = noisy(sessions[0].code, frames, ebn0)[1]
        with ThreadPoolExecutor(2) as pool:
            runs = [partial(session.decode, llr, osd) for session in sessions]
            control = partial(_halves_apart, pool, sessions[0], llr, osd)
            one, two, apart = take_turns([*runs, control], 3 * _ROUNDS) / frames
        errors = error_rate(sessions[1].code, codewords(sessions[1], osd), 2**18)
        details = f"{speed(two)}, {errors}; two separate calls: {np.median(one / apart):.2f}"
        label = f"`{name}`, {frames:,} frames at {ebn0:g} dB: two threads over one"
        yield ratio(label, one / two, details)


def arithmetic_limit() -> Iterator[Finding]:
    """The inner loop's instructions a second, over those of a loop that waits for nothing."""
    with tempfile.TemporaryDirectory() as folder:
        for name in "rm-3-7-d1", "ccsds-128-64-d1":
            decoder, session = load_decoder(name), load(name, threads=1, early_stop=False)
            graph, lanes, program = decoder.graph, _LANES[session.kernel], Path(folder, "peak")
            compiler = ["g++", "-O2", f"-DLANES={lanes}", *_FLAGS[session.kernel]]
            subprocess.run(
                [*compiler, Path(__file__).with_name("peak.cpp"), "-o", program], check=True
            )
            instructions = 0
            for step, edges in enumerate(decoder.edges_per_iteration):
                shared = len(np.unique(decoder.float_weights.variable[graph.edge_range(step)])) == 1
                own = graph.tanh_edges(step, shared)
                instructions += _WITH_TABLE * (edges - own) + _WITH_TANH * own
            llr = noisy(session.code, 2**26 // graph.edges // lanes * lanes)[1]
            peaks, rates = [], []
            for _ in range(_ROUNDS // 2):
                peaks.append(float(subprocess.check_output([program])))
                seconds = take_turns([partial(session.decode, llr)], 1).item()
                rates.append(instructions * len(llr) / lanes / seconds)
            details = f"{np.median(rates) / 1e9:.1f} of {np.median(peaks) / 1e9:.1f} a nanosecond"
            yield ratio(
                f"`{name}`: share of the arithmetic limit", np.divide(rates, peaks), details
            )
