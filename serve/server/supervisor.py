"""Several worker processes on one port. The kernel deals each connection to one of them."""

import asyncio
import json
import logging
import os
import sys
import tempfile
from asyncio.subprocess import PIPE, Process
from contextlib import ExitStack, suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from prometheus_client import CollectorRegistry, multiprocess

from prunebp.cores import usable_cores
from prunebp.errors import InputError
from prunebp.serve.server.logs import log
from prunebp.serve.server.metrics import WorkersPause, expose
from prunebp.serve.server.ports import reserve
from prunebp.serve.server.process import Announce
from prunebp.serve.server.settings import ServerSettings

_PAUSES = 0.1, 10.0  # before a restart: the first, and the longest for a worker that keeps failing
_SECONDS_TO_EXIT = 5.0
_LONGEST_LINE = 2**24


async def supervise(settings: ServerSettings, announce: Announce, stop: asyncio.Event) -> None:
    """Run the workers until `stop` is set, replacing each that dies, and then drain them all."""
    with ExitStack() as stack:

        def held(port: int) -> int:
            return int(stack.enter_context(reserve(settings.host, port)).getsockname()[1])

        folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="prunebp-"))
        copies_folder, series = Path(folder, "decoders"), Path(folder, "metrics")
        copies_folder.mkdir()
        series.mkdir()
        shared = replace(
            settings,
            port=held(settings.port),
            health_port=None if settings.health_port is None else held(settings.health_port),
            metrics_port=None,
            threads=settings.threads or max(usable_cores() // settings.workers, 1),
            copies_folder=str(copies_folder),
        )
        addresses = {}
        if settings.metrics_port is not None:
            registry = CollectorRegistry()
            registry.register(WorkersPause())
            multiprocess.MultiProcessCollector(registry, str(series))
            addresses["metrics_address"] = expose(registry, settings.host, settings.metrics_port)

        workers = [_Worker(shared, series) for _ in range(settings.workers)]
        keepers = []
        try:
            started = await asyncio.gather(*(w.start() for w in workers), return_exceptions=True)
            facts = {}
            for outcome in started:
                if isinstance(outcome, BaseException):
                    raise outcome
                facts = outcome
            keepers = [asyncio.create_task(worker.keep_alive(stop)) for worker in workers]
            announce(facts | addresses)
            await stop.wait()
        except InputError:
            if not stop.is_set():  # or else the same signal ended a worker as it started
                raise
        finally:
            for keeper in keepers:
                keeper.cancel()
            await asyncio.gather(*keepers, return_exceptions=True)
            await asyncio.gather(*(worker.drain() for worker in workers))


class _Worker:
    def __init__(self, settings: ServerSettings, series: Path) -> None:
        self._settings, self._series = settings, str(series)
        self._process: Process | None = None

    async def start(self) -> dict[str, Any]:
        # A new interpreter, since gRPC does not survive a fork. -P keeps the current folder out of
        # its import path.
        self._process = process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", "prunebp.serve.server.worker"),
            stdin=PIPE,
            stdout=PIPE,
            limit=_LONGEST_LINE,
            env=os.environ | {"PROMETHEUS_MULTIPROC_DIR": self._series},
        )
        assert process.stdin is not None
        assert process.stdout is not None
        process.stdin.write(json.dumps(asdict(self._settings)).encode() + b"\n")
        while line := await process.stdout.readline():
            if line.startswith(b"{"):  # onnxruntime prints its notices here too
                facts: dict[str, Any] = json.loads(line)
                if "error" in facts:
                    raise InputError(facts["error"])
                return facts
        raise InputError(f"a worker did not start; its exit status is {await process.wait()}")

    async def keep_alive(self, stop: asyncio.Event) -> None:
        self._settings = replace(self._settings, replacement=True)
        pause, longest = _PAUSES
        while process := self._process:
            status = await process.wait()
            multiprocess.mark_process_dead(process.pid, self._series)
            await asyncio.sleep(pause)
            if stop.is_set():
                return
            log(logging.ERROR, "worker died", worker=process.pid, status=status)
            try:
                await self.start()
                pause = _PAUSES[0]
            except (InputError, OSError) as error:
                log(logging.ERROR, "worker did not start", cause=error)
                pause = min(4 * pause, longest)

    async def drain(self) -> None:
        if process := self._process:
            with suppress(ProcessLookupError):
                process.terminate()
                try:
                    await asyncio.wait_for(process.wait(), self._settings.grace + _SECONDS_TO_EXIT)
                except TimeoutError:
                    process.kill()
            await process.wait()
