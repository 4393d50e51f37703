"""Ways to send the same bytes to any server. Each gives what it was answered, to be checked."""

import queue
import struct
import subprocess
import tempfile
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import grpc

from benchmarks.service.servers import Server
from prunebp.serve.client.connection import open_channel

Caller = Callable[[Server, Sequence[bytes]], int]
"""Sends the messages, and gives how many bytes came back."""

CALLS_IN_FLIGHT = 16
_FRAMING = struct.Struct(">BI")  # of each gRPC message: not compressed, and its length


def python_stream(server: Server, messages: Sequence[bytes]) -> int:
    """One stream, with no waiting for the answers."""
    with open_channel(server.address, None, 0) as channel:
        stream: grpc.StreamStreamMultiCallable[bytes, bytes]
        stream = channel.stream_stream(f"/{server.service}/DecodeStream")
        return sum(map(len, stream(iter(messages))))


def python_calls(server: Server, messages: Sequence[bytes]) -> int:
    """Calls, of which several are under way at a time."""
    with open_channel(server.address, None, 0) as channel:
        call: grpc.UnaryUnaryMultiCallable[bytes, bytes]
        call = channel.unary_unary(f"/{server.service}/Decode")
        size, calls = 0, deque(map(call.future, messages[:CALLS_IN_FLIGHT]))
        for message in messages[CALLS_IN_FLIGHT:]:
            size += len(calls.popleft().result())
            calls.append(call.future(message))
        return size + sum(len(each.result()) for each in calls)


def h2load_stream(server: Server, messages: Sequence[bytes]) -> int:
    """As `python_stream`, from a client that is much faster than the server."""
    return _h2load(server, "DecodeStream", messages, 1) - _FRAMING.size * len(messages)


def h2load_calls(server: Server, messages: Sequence[bytes]) -> int:
    """As `python_calls`, but with the first message each time."""
    return _h2load(server, "Decode", messages[:1], len(messages)) - _FRAMING.size * len(messages)


def _h2load(server: Server, method: str, messages: Sequence[bytes], calls: int) -> int:
    with tempfile.NamedTemporaryFile() as body:
        body.write(b"".join(_FRAMING.pack(0, len(each)) + each for each in messages))
        body.flush()
        command = ["h2load", f"-n{calls}", f"-m{CALLS_IN_FLIGHT}", "-T60", "--data", body.name]
        command += ["-H", "content-type: application/grpc", "-H", "te: trailers"]
        url = f"http://{server.address}/{server.service}/{method}"
        report = subprocess.check_output([*command, url], text=True)
    return int(report.partition(") data")[0].rpartition("(")[2])


@contextmanager
def ping_pong(server: Server) -> Iterator[Callable[[bytes], bytes]]:
    """A function that sends bytes on an open stream, and waits for the answer."""
    outbox: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
    with open_channel(server.address, None, 0) as channel:
        stream: grpc.StreamStreamMultiCallable[bytes, bytes]
        stream = channel.stream_stream(f"/{server.service}/DecodeStream")
        inbox = stream(iter(outbox.get, None))

        def exchange(message: bytes) -> bytes:
            outbox.put(message)
            return next(inbox)

        try:
            yield exchange
        finally:
            outbox.put(None)
