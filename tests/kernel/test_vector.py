import subprocess

import pytest

from prunebp.kernel.library import usable_builds

FLAGS = {
    "portable": ["-DPRUNEBP_LANES=4"],
    "avx2": ["-DPRUNEBP_LANES=8", "-mavx2", "-mfma"],
    "avx512": ["-DPRUNEBP_LANES=16", "-mavx512f", "-mavx512dq", "-mfma"],
}


@pytest.mark.parametrize("name", usable_builds())
def test_the_approximations_keep_the_bounds_in_their_comments(root, tmp_path, name):
    source, program = root / "tests/kernel/vector_errors.cpp", tmp_path / "errors"
    command = ["g++", "-std=c++17", "-O2", "-ffp-contract=off", f"-I{root}/kernel/native"]
    subprocess.run([*command, *FLAGS[name], source, "-o", program], check=True)
    output = subprocess.run([program], check=True, capture_output=True, text=True).stdout
    tanh_error, largest_tanh, atanh_error, *at_zero = map(float, output.split())
    assert 0 < tanh_error < 4e-7
    assert largest_tanh == 1
    assert 0 < atanh_error < 4e-7
    assert at_zero == [1e-17, 0]


def test_the_kernel_was_built():
    assert usable_builds()[-1] == "portable"
