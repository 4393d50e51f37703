"""The exported C library, cross-compiled by its own CMake project, against the package."""

import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from arm.comparison import (
    ARM32,
    ARM64,
    DECODERS,
    assert_same,
    assert_uses_neon,
    decoded,
    emulated,
    frame_sets,
    without_subnormals,
)
from min_sum_cases import awkward_frames

from prunebp import Code
from prunebp.runtime import load

BUILDS = [(ARM64, name) for name in DECODERS]
BUILDS += [(ARM32, name) for name in ("ccsds-tc-128", "ft8", "ccsds-128-64-d1")]


class Built(NamedTuple):
    target: str
    name: str
    code: Code
    folder: Path


def copy_if_changed(source, target):
    if not (target := Path(target)).exists() or target.read_bytes() != Path(source).read_bytes():
        shutil.copyfile(source, target)


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """One decoder after another is copied here, so that the kernel is compiled once a target."""
    return tmp_path_factory.mktemp("project")


@pytest.fixture(scope="module", params=BUILDS, ids=" ".join)
def built(request, root, project, tmp_path_factory):
    target, name = request.param
    exported, build = tmp_path_factory.mktemp("export") / "library", project / target
    export = [sys.executable, "-m", "prunebp", "export", name, "--library", "-o", exported]
    subprocess.run(export, check=True)
    shutil.copytree(exported, project, copy_function=copy_if_changed, dirs_exist_ok=True)
    cross = ["-DCMAKE_SYSTEM_NAME=Linux", "-DCMAKE_C_FLAGS=-Werror", "-DCMAKE_CXX_FLAGS=-Werror"]
    cross += [f"-DCMAKE_C_COMPILER={target}-gcc", f"-DCMAKE_CXX_COMPILER={target}-g++"]
    subprocess.run(["cmake", "-S", project, "-B", build, *cross], check=True)
    subprocess.run(["cmake", "--build", build, "--parallel", "2"], check=True)
    link = [root / "tests/arm/all_results.c", f"-I{project}/include", f"-L{build}", "-lprunebp"]
    link += ["-lstdc++", "-lm", "-o", build / "all_results"]
    subprocess.run([f"{target}-gcc", *link], check=True)
    return Built(target, name, load(name).code, build)


@pytest.fixture(autouse=True)
def _portable(monkeypatch):
    monkeypatch.setenv("PRUNEBP_KERNEL", "portable")


def all_results(built, frames, batch, order, like):
    """What the library gives, in arrays of the shapes and types of `like`."""
    arguments = frames.dtype, len(frames), batch, order
    output = emulated(
        built.target, built.folder / "all_results", *arguments, stdin=frames.tobytes()
    )
    layout = np.dtype([(field, array.dtype, array.shape) for field, array in like.items()])
    (results,) = np.frombuffer(output, layout)
    return results


def test_the_object_code_is_neon(built):
    if built.target == ARM32:
        pytest.skip("32-bit ARM gets the generic operations")
    assert_uses_neon(built.folder / "decode")


def test_the_example_gives_the_packages_messages(built):
    frames = frame_sets(built.code)["soft"][:60]
    expected = decoded(built.name, frames)
    assert expected["valid"].sum() > 30
    output = emulated(built.target, built.folder / "decode", stdin=frames.tobytes())
    assert output == np.column_stack([expected["valid"], expected["message"]]).tobytes()


@pytest.mark.parametrize(
    ("kind", "batch", "order"),
    [
        *(("soft", 1000, None), ("soft", 1, 1), ("soft", 37, 0)),
        *(("hard", 7, None), ("bytes", 1000, None), ("bytes", 1, 0), ("awkward", 1000, None)),
    ],
)
def test_every_result_is_the_packages(built, kind, batch, order):
    frames = frame_sets(built.code)[kind]
    expected = decoded(built.name, frames, order)
    assert_same(all_results(built, frames, batch, order, expected), expected, kind)


def test_a_nan_of_either_sign_spoils_only_its_own_frame(built):
    frames = frame_sets(built.code)["soft"][:20]
    expected = decoded(built.name, frames)
    spoilt = np.flatnonzero(expected["valid"])[[1, 5]]
    frames[spoilt, 5] = np.nan, -np.nan
    expected["valid"][spoilt] = False
    found = all_results(built, frames, 1000, None, expected)
    np.testing.assert_array_equal(found["valid"], expected["valid"])


def test_a_subnormal_value_counts_as_zero(built):
    frames = awkward_frames(built.code, 1)
    frames = frames[(frames != without_subnormals(frames)).any(axis=1)]
    frames = frames[: 2048 // built.code.length]
    assert len(frames) >= 4
    expected = decoded(built.name, without_subnormals(frames))
    assert_same(all_results(built, frames, 1000, None, expected), expected, "subnormal")
