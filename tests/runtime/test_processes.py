"""onnxruntime's threads, in a process with few cores and in one that forks."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from prunebp.runtime import load

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")


def threads():
    return set(map(int, os.listdir("/proc/self/task")))


@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize("kernel", ["stock", "portable"])
def test_no_thread_is_pinned_or_leaves_the_cores_of_the_process(monkeypatch, kernel, count):
    monkeypatch.setenv("PRUNEBP_KERNEL", kernel)
    cores, before = os.sched_getaffinity(0), threads()
    os.sched_setaffinity(0, allowed := set(sorted(cores)[:count]))
    try:
        session = load("rm-2-5-fast")
        session.decode([[0.0] * 32] * 100)
    finally:
        os.sched_setaffinity(0, cores)
    found = [os.sched_getaffinity(thread) for thread in threads() - before]
    assert len(found) >= len(allowed) - 1
    assert all(each == allowed for each in found)


@pytest.mark.parametrize("kernel", ["stock", "portable"])
def test_a_forked_child_decodes_and_ends(monkeypatch, kernel):
    monkeypatch.setenv("PRUNEBP_KERNEL", kernel)
    program = Path(__file__).with_name("forking_program.py")
    done = subprocess.run([sys.executable, program], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "[0, 0, 0, 0, 0]\n"), done.stderr
