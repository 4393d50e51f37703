"""The package under the ARM Python gives what x86's portable build gives."""

import subprocess

import numpy as np
import pytest
from arm.comparison import DECODERS, FIELDS, assert_same, assert_uses_neon, decoded, frame_sets

from prunebp.runtime import load

DECODE_EACH = """
import pathlib, platform, sys
import numpy as np
from prunebp.runtime import load
from prunebp.kernel.library import chosen_build
assert (platform.machine(), chosen_build()) == ("aarch64", "portable")
folder, *fields = sys.argv[1:]
for decoder in pathlib.Path(folder).iterdir():
    session = load(decoder.name, threads=1)
    for path in decoder.glob("*.npy"):
        result = session.decode(np.load(path))
        np.savez(path.with_suffix(""), **{field: getattr(result, field) for field in fields})
"""


@pytest.fixture(scope="module")
def folder(root, tmp_path_factory):
    """Frames, and beside them ARM's results. One process makes all, as it is slow to start."""
    folder = tmp_path_factory.mktemp("package")
    for name in DECODERS:
        (folder / name).mkdir()
        for kind, frames in frame_sets(load(name).code).items():
            np.save(folder / name / kind, frames)
    subprocess.run([root / "tests/arm/python", "-c", DECODE_EACH, folder, *FIELDS], check=True)
    return folder


def test_the_object_code_is_neon(root):
    (kernel,) = root.glob("build/arm/lib/prunebp/kernel/_native.*")
    assert_uses_neon(kernel)


@pytest.mark.parametrize("kind", ["soft", "hard", "bytes", "awkward"])
@pytest.mark.parametrize("name", DECODERS)
def test_the_results_are_the_same(folder, monkeypatch, name, kind):
    monkeypatch.setenv("PRUNEBP_KERNEL", "portable")
    expected = decoded(name, np.load(folder / name / f"{kind}.npy"))
    assert_same(np.load(folder / name / f"{kind}.npz"), expected, kind)
