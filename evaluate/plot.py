"""Error curves as a picture. It needs matplotlib, which the `plot` extra installs."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from prunebp.atomic_file import FilePath, atomic_file, require_writable
from prunebp.errors import InputError
from prunebp.evaluate.curve import CONFIDENCE, LOWER_BOUND, UPPER_BOUND, Curve

_FORMATS = "png", "svg", "pdf"
_MARKERS = "osD^v<>PX*h"
_BOUND_LINES = {LOWER_BOUND: ":", UPPER_BOUND: "-."}
_COLOURS = *(f"C{index}" for index in range(10)), "gold", "navy"


def picture_format(path: FilePath) -> str:
    """The format that the file's name asks for, provided that the file can be written."""
    require_writable(path)
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in _FORMATS:
        raise InputError(f"a plot's name must end in .png, .svg or .pdf, unlike {str(path)!r}")
    return suffix


def new_axes(horizontal: str, vertical: str, title: str) -> tuple[Figure, Axes]:
    """An empty plot in the project's style."""
    figure = Figure(figsize=(7.6, 5.8), dpi=110, layout="constrained")
    axes = figure.add_subplot(xlabel=horizontal, ylabel=vertical)
    axes.set_title(title, parse_math=False)
    axes.grid(which="both", alpha=0.25)
    axes.set_axisbelow(True)
    return figure, axes


def save_figure(figure: Figure, path: FilePath) -> None:
    """Write the figure atomically."""
    suffix = picture_format(path)
    with atomic_file(path) as file:
        figure.savefig(file, format=suffix)


def plot_curves(curves: Sequence[Curve], path: FilePath) -> None:
    """Block error rate against Eb/N0, with intervals. A point with no error is left out."""
    codes = list(dict.fromkeys(curve.code for curve in curves))
    vertical = f"block error rate, with {CONFIDENCE:.0%} interval"
    figure, axes = new_axes("Eb/N0 (dB)", vertical, ", ".join(codes))
    lines: list[Any] = []  # legend takes error bars, though its annotations say otherwise
    labels = []
    for index, curve in enumerate(curves):
        points = [point for point in curve.points if point.block_errors]
        is_reference = not curve.checks_per_iteration
        line = axes.errorbar(
            [point.ebn0 for point in points],
            [point.bler for point in points],
            [
                [point.bler - point.bler_interval[0] for point in points],
                [point.bler_interval[1] - point.bler for point in points],
            ],
            fmt=_BOUND_LINES.get(curve.name, "--")
            if is_reference
            else _MARKERS[index % len(_MARKERS)] + "-",
            color="black" if is_reference else _COLOURS[index % len(_COLOURS)],
            markersize=4,
            linewidth=1.2,
        )
        lines.append(line)
        label = f"{curve.name}, {curve.code}" if is_reference and len(codes) > 1 else curve.name
        labels.append(label + " (TU Kaiserslautern)" * bool(curve.source))
    if any(point.block_errors for curve in curves for point in curve.points):
        axes.set_yscale("log")
    legend = figure.legend(lines, labels, loc="outside lower center", ncols=3, fontsize=8)
    for text in legend.get_texts():
        text.set_parse_math(False)  # a name is text, whatever dollar signs it has
    save_figure(figure, path)
