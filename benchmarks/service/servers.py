"""The service, an echo and another release's service, each with one worker and one thread."""

import ctypes
import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from benchmarks.service import echo
from prunebp.serve.wire import SERVICE_NAME


class Server(NamedTuple):
    """One that is listening."""

    process_id: int
    address: str
    service: str

    def cpu_seconds(self) -> float:
        """Of all its threads so far."""
        clock = ctypes.c_int()
        ctypes.CDLL(None).clock_getcpuclockid(self.process_id, ctypes.byref(clock))
        return time.clock_gettime(clock.value)


@contextmanager
def _running(*command: str) -> Iterator[tuple[int, bytes]]:
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        try:
            assert process.stdout is not None
            yield process.pid, process.stdout.readline()
        finally:
            process.terminate()


@contextmanager
def echo_server() -> Iterator[Server]:
    """It has the service's two methods."""
    with _running(sys.executable, "-m", echo.__name__) as (process_id, port):
        yield Server(process_id, f"127.0.0.1:{int(port)}", echo.SERVICE)


@contextmanager
def service(*decoders: str, python: Path | None = None) -> Iterator[Server]:
    """This release's, or that of another environment's Python."""
    start = [os.fspath(python), "-I"] if python else [sys.executable]
    options = "--port", "0", "--json", "--threads", "1", "--log-level", "warning"
    with _running(*start, "-m", "prunebp.cli", "serve", *decoders, *options) as (process_id, facts):
        yield Server(process_id, json.loads(facts)["address"], SERVICE_NAME)
