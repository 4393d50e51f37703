"""onnxruntime and onnxruntime-gpu overwrite each other, and every advice must allow for that."""

import sys
from types import ModuleType

import onnxruntime
import pytest

from prunebp import InputError, extras
from prunebp.runtime import devices, load

REMOVAL = "pip uninstall --yes onnxruntime onnxruntime-gpu && pip install "


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Leaves just these packages' records where the metadata of onnxruntime is looked for."""

    def write_records(*packages):
        for package in packages:
            (folder := tmp_path / f"{package.replace('-', '_')}-1.23.0.dist-info").mkdir()
            (folder / "METADATA").write_text(f"Name: {package}\nVersion: 1.23.0\n")

    def version(package):
        with monkeypatch.context() as patch:
            patch.setattr(sys, "path", [str(tmp_path)])
            return real_version(package)

    real_version = extras.version
    monkeypatch.setattr(extras, "version", version)
    monkeypatch.setattr(onnxruntime, "get_available_providers", lambda: [devices.CPU])
    return write_records


def test_cuda_and_auto_name_the_cure_when_both_are_installed(install):
    install("onnxruntime", "onnxruntime-gpu")
    advice = f"both installed.* {REMOVAL}onnxruntime-gpu==1.23.0$"
    with pytest.raises(InputError, match=advice):
        load("rm-2-5-fast", device="cuda")
    with pytest.warns(RuntimeWarning, match=advice):
        assert load("rm-2-5-fast", device="auto").device == "cpu"


def test_the_way_to_the_gpu_uninstalls_both(install):
    install("onnxruntime")
    assert extras.mixed_runtimes() is None
    with pytest.raises(InputError) as raised:
        load("rm-2-5-fast", device="cuda")
    assert str(raised.value).endswith(f"no CUDA; run {REMOVAL}'onnxruntime-gpu[cuda,cudnn]'")


@pytest.mark.parametrize("remains", [None, ModuleType("onnxruntime")])
@pytest.mark.parametrize(
    ("packages", "wanted"),
    [
        (["onnxruntime", "onnxruntime-gpu"], "onnxruntime-gpu==1.23.0"),
        (["onnxruntime-gpu"], "onnxruntime-gpu==1.23.0"),
        (["onnxruntime"], "onnxruntime"),
        ([], "onnxruntime"),
    ],
)
def test_a_broken_onnxruntime_is_one_line_with_its_cure(
    install, call, monkeypatch, remains, packages, wanted
):
    install(*packages)
    monkeypatch.setitem(sys.modules, "onnxruntime", remains)
    monkeypatch.delitem(sys.modules, "prunebp.runtime")
    status, _, error = call("evaluate rm-2-5-fast --ebn0 1")
    assert (status, error.count("\n")) == (1, 1)
    assert error.endswith(f"{REMOVAL}{wanted}\n")


@pytest.mark.parametrize(
    ("module", "requirement"), [("torch", "torch"), ("distributed", "dask[distributed]")]
)
def test_an_extra_is_installed_without_prunebp_beside_the_gpu_package(install, module, requirement):
    install("onnxruntime-gpu")
    _, _, command = extras.missing_extra(module).partition("run ")
    assert command.startswith(f"pip install '{requirement}>=")
    assert len(command.split()) == 3
