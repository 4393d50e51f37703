"""A real server in a child process, on a free loopback port."""

import json
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO, Any

from prunebp.errors import InputError

_SECONDS_TO_STOP = 15


@dataclass(frozen=True)
class ServerProcess:
    """The process, and what it announced."""

    process: "subprocess.Popen[str]"
    facts: dict[str, Any]

    @property
    def address(self) -> str:
        """HOST:PORT."""
        return str(self.facts["address"])


@contextmanager
def local_server(*arguments: str) -> Iterator[str]:
    """The address of a `server_process`."""
    with server_process(*arguments) as server:
        yield server.address


@contextmanager
def server_process(
    *arguments: str, log: IO[Any] | None = None, stoppable: bool = False
) -> Iterator[ServerProcess]:
    """Run `prunebp serve` with these arguments for the block. Without a `log`, only faults show.

    A server that will get SIGSTOP must be `stoppable`, which gives it a process group of its own.
    In ours, it would die of SIGHUP if whatever started us in the background ended meanwhile. Any
    other server stays in our group, so that a signal to the whole job ends it too.
    """
    command = [sys.executable, "-m", "prunebp.cli", "serve", "--port", "0", "--json"]
    command += [*(["--log-level", "warning"] if log is None else []), *arguments]
    # The variables that configure the user's own server are not meant for this one.
    environment = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith("PRUNEBP_") or name == "PRUNEBP_KERNEL"
    }
    group = 0 if stoppable else None
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=log, text=True, env=environment, process_group=group
    ) as process:
        try:
            announcement = process.stdout.readline() if process.stdout else ""
            if not announcement:
                raise InputError(f"the server did not start; its exit status is {process.wait()}")
            yield ServerProcess(process, json.loads(announcement))
        finally:
            process.terminate()
            try:
                process.wait(_SECONDS_TO_STOP)
            except subprocess.TimeoutExpired:
                process.kill()
