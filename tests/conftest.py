import fcntl
import gc
import os
import subprocess
import sys
from functools import cache
from pathlib import Path
from unittest import mock

import pytest
import typer
from hypothesis import settings

from prunebp.cli.main import main
from prunebp.kernel import library
from prunebp.serve.load.local_server import local_server

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")
# With torch and Dask in the process, each full collection walks a million objects.
gc.set_threshold(20_000, 20, 20)

ROOT = Path(__file__).parent.parent
COMPILE = ["g++", "-std=c++17", "-Og", "-ffp-contract=off", "-Wno-psabi"]


@pytest.fixture(scope="module", autouse=True)
def own_environment():
    """Libraries set variables that later tests' programs would inherit, as Dask does for malloc."""
    with mock.patch.dict(os.environ):
        yield


@pytest.fixture(scope="session", autouse=True)
def patient_load_tester():
    """It would drop the requests that a busy machine has made a second late."""
    with mock.patch("prunebp.serve.load.generator._SECONDS_TO_CATCH_UP", 60.0):
        yield


@pytest.fixture(scope="session", autouse=True)
def one_parser():
    """Typer would build it again for each `call`, which takes longer than most commands."""
    with mock.patch.object(typer.main, "get_command", cache(typer.main.get_command)):
        yield


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def sixteen_lane_library(tmp_path_factory, pytestconfig):
    """The AVX-512 build's source and width in baseline instructions, for any processor."""
    folder = tmp_path_factory.getbasetemp()
    if hasattr(pytestconfig, "workerinput"):  # the workers of pytest-xdist share one build
        folder = folder.parent
    with (folder / "wide.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (folder / "wide.so").exists():
            compile_sixteen_lanes(folder)
    return str(folder / "wide.so")


def compile_sixteen_lanes(folder):
    """All but the hot loops as one file, since each would spend its time on the same headers."""
    native, rest = ROOT / "kernel/native", folder / "rest.cpp"
    hot_loops = native / "build.cpp"
    includes = (f'#include "{path}"\n' for path in sorted({*native.rglob("*.cpp")} - {hot_loops}))
    aliases = 'namespace prunebp { extern const Build avx2{"avx2"}, avx512{"avx512"}; }\n'
    rest.write_text("".join(includes) + aliases)
    flags = ["-shared", "-fPIC", "-fvisibility=hidden", f"-I{native}"]
    flags += ["-DPRUNEBP_BUILD=portable", "-DPRUNEBP_LANES=16"]
    subprocess.run([*COMPILE, *flags, hot_loops, rest, "-o", folder / "wide.so"], check=True)


def select_path(request, monkeypatch):
    name = request.param
    if name == "sixteen-lanes":
        path, name = request.getfixturevalue("sixteen_lane_library"), "portable"
        monkeypatch.setattr(library, "library_path", lambda: path)
        library.library.cache_clear()
        request.addfinalizer(library.library.cache_clear)
    elif name in ("avx512", "avx2") and name not in library.usable_builds():
        pytest.skip(f"this processor lacks {name}")
    monkeypatch.setenv("PRUNEBP_KERNEL", name)
    return name


BUILDS = ["portable", "avx2", "avx512", "sixteen-lanes"]


@pytest.fixture(params=BUILDS)
def build(request, monkeypatch):
    """Each build of the kernel."""
    return select_path(request, monkeypatch)


@pytest.fixture(params=["stock", *BUILDS])
def path(request, monkeypatch):
    """Each way that an ONNX file can run."""
    return select_path(request, monkeypatch)


@pytest.fixture(scope="session")
def server():
    with local_server("rm-2-5-d1", "ccsds-128-64-d1", "--threads", "1") as address:
        yield address


@pytest.fixture
def run(tmp_path):
    """The real program, in an empty folder."""

    def run_program(*arguments, status=0):
        command = [sys.executable, "-m", "prunebp.cli", *map(str, arguments)]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == status, done.stderr
        return done

    return run_program


@pytest.fixture
def call(tmp_path, monkeypatch, capsys, recwarn):
    """The program in this process, which is quicker than `run`. Gives its status and output."""

    def call_main(line):
        monkeypatch.setattr(sys, "argv", ["prunebp", *line.split(" ")])
        with pytest.raises(SystemExit) as raised:
            main()
        return (raised.value.code or 0, *capsys.readouterr())

    monkeypatch.chdir(tmp_path)
    return call_main
