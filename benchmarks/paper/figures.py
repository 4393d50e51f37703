"""The paper's five figures, from the stored results."""

from pathlib import Path

import numpy as np

from benchmarks.paper import stored
from benchmarks.paper.experiments import EXPERIMENTS, TITLES
from prunebp.evaluate import Point
from prunebp.evaluate.plot import new_axes, plot_curves, save_figure

SWEEP_EBN0 = 3.0
PAPERS_BUDGET = 1170
SHARED_OUT = "rm-2-5-paper", "rm-2-5-pruned", "rm-2-5-d1"


def draw_figures(folder: Path) -> None:
    """Write the three error curves, the course of pruning, and the share of checks."""
    for code in TITLES:
        curves = [stored.curve(each.name) for each in EXPERIMENTS if each.code == code]
        plot_curves(curves, folder / f"{code}.png")
    _draw_pruning(folder / "pruning.png")
    _draw_shares(folder / "shares.png")


def _draw_pruning(path: Path) -> None:
    figure, axes = new_axes(
        "checks left in all 6 iterations",
        f"block error rate at {SWEEP_EBN0:g} dB, with 95% interval",
        "RM(2,5) during pruning",
    )
    checks = [entry["checks"] for entry in stored.sweep()]
    points = [Point(SWEEP_EBN0, entry["frames"], entry["errors"]) for entry in stored.sweep()]
    axes.fill_between(checks, *np.transpose([each.bler_interval for each in points]), alpha=0.25)
    axes.plot(checks, [each.bler for each in points], "o-", markersize=3, label="after each round")
    (optimum,) = (each for each in stored.curve("rm-2-5-ml").points if each.ebn0 == SWEEP_EBN0)
    axes.axhline(optimum.bler, color="black", linestyle="--", label="ML")
    axes.axvline(PAPERS_BUDGET, color="grey", linestyle=":", label="the paper's budget")
    axes.set(xscale="log", ylim=(0, None))
    ticks = [3720, 2000, PAPERS_BUDGET, 500, 250, 120]
    axes.set_xticks(ticks, [f"{tick:,}" for tick in ticks])
    axes.set_xticks([], minor=True)
    axes.invert_xaxis()
    axes.legend(loc="upper left")
    save_figure(figure, path)


def _draw_shares(path: Path) -> None:
    figure, axes = new_axes("iteration", "share of the checks (%)", "RM(2,5): where the checks go")
    width = 0.8 / len(SHARED_OUT)
    for index, name in enumerate(SHARED_OUT):
        curve = stored.curve(name)
        counts = np.array(curve.checks_per_iteration)
        places = np.arange(1, len(counts) + 1) + (index - (len(SHARED_OUT) - 1) / 2) * width
        axes.bar(places, 100 * counts / counts.sum(), width, label=curve.name)
    axes.legend()
    save_figure(figure, path)
