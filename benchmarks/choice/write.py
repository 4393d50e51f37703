"""Write docs/choosing.md and its figures from the stored results."""

from pathlib import Path
from string import Template

from benchmarks.choice.rivals import rivals, timing_ebn0
from benchmarks.paper import stored
from benchmarks.paper.experiments import NEAR_ML, ROOT, SEED
from benchmarks.paper.write import table
from prunebp.atomic_file import atomic_file
from prunebp.evaluate.plot import new_axes, save_figure


def _section(code: str) -> str:
    heads = "decoder", "gap to ML", "frames/s", "times `-d1`", "slowest frame"
    rows = (
        (
            rival.label,
            rival.gap,
            f"{float(f'{rival.frames_per_second:.3g}'):,.0f}",
            f"{rival.times_d1:.2f}" if rival.times_d1 < 1 else f"{rival.times_d1:.1f}",
            f"{rival.worst_seconds * 1e6:,.0f} µs",
        )
        for rival in rivals(code)
    )
    picture = f"![Gap to ML against speed on {code}](figures/choice-{code}.png)"
    return f"### `{code}`, timed at {timing_ebn0(code):g} dB\n\n{table(heads, rows)}\n\n{picture}"


def _bounds() -> str:
    rows = []
    for code in NEAR_ML:
        lower, upper = stored.curves(f"{code}-bounds")
        known = {point.ebn0: point for point in stored.curve(f"{code}-ml").points}
        shared = [
            pair for pair in zip(lower.points, upper.points, strict=True) if pair[0].ebn0 in known
        ]
        for low, high in shared[-2:]:
            interval = "{:.2e} to {:.2e}".format(*known[low.ebn0].bler_interval)
            cells = (f"{point.bler:.2e} ({point.block_errors:,})" for point in (low, high))
            rows.append((f"`{code}`", f"{low.ebn0:g}", *cells, interval))
    return table(("code", "Eb/N0", "lower bound", "upper bound", "known, 95% interval"), rows)


def page() -> str:
    """The text of docs/choosing.md."""
    gaps = (
        (
            f"`{code}-fast`",
            *(stored.difference(f"{code}-fast", f"{code}-{each}") for each in ("bounds", "ml")),
        )
        for code in NEAR_ML
    )
    return Template((Path(__file__).parent / "choosing.template").read_text()).substitute(
        seed=SEED,
        sections="\n\n".join(map(_section, NEAR_ML)),
        gaps=table(("with OSD 3", "gap to our lower bound", "gap to the known curve"), gaps),
        bounds=_bounds(),
    )


def _draw(code: str) -> None:
    figure, axes = new_axes("frames a second, one thread", "gap to ML at BLER 1e-4 (dB)", code)
    figure.set_size_inches(5.6, 3.4)
    for rival, marker in zip(rivals(code), "s^Do", strict=True):
        label, gap = rival.label.replace("`", ""), rival.gap
        axes.errorbar(rival.frames_per_second, gap.value, gap.margin, fmt=marker, label=label)
    axes.axhline(0.1, color="black", linestyle=":", linewidth=1)
    axes.set_xscale("log")
    axes.set_yscale("symlog", linthresh=0.1, linscale=0.5)
    ticks = [0, 0.1, 0.3, 1, 3, 10]
    axes.set_yticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.set(xlim=(1e4, 2e7), ylim=(-0.06, 12))
    figure.legend(loc="outside lower center", ncols=2, fontsize=8)
    save_figure(figure, ROOT / f"docs/figures/choice-{code}.png")


def main() -> None:
    """Write the page and the figures."""
    for code in NEAR_ML:
        _draw(code)
    with atomic_file(ROOT / "docs/choosing.md") as file:
        file.write(page().encode())


if __name__ == "__main__":
    main()
