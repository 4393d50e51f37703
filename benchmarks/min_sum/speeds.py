"""Speeds beside another release, each in a process of its own, taking turns on the same frames."""

import json
import os
import subprocess
import sys
import tempfile
import venv
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.paper.experiments import ROOT
from benchmarks.speed.findings import noisy, ratio, speed
from prunebp import Decoder, bundled_decoders, load_code, save_decoder

_BASELINE = "238d0ab"  # the last release whose decoders have no confidence to work out
_BATCHES, _ROUNDS = (4096, 1024), 15
Stopwatch = Callable[[str, Path, int, Mapping[str, object]], float]


class Race(NamedTuple):
    """`suffix` is empty for the default decoder. It meets `-fast`, or else plain BP, with OSD 3."""

    code: str
    suffix: str
    ebn0: float
    frames: int = 32_768


RACES = [
    *(Race("ccsds-128-64", "", ebn0) for ebn0 in (3.0, 4.0, 5.0)),
    Race("rm-3-7", "", 3.5),
    Race("rm-2-5", "", 5.1, 131_072),
    Race("bch-63-45", "", 4.9, 65_536),
    Race("bch-63-36", "", 4.1, 65_536),
    Race("ccsds-256-128", "", 2.5, 4096),
    Race("ccsds-512-256", "", 2.25, 1024),
    Race("rm-2-5", "-q5", 4.0),
    Race("rm-3-7", "-q5", 3.5, 4096),
    Race("ccsds-128-64", "-q5", 4.0, 16_384),
]


def baseline_python() -> Path:
    """The Python of an environment that has the baseline, which is installed the first time."""
    folder = ROOT / "build/baseline"
    if not (folder / "bin/prunebp").exists():
        venv.create(folder, with_pip=True, clear=True)
        source = f"git+file://localhost{ROOT.resolve()}@{_BASELINE}"
        subprocess.run([folder / "bin/pip", "install", "--quiet", source], check=True)
    return folder / "bin/python"


@contextmanager
def _stopwatch(python: Path, *flags: str) -> Iterator[Stopwatch]:
    command = [os.fspath(python), *flags, os.fspath(Path(__file__).with_name("stopwatch.py"))]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as process:

        def seconds(name: str, frames: Path, batch: int, options: Mapping[str, object]) -> float:
            assert process.stdin and process.stdout  # noqa: PT018
            print(json.dumps([name, str(frames), batch, options]), file=process.stdin, flush=True)
            return float(process.stdout.readline())

        yield seconds


def _rival(code: str, suffix: str, folder: Path) -> tuple[str, str, int]:
    """Its name or file, its label, and its order of OSD."""
    if suffix:
        return f"{code}-d1", "`-d1`", 0
    if f"{code}-fast" in bundled_decoders():
        return f"{code}-fast", "`-fast` with OSD 3", 3
    save_decoder(Decoder.plain(load_code(code), 25), folder / f"{code}.npz")
    return str(folder / f"{code}.npz"), "plain BP with OSD 3", 3


def speed_rows(baseline: Path, races: list[Race]) -> Iterator[tuple[str, ...]]:
    """The head of a table, and then a row for each race."""
    yield "decoder", "beside", "Eb/N0 (dB)", "speed", *(f"batches of {size:,}" for size in _BATCHES)
    with (
        tempfile.TemporaryDirectory() as folder,
        _stopwatch(Path(sys.executable)) as new,
        _stopwatch(baseline, "-I") as old,
    ):
        for number, (code, suffix, ebn0, frames) in enumerate(races):
            np.save(path := Path(folder, f"{number}.npy"), noisy(load_code(code), frames, ebn0)[1])
            rival, label, order = _rival(code, suffix, Path(folder))
            turns = [
                (
                    new(code + suffix, path, batch, {"posterior": bool(suffix)}),
                    old(rival, path, batch, {"osd": order}),
                )
                for _ in range(1 + _ROUNDS)
                for batch in _BATCHES
            ]
            own, other = np.reshape(turns, (-1, len(_BATCHES), 2))[1:].T
            ratios = (ratio("", each, "").row()[1] for each in other / own)
            yield f"`{code}{suffix}`", label, f"{ebn0:g}", speed(own[0]), *ratios
