"""ARM's vector operations against scalar loops, and the approximations against the C library."""

import subprocess

import pytest
from arm.comparison import ARM32, ARM64, emulated


@pytest.fixture(params=[ARM64, ARM32])
def output_of(request, root, tmp_path):
    def build_and_run(*sources):
        flags = ["-std=c++17", "-O3", "-ffp-contract=off", "-Wall", "-Wextra", "-Werror"]
        flags += ["-Ikernel/native", "-DPRUNEBP_LANES=4", "-o", tmp_path / "program"]
        subprocess.run([f"{request.param}-g++", *flags, *sources], cwd=root, check=True)
        return emulated(request.param, tmp_path / "program").decode()

    return build_and_run


def test_each_operation_equals_a_scalar_loop(output_of):
    assert output_of("tests/arm/operations.cpp", "kernel/native/dispatch.cpp") == ""


def test_the_approximations_keep_their_bounds(output_of):
    errors = output_of("tests/kernel/vector_errors.cpp").split()
    tanh_error, largest_tanh, atanh_error, *at_zero = map(float, errors)
    assert 0 < min(tanh_error, atanh_error) <= max(tanh_error, atanh_error) < 4e-7
    assert [largest_tanh, *at_zero] == [1, 1e-17, 0]
