"""The server's CPU time for a message, and a lone frame's latency, beside rivals in turn."""

import shutil
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.service import callers
from benchmarks.service.servers import Server, echo_server, service
from benchmarks.speed.findings import Finding, noisy, ratio
from benchmarks.timing import take_turns
from prunebp import load_code
from prunebp.v1.decoder_pb2 import LLR_FORMAT_INT8, DecodeRequest, DecodeResponse

_ROUNDS, _LONE_FRAMES = 11, 300
_SMALL = {"rm-2-5": 5.1, "ccsds-128-64": 4.0}  # with their Eb/N0
_BULK, _BASELINE = "rm-2-5", "rm-2-5-fast"
_BULK_REQUESTS = {4096: 200, 256: 1000}
_STEPS_PER_LLR = 4


def _callers() -> dict[str, callers.Caller]:
    found = {"stream, Python": callers.python_stream, "calls, Python": callers.python_calls}
    if shutil.which("h2load"):
        found |= {"stream, h2load": callers.h2load_stream, "calls, h2load": callers.h2load_calls}
    return dict(sorted(found.items(), reverse=True))


def _one_frame_requests(name: str, count: int) -> list[bytes]:
    llr = noisy(load_code(name), count, _SMALL[name])[1]
    return [DecodeRequest(decoder=name, llrs=row.tobytes()).SerializeToString() for row in llr]


def _race(measure: str, caller: callers.Caller, *rivals: tuple[Server, Sequence[bytes]]) -> Finding:
    """The second's CPU time over the first's."""
    seconds = np.empty((len(rivals), 1 + _ROUNDS))
    for turn in range(1 + _ROUNDS):
        for index, (server, messages) in enumerate(rivals):
            with callers.ping_pong(server) as exchange:
                sample = exchange(messages[0])
            assert sample == messages[0] or not DecodeResponse.FromString(sample).HasField("error")
            start, size = server.cpu_seconds(), caller(server, messages)
            seconds[index, turn] = (server.cpu_seconds() - start) / len(messages)
            assert size == len(sample) * len(messages), "not all were answered"
    own, other = seconds[:, 1:]
    details = f"{np.median(own) * 1e6:.0f} µs a message against {np.median(other) * 1e6:.0f}"
    return ratio(measure, other / own, details)


def one_frame_messages() -> Iterator[Finding]:
    """Over the echo's rate."""
    with service(*_SMALL) as own, echo_server() as bare:
        for name in _SMALL:
            messages = _one_frame_requests(name, 3000)
            for way, caller in _callers().items():
                measure = f"`{name}`, one frame a message ({way}): rate over the echo's"
                yield _race(measure, caller, (own, messages), (bare, messages))


def bulk(baseline: Path) -> Iterator[Finding]:
    """int8 requests, over the rate of the baseline with OSD 3."""
    with service(_BULK) as own, service(_BASELINE, python=baseline) as old:
        for frames, count in _BULK_REQUESTS.items():
            llr = noisy(load_code(_BULK), frames * count, _SMALL[_BULK])[1]
            values = (_STEPS_PER_LLR * llr).round().clip(-127, 127).astype(np.int8)
            request = partial(
                DecodeRequest, llr_format=LLR_FORMAT_INT8, scale=1 / _STEPS_PER_LLR, osd=3
            )
            messages = [
                [
                    request(decoder=name, llrs=part.tobytes()).SerializeToString()
                    for part in np.split(values, count)
                ]
                for name in (_BULK, _BASELINE)
            ]
            for way, caller in _callers().items():
                measure = f"`{_BULK}`, {frames:,} int8 frames ({way}): rate over the baseline's"
                yield _race(measure, caller, (own, messages[0]), (old, messages[1]))


def latency() -> Iterator[Finding]:
    """The same client sends the same bytes to the service and to the echo."""
    with (
        service(*_SMALL) as own,
        echo_server() as bare,
        callers.ping_pong(own) as decode,
        callers.ping_pong(bare) as reflect,
    ):
        for name in _SMALL:
            messages = _one_frame_requests(name, _LONE_FRAMES)
            rounds = [
                take_turns([partial(side, message) for message in messages], 1)[:, 0]
                for _ in range(_ROUNDS)
                for side in (decode, reflect)
            ]
            for level in 50, 99:
                mine, other = np.percentile(rounds, level, axis=1).reshape(-1, 2).T
                details = f"{np.median(mine) * 1e6:.0f} µs against {np.median(other) * 1e6:.0f}"
                measure = f"`{name}`, a lone frame on a stream: p{level} over the echo's"
                yield ratio(measure, mine / other, details)
