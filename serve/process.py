"""A real server in a child process, on a free loopback port."""

import json
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from prunebp.errors import InputError

_SECONDS_TO_STOP = 15


@contextmanager
def local_server(*arguments: str) -> Iterator[str]:
    """Run `prunebp serve` with these arguments for the block, and give its address."""
    command = [sys.executable, "-m", "prunebp.cli", "serve", *arguments, "--port", "0", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            announcement = process.stdout.readline() if process.stdout else ""
            if not announcement:
                raise InputError(f"the server did not start; its exit status is {process.wait()}")
            yield json.loads(announcement)["address"]
        finally:
            process.terminate()
            try:
                process.wait(_SECONDS_TO_STOP)
            except subprocess.TimeoutExpired:
                process.kill()
