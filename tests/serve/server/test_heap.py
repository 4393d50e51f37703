import os
import platform
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="it tunes glibc")

BURSTS = """
import resource, sys
from prunebp.serve.server.process import keep_freed_memory

def faults_after_a_burst():
    [b"x" * 2**17 for _ in range(32)]
    return resource.getrusage(resource.RUSAGE_SELF).ru_minflt

if sys.argv[1] == "keep":
    keep_freed_memory()
faults = [faults_after_a_burst() for _ in range(20)]
print(faults[-1] - faults[1])
"""


def page_faults(mode):
    tuning = "MALLOC_", "GLIBC_TUNABLES"  # the server leaves an operator's settings in force
    untuned = {name: value for name, value in os.environ.items() if not name.startswith(tuning)}
    return int(subprocess.check_output([sys.executable, "-c", BURSTS, mode], env=untuned))


def test_bursts_of_large_messages_use_the_same_pages_again():
    assert page_faults("keep") < page_faults("plain") / 10
