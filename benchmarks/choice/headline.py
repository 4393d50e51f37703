"""The README's picture: default decoders beside maximum likelihood and plain BP."""

from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.paper import stored
from benchmarks.paper.experiments import TARGET
from prunebp.evaluate.plot import save_figure

_TITLES = {"ccsds-128-64": "CCSDS (128,64) LDPC code", "bch-63-45": "BCH(63,45) code"}
_LINES = (
    ("bp25", "plain BP, 25 iterations", "C1s-"),
    ("qfast", "prunebp's default decoder", "C0o-"),
    ("ml", "maximum likelihood (TU Kaiserslautern)", "k--"),
)


def draw_headline(path: Path) -> None:
    """One panel a code, from the stored counts."""
    figure = Figure(figsize=(8.4, 3.7), dpi=110, layout="constrained")
    panels = figure.subplots(1, len(_TITLES), sharey=True)
    for code, axes in zip(_TITLES, panels, strict=True):
        _draw_panel(code, axes)
    panels[0].set(ylabel="block error rate", ylim=(3e-5, 1))
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    save_figure(figure, path)


def _draw_panel(code: str, axes: Axes) -> None:
    for suffix, label, style in _LINES:
        points = [point for point in stored.curve(f"{code}-{suffix}").points if point.ebn0 >= 1]
        ebn0, bler = [point.ebn0 for point in points], [point.bler for point in points]
        axes.semilogy(ebn0, bler, style, label=label, markersize=5, linewidth=1.4)
    plain, own = (stored.curve(f"{code}-{suffix}").ebn0_at(TARGET) for suffix in ("bp25", "qfast"))
    assert plain and own  # noqa: PT018
    arrow = {"arrowstyle": "<->", "color": "dimgrey", "shrinkA": 4, "shrinkB": 4}
    axes.annotate("", (own.value, TARGET), (plain.value, TARGET), arrowprops=arrow)
    middle = (own.value + plain.value) / 2
    axes.text(middle, 1.3 * TARGET, f"{plain.value - own.value:.1f} dB", ha="center")
    axes.set(title=_TITLES[code], xlabel="Eb/N0 (dB)")
    axes.grid(alpha=0.3)
