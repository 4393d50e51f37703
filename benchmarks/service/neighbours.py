"""What a large or costly request does to small ones, and how soon a hopeless one is refused."""

import threading
import time
from collections.abc import Iterator

import grpc
import numpy as np

from benchmarks.service.servers import service
from benchmarks.speed.findings import Finding, noisy
from prunebp import load_code
from prunebp.array_types import Floats
from prunebp.serve.client.connection import open_channel
from prunebp.v1.decoder_pb2 import LLR_FORMAT_INT8, DecodeRequest
from prunebp.v1.decoder_pb2_grpc import DecoderServiceStub

# With the Eb/N0 of the small requests.
_DECODERS = {"rm-2-5": 5.1, "ccsds-128-64": 3.0, "ft8": 3.0, "ccsds-512-256": 2.5, "rm-3-7-d1": 3.5}
_SMALL_REQUESTS, _PAUSE = 500, 0.004
_COSTLY_BYTES = 2**24
_DEADLINE = 1.0


def _request(name: str, llr: Floats) -> DecodeRequest:
    values = (4 * llr).round().clip(-127, 127).astype(np.int8)
    return DecodeRequest(
        decoder=name, llrs=values.tobytes(), llr_format=LLR_FORMAT_INT8, scale=0.25
    )


def _p99(stub: DecoderServiceStub, requests: list[DecodeRequest]) -> float:
    seconds = []
    for request in requests:
        time.sleep(_PAUSE)
        start = time.perf_counter()
        stub.Decode(request, timeout=60)
        seconds.append(time.perf_counter() - start)
    return 1000 * float(np.percentile(seconds, 99))


def _p99_beside(address: str, small: list[DecodeRequest], costly: DecodeRequest) -> float:
    """The costly request is sent again as soon as it is answered."""
    over, ended = threading.Event(), threading.Event()

    def keep_sending() -> None:
        with open_channel(address, None, 0) as channel:
            while not over.is_set():
                ended.clear()
                call = DecoderServiceStub(channel).Decode.future(costly)
                call.add_done_callback(lambda _: ended.set())
                while not (ended.wait(0.05) or over.is_set()):
                    pass
                assert call.cancel() or call.code() == grpc.StatusCode.OK

    sender = threading.Thread(target=keep_sending)
    sender.start()
    try:
        with open_channel(address, None, 0) as channel:
            return _p99(DecoderServiceStub(channel), small)
    finally:
        over.set()
        sender.join()


def _answer_to_hopeless(stub: DecoderServiceStub, costly: DecodeRequest, measure: str) -> Finding:
    start = time.perf_counter()
    outcome = stub.Decode.future(costly, timeout=_DEADLINE).code().name
    return Finding(measure, 1000 * (time.perf_counter() - start), outcome)


def neighbours() -> Iterator[Finding]:
    """One-frame calls, beside requests of 16 MiB or of a few hard frames to the same decoder."""
    with service(*_DECODERS) as server, open_channel(server.address, None, 0) as channel:
        stub = DecoderServiceStub(channel)
        for name, ebn0 in _DECODERS.items():
            code = load_code(name.removesuffix("-d1"))
            small = [_request(name, row) for row in noisy(code, _SMALL_REQUESTS, ebn0)[1]]
            shape = _COSTLY_BYTES // code.frame_length, code.frame_length
            noise = 4 * np.random.default_rng(0).standard_normal(shape, np.float32)
            alone, costly = _p99(stub, small), _request(name, noise)
            few = {"8 frames of noise": noise[:8], "8 frames of random signs": np.sign(noise[:8])}
            for kind, llr in ({"noise": noise, "random signs": np.sign(noise)} | few).items():
                beside = _p99_beside(server.address, small, _request(name, llr))
                measure = f"`{name}`: ms that {kind} adds to the p99"
                yield Finding(measure, beside - alone, f"{beside:.1f} ms against {alone:.1f}")
            # The last trial ended by cancelling a request, whose turn still runs to its end.
            for state in "behind a cancelled request", "idle":
                measure = f"`{name}`, {state}: ms to answer noise with {_DEADLINE:g} s of deadline"
                yield _answer_to_hopeless(stub, costly, measure)
