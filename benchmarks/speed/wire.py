"""The service on loopback: one frame's latency, bulk throughput, and the start."""

import queue
import re
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path

import grpc
import numpy as np

from benchmarks.speed import echo
from benchmarks.speed.findings import Finding, error_rate, noisy, ratio, speed
from benchmarks.timing import take_turns
from prunebp import load_code
from prunebp.array_types import Floats
from prunebp.codes.gf2 import Bits
from prunebp.runtime import load
from prunebp.serve import Client
from prunebp.serve.client.connection import open_channel
from prunebp.serve.load.local_server import local_server, server_process
from prunebp.serve.reply import unpack_frames
from prunebp.serve.wire import SERVICE_NAME
from prunebp.v1.decoder_pb2 import DecodeRequest, DecodeResponse

_ROUNDS, _MESSAGES = 21, 500
_REQUEST_FRAMES = 1024
_REQUESTS = {"rm-2-5-d1": 128, "ccsds-128-64-d1": 48, "rm-3-7-d1": 12}


def _ping_pong(stack: ExitStack, address: str, method: str) -> Callable[[bytes], bytes]:
    """A function that sends bytes on an open stream, and waits for the answer."""
    outbox: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
    channel = stack.enter_context(open_channel(address, None, 0))
    open_stream: grpc.StreamStreamMultiCallable[bytes, bytes] = channel.stream_stream(method)
    inbox = open_stream(iter(outbox.get, None))
    stack.callback(outbox.put, None)

    def exchange(message: bytes) -> bytes:
        outbox.put(message)
        return next(inbox)

    return exchange


def latency() -> Iterator[Finding]:
    """The same client sends the same bytes to the service and to an echo."""
    name, code = "rm-2-5-d1", load_code("rm-2-5")

    def requests(llr: Floats) -> list[bytes]:
        return [DecodeRequest(decoder=name, llrs=row.tobytes()).SerializeToString() for row in llr]

    def decode(llr: Floats) -> Bits:
        answers = (DecodeResponse.FromString(service(each)) for each in requests(llr))
        return unpack_frames(b"".join(answer.codewords for answer in answers), code.length)

    with ExitStack() as stack:
        command = [sys.executable, "-m", echo.__name__]
        process = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE))
        stack.callback(process.terminate)
        assert process.stdout is not None
        bare = _ping_pong(stack, f"127.0.0.1:{int(process.stdout.readline())}", echo.METHOD)
        address = stack.enter_context(local_server(name, "--threads", "1"))
        service = _ping_pong(stack, address, f"/{SERVICE_NAME}/DecodeStream")
        messages = requests(noisy(code, _MESSAGES)[1])
        seconds = np.array(
            [
                [
                    take_turns([partial(side, message) for message in messages], 1)[:, 0]
                    for side in (service, bare)
                ]
                for _ in range(_ROUNDS)
            ]
        )
        errors = error_rate(code, decode, 8192)
    for level in 50, 99:
        own, other = np.percentile(seconds, level, axis=2).T
        details = f"{np.median(own) * 1e6:.0f} µs against {np.median(other) * 1e6:.0f}, {errors}"
        measure = f"`{name}`: p{level} of one frame on a stream, over an echo"
        yield ratio(measure, own / other, details)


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
