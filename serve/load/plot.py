"""A load test as a picture. It needs matplotlib, which the `plot` extra installs."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from prunebp.atomic_file import FilePath
from prunebp.evaluate.plot import new_axes, save_figure
from prunebp.serve.load.outcome import Outcome
from prunebp.serve.load.sweep import Sweep

_TIME_BINS = 200
_NINES = {"0": 1, "50": 2, "90": 10, "99": 100, "99.9": 1000, "99.99": 10_000}


def plot_run(run: Outcome, path: FilePath) -> None:
    """Latency by percentile, and over the time of the run."""
    figure = Figure(figsize=(10, 4.2), dpi=110, layout="constrained")
    tail, course = (figure.add_subplot(1, 2, place) for place in (1, 2))
    failed = run.record.errors.total()
    title = f"{run.plan.decoder}: {run.requests:,} requests, of which {failed:,} failed"
    figure.suptitle(title, parse_math=False)
    latencies = 1000 * np.asarray(run.record.latencies)
    if latencies.size:
        rarity = np.geomspace(1, latencies.size, 300)
        tail.loglog(rarity, np.quantile(latencies, 1 - 1 / rarity, method="higher"))
        ticks = {label: place for label, place in _NINES.items() if place <= latencies.size}
        tail.set_xticks([], minor=True)
        tail.set_xticks(list(ticks.values()), list(ticks))
        _draw_course(course, run)
    tail.set(xlabel="percentile", ylabel="latency (ms)")
    course.set(xlabel="intended send time (s)", ylabel="latency (ms)")
    for axes in (tail, course):
        axes.grid(which="both", alpha=0.25)
    save_figure(figure, path)


def _draw_course(axes: Axes, run: Outcome) -> None:
    width = run.plan.duration / _TIME_BINS
    order = np.argsort(run.record.starts)
    bins, firsts = np.unique(np.asarray(run.record.starts)[order] // width, return_index=True)
    groups = np.split(1000 * np.asarray(run.record.latencies)[order], firsts[1:])
    for label, summary in (("maximum", np.max), ("median", np.median)):
        axes.semilogy(bins * width, list(map(summary, groups)), ".", markersize=4, label=label)
    axes.legend()


def plot_sweep(sweep: Sweep, path: FilePath) -> None:
    """Latency against the offered rate."""
    first = sweep.runs[0]
    figure, axes = new_axes("requests a second, offered", "latency (ms)", first.plan.decoder)
    reports = [run.to_json() for run in sweep.runs if run.record.latencies]
    for name in ("p50", "p99", "max") if reports else ():
        rates = [report["rate"] for report in reports]
        axes.loglog(rates, [report["latency_ms"][name] for report in reports], "o-", label=name)
    axes.axhline(first.limits.p99_ms or 0, color="black", linestyle="--", label="p99 limit")
    if sweep.best:
        axes.axvline(sweep.best.plan.rate or 0, color="grey", label="highest rate within it")
    axes.legend()
    save_figure(figure, path)
