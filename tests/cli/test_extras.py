import json
import re
import shlex
import subprocess
import sys
from types import SimpleNamespace

import pytest

from prunebp import extras


@pytest.mark.parametrize(
    ("origin", "command"),
    [
        (None, "pip install '.[dask]' in the prunebp folder"),
        (
            {"url": "file:///my%20work/prunebp", "dir_info": {}},
            "pip install '/my work/prunebp[dask]'",
        ),
        ({"url": "file:///p", "dir_info": {"editable": True}}, "pip install --editable '/p[dask]'"),
        (
            {"url": "https://example.com/p.whl"},
            "pip install 'prunebp[dask] @ https://example.com/p.whl'",
        ),
        (
            {"url": "https://example.com/p.git", "vcs_info": {"vcs": "git", "commit_id": "abc"}},
            "pip install 'prunebp[dask] @ git+https://example.com/p.git@abc'",
        ),
        (
            {"url": "file:///my%20work/p", "vcs_info": {"vcs": "git", "commit_id": "abc"}},
            "pip install 'prunebp[dask] @ git+file://localhost/my%20work/p@abc'",
        ),
    ],
)
def test_the_command_names_where_the_package_came_from(monkeypatch, origin, command):
    installed = SimpleNamespace(read_text=lambda name: origin and json.dumps(origin))
    monkeypatch.setattr(extras, "distribution", lambda name: installed)
    assert extras.missing_extra("distributed.client") == f"this needs the dask extra: run {command}"
    assert extras.missing_extra("numpy") is None


def test_pip_reads_the_git_urls_of_the_advice_and_of_the_manual(monkeypatch, root):
    # The parser of the pip that came with this Python, which is stricter than later ones.
    from pip._vendor.packaging.requirements import Requirement

    origin = {"url": "file:///p", "vcs_info": {"vcs": "git", "commit_id": "abc"}}
    installed = SimpleNamespace(read_text=lambda name: json.dumps(origin))
    monkeypatch.setattr(extras, "distribution", lambda name: installed)
    (manual,) = re.findall(r"pip install .*git\+.*", (root / "docs/install.md").read_text())
    for command in extras.missing_extra("dask"), manual:
        assert Requirement(shlex.split(command)[-1]).extras == {"dask"}


def test_the_help_loads_none_of_the_slow_libraries():
    command = [sys.executable, "-X", "importtime", "-m", "prunebp", "--help"]
    imported = subprocess.run(command, capture_output=True, text=True, check=True).stderr.split()
    assert "typer" in imported
    assert not {"grpc", "onnx", "onnxruntime", "scipy", "torch"} & {*imported}
