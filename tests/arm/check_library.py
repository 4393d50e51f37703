"""The exported C library, cross-compiled by its own CMake project, against the package."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from arm.comparison import DECODERS, assert_same, assert_uses_neon, decoded, emulated, frame_sets

from prunebp.runtime import load

CROSS = [
    *("-DCMAKE_SYSTEM_NAME=Linux", "-DCMAKE_SYSTEM_PROCESSOR=aarch64"),
    *("-DCMAKE_C_COMPILER=aarch64-linux-gnu-gcc", "-DCMAKE_CXX_COMPILER=aarch64-linux-gnu-g++"),
    *("-DCMAKE_C_FLAGS=-Werror", "-DCMAKE_CXX_FLAGS=-Werror"),
]


def copy_if_changed(source, target):
    if not (target := Path(target)).exists() or target.read_bytes() != Path(source).read_bytes():
        shutil.copyfile(source, target)


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """One decoder after another is copied here, so that the kernel is compiled once."""
    return tmp_path_factory.mktemp("project")


@pytest.fixture(scope="module", params=DECODERS)
def name(request, root, project, tmp_path_factory):
    """The decoder that has been built in the project."""
    exported, build = tmp_path_factory.mktemp("export") / "library", project / "build"
    export = [sys.executable, "-m", "prunebp", "export", request.param, "--library", "-o", exported]
    subprocess.run(export, check=True)
    shutil.copytree(exported, project, copy_function=copy_if_changed, dirs_exist_ok=True)
    subprocess.run(["cmake", "-S", project, "-B", build, *CROSS], check=True)
    subprocess.run(["cmake", "--build", build, "--parallel", "2"], check=True)
    link = [root / "tests/arm/all_results.c", f"-I{project}/include", f"-L{build}", "-lprunebp"]
    link += ["-lstdc++", "-lm", "-o", build / "all_results"]
    subprocess.run(["aarch64-linux-gnu-gcc", *link], check=True)
    return request.param


@pytest.fixture(autouse=True)
def _portable(monkeypatch):
    monkeypatch.setenv("PRUNEBP_KERNEL", "portable")


def all_results(project, frames, batch, order, like):
    """What the library gives, in arrays of the shapes and types of `like`."""
    arguments = frames.dtype, len(frames), batch, order
    output = emulated(project / "build/all_results", *arguments, stdin=frames.tobytes())
    layout = np.dtype([(field, array.dtype, array.shape) for field, array in like.items()])
    (results,) = np.frombuffer(output, layout)
    return results


def test_the_object_code_is_neon(project, name):
    assert_uses_neon(project / "build/decode")


def test_the_example_gives_the_packages_messages(project, name):
    frames = frame_sets(load(name).code)["soft"][:60]
    expected = decoded(name, frames)
    assert expected["valid"].sum() > 30
    output = emulated(project / "build/decode", stdin=frames.tobytes())
    assert output == np.column_stack([expected["valid"], expected["message"]]).tobytes()


@pytest.mark.parametrize(
    ("kind", "batch", "order"),
    [
        *(("soft", 1000, None), ("soft", 1, 1), ("soft", 37, 0)),
        *(("hard", 7, None), ("bytes", 1000, None), ("bytes", 1, 0), ("awkward", 1000, None)),
    ],
)
def test_every_result_is_the_packages(project, name, kind, batch, order):
    frames = frame_sets(load(name).code)[kind]
    expected = decoded(name, frames, order)
    assert_same(all_results(project, frames, batch, order, expected), expected, kind)


def test_a_nan_of_either_sign_spoils_only_its_own_frame(project, name):
    frames = frame_sets(load(name).code)["soft"][:20]
    expected = decoded(name, frames)
    spoilt = np.flatnonzero(expected["valid"])[[1, 5]]
    frames[spoilt, 5] = np.nan, -np.nan
    expected["valid"][spoilt] = False
    found = all_results(project, frames, 1000, None, expected)
    np.testing.assert_array_equal(found["valid"], expected["valid"])
