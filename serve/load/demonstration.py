"""Sending noisy random codewords and noise to a real server, and checking what comes back."""

import time
from dataclasses import dataclass

import numpy as np

from prunebp.errors import InputError
from prunebp.evaluate.curve import Point
from prunebp.runtime.model_file import describe
from prunebp.serve.client.blocking_client import Client
from prunebp.serve.load.local_server import local_server
from prunebp.serve.load.noise import FrameCounts, mixture

_FRAMES_PER_REQUEST = 1000
_SINGLE_REQUESTS = 300
_MOST_NOISE_FRAMES = 1_000_000


@dataclass(frozen=True)
class Demonstration:
    """Throughput is for batches on a stream; latency is for one frame a call.

    `point` has the real frames, and as block errors those that are wrong or refused.
    """

    address: str
    kernel: str
    min_confidence: float
    default_min_confidence: float
    point: Point
    counts: FrameCounts
    undecoded_errors: int
    frames_per_second: float
    latency_p50_ms: float
    latency_p99_ms: float


def demonstrate(
    decoder: str, ebn0: float, frames: int, seed: int, noise: float, min_confidence: float | None
) -> Demonstration:
    """Start a server with that decoder, measure it, and stop it."""
    if noise * frames > _MOST_NOISE_FRAMES * (1 - noise):
        raise InputError(
            f"the demo sends at most {_MOST_NOISE_FRAMES:,} frames of noise beside its real ones; "
            "lower --noise"
        )
    code = describe(decoder).code
    mixed = mixture(code, ebn0, frames, round(frames * noise / (1 - noise)), seed)
    sent, llr = mixed.sent, mixed.llr
    with local_server(decoder) as address, Client(address) as client:
        (served,) = client.list_decoders()
        seconds = []
        for index in range(_SINGLE_REQUESTS):
            start = time.perf_counter()
            client.decode(served.name, llr[index % len(llr)], min_confidence=min_confidence)
            seconds.append(time.perf_counter() - start)

        batches = np.array_split(llr, -(-len(llr) // _FRAMES_PER_REQUEST))
        start = time.perf_counter()
        replies = list(client.decode_stream(served.name, batches, min_confidence=min_confidence))
        rate = len(llr) / (time.perf_counter() - start)

    decided = np.concatenate([reply.codeword for reply in replies])
    valid = np.concatenate([reply.valid for reply in replies])
    counts = FrameCounts.of(mixed.real, valid, (decided != sent).any(axis=1))
    point = Point(ebn0, frames, block_errors=counts.wrong_frames + counts.refused_frames)
    undecoded = int(((llr < 0) != code.frames_of(sent)).any(axis=1)[mixed.real].sum())
    median, tail = (1000 * np.percentile(seconds, [50, 99])).tolist()
    own = served.default_min_confidence
    least = own if min_confidence is None else min_confidence
    return Demonstration(
        address, served.kernel, least, own, point, counts, undecoded, rate, median, tail
    )
