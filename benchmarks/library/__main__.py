"""Print what a lone CCSDS frame takes in the C library, and in an earlier release's `decode`."""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from benchmarks.min_sum.speeds import baseline_python
from prunebp import load_code, load_decoder, random_frames

_HERE = Path(__file__).parent
_CODE, _FAST, _EBN0 = "ccsds-128-64", "ccsds-128-64-fast", 4.0
_ROUNDS, _FRAMES, _WARM_UP = 9, 20_000, 500


class Runner(NamedTuple):
    """`command` lacks only the order, and starts one of the two stopwatches."""

    place: str
    decoder: str
    order: int
    command: list[str | Path]


def _built_stopwatch(decoder: str, folder: Path) -> Path:
    """With the commands of the manual, and no options."""
    project, build, program = folder / decoder, folder / decoder / "build", folder / f"{decoder}-c"
    libraries = [f"-L{build}", "-lprunebp", "-lstdc++", "-lm", "-pthread"]
    commands: list[list[str | Path]] = [
        [sys.executable, "-m", "prunebp", "export", decoder, "--library", "-o", project],
        ["cmake", "-S", project, "-B", build],
        ["cmake", "--build", build],
        ["cc", "-O2", _HERE / "stopwatch.c", f"-I{project}/include", *libraries, "-o", program],
    ]
    for command in commands:
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return program


def _runners(baseline: Path, folder: Path) -> list[Runner]:
    release: list[str | Path] = [baseline, "-I", _HERE / "stopwatch.py", _FAST]
    default, fast = (_built_stopwatch(decoder, folder) for decoder in (_CODE, _FAST))
    return [
        *(Runner("the release's `decode`", _FAST, order, release) for order in (3, 0)),
        Runner("the library", _CODE, load_decoder(_CODE).osd, [default]),
        *(Runner("the library", _FAST, order, [fast]) for order in (3, 0)),
    ]


def _race(runners: list[Runner]) -> tuple[NDArray[Any], NDArray[Any]]:
    """Microseconds and wrong messages, each [runners, rounds, frames]. All get the same frames."""
    code = load_code(_CODE)
    record = np.dtype([("seconds", np.float64), ("message", np.uint8, code.dimension)])
    times = np.empty((len(runners), _ROUNDS, _WARM_UP + _FRAMES))
    errors = np.empty(times.shape, bool)
    for turn in range(_ROUNDS):
        sent, llr = random_frames(code, _EBN0, _WARM_UP + _FRAMES, seed=turn)
        for index, runner in enumerate(runners):
            command = [*runner.command, str(runner.order)]
            found = np.frombuffer(subprocess.check_output(command, input=llr.tobytes()), record)
            times[index, turn] = 1e6 * found["seconds"]
            errors[index, turn] = (found["message"] != code.message_of(sent)).any(axis=1)
    return times[..., _WARM_UP:], errors[..., _WARM_UP:]


def main() -> None:
    """A ratio is that of one round's medians: the median of the rounds, and their range."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--baseline", type=Path, help="the Python that has the earlier release")
    baseline = parser.parse_args().baseline or baseline_python()
    with tempfile.TemporaryDirectory() as folder:
        runners = _runners(baseline, Path(folder))
        times, errors = _race(runners)
    medians = np.median(times, axis=2)
    head = ["in", "decoder", "order", "median (µs)", "p99 (µs)"]
    head += ["over the first row", "over the second", f"wrong of {errors[0].size:,}"]
    rows = [head, ["---"] * len(head)]
    for index, (place, decoder, order, _) in enumerate(runners):
        percentiles = (f"{each:.1f}" for each in np.percentile(times[index], [50, 99]))
        ratios = (
            f"{np.median(each):.3f} ({each.min():.3f} to {each.max():.3f})" if index > 1 else ""
            for each in medians[index] / medians[:2]
        )
        wrong = f"{errors[index].sum():,}"
        rows.append([place, f"`{decoder}`", str(order), *percentiles, *ratios, wrong])
    for row in rows:
        print(f"| {' | '.join(row)} |")


if __name__ == "__main__":
    main()
