"""Sending noisy random codewords to a real server, and checking what comes back."""

import time
from dataclasses import dataclass

import numpy as np

from prunebp.channel import random_frames
from prunebp.evaluate.curve import Point
from prunebp.runtime.model_file import describe
from prunebp.serve.client.blocking_client import Client
from prunebp.serve.load.local_server import local_server

_FRAMES_PER_REQUEST = 1000
_SINGLE_REQUESTS = 300


@dataclass(frozen=True)
class Demonstration:
    """Throughput is for batches on a stream; latency is for one frame a call."""

    address: str
    kernel: str
    point: Point
    undecoded_errors: int
    frames_per_second: float
    latency_p50_ms: float
    latency_p99_ms: float


def demonstrate(decoder: str, ebn0: float, frames: int, seed: int) -> Demonstration:
    """Start a server with that decoder, measure it, and stop it."""
    code = describe(decoder).code
    sent, llr = random_frames(code, ebn0, frames, seed)
    with local_server(decoder) as address, Client(address) as client:
        (served,) = client.list_decoders()
        seconds = []
        for index in range(_SINGLE_REQUESTS):
            start = time.perf_counter()
            client.decode(served.name, llr[index % frames])
            seconds.append(time.perf_counter() - start)

        batches = np.array_split(llr, -(-frames // _FRAMES_PER_REQUEST))
        start = time.perf_counter()
        replies = list(client.decode_stream(served.name, batches))
        rate = frames / (time.perf_counter() - start)

    decided = np.concatenate([reply.codeword for reply in replies])
    valid = np.concatenate([reply.valid for reply in replies])
    point = Point(ebn0, frames, block_errors=int(((decided != sent).any(axis=1) | ~valid).sum()))
    undecoded = int(((llr < 0) != code.frames_of(sent)).any(axis=1).sum())
    median, tail = (1000 * np.percentile(seconds, [50, 99])).tolist()
    return Demonstration(address, served.kernel, point, undecoded, rate, median, tail)
