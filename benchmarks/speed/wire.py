"""The service on loopback: bulk throughput, and the start."""

import re
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import numpy as np

from benchmarks.speed.findings import Finding, error_rate, noisy, ratio, speed
from benchmarks.timing import take_turns
from prunebp.runtime import load
from prunebp.serve import Client
from prunebp.serve.load.local_server import local_server, server_process

_REQUEST_FRAMES = 1024
_REQUESTS = {"rm-2-5-d1": 128, "ccsds-128-64-d1": 48, "rm-3-7-d1": 12}


def throughput() -> Iterator[Finding]:
    """`Client.decode_stream` to a server with one thread, over the same calls in process."""
    with local_server(*_REQUESTS, "--threads", "1") as address, Client(address) as client:
        for name, count in _REQUESTS.items():
            yield _throughput(client, name, count)


def _throughput(client: Client, name: str, count: int) -> Finding:
    session = load(name, threads=1)
    batches = np.split(noisy(session.code, count * _REQUEST_FRAMES)[1], count)

    def remote() -> None:
        with closing(client.decode_stream(name, batches)) as replies:
            for _ in replies:
                pass

    def local() -> None:
        for batch in batches:
            session.decode(batch)

    wire, own = take_turns([remote, local], 15) / (count * _REQUEST_FRAMES)
    errors = error_rate(session.code, lambda llr: client.decode(name, llr).codeword, 2**16)
    measure = f"`{name}`: requests of 1,024 frames over in-process"
    return ratio(measure, own / wire, f"{speed(wire)}, {errors}")


def start() -> Iterator[Finding]:
    """From the start of the process until it listens. The memory is read on Linux only."""
    seconds, peaks = [], []
    for _ in range(5):
        begun = time.perf_counter()
        with server_process() as server:
            seconds.append(time.perf_counter() - begun)
            status = Path(f"/proc/{server.process.pid}/status").read_text()
            peaks.append(int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) * 1024 / 1e6)
    details = f"{len(server.facts['decoders'])} decoders"
    yield ratio("server with no arguments: seconds to start", np.array(seconds), details)
    yield Finding("server with no arguments: peak MB", max(peaks), details)
