"""The server reads and writes protobuf's bytes itself. protobuf's own classes are the reference."""

import asyncio
import math
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from prunebp import Decoder, load_code, random_frames
from prunebp.runtime import load
from prunebp.serve.reply import reply_of
from prunebp.serve.server.batching.queues import QueueBuilder
from prunebp.serve.server.intake import Intake, _split
from prunebp.serve.server.metrics import Metrics
from prunebp.serve.server.pending_request import PendingRequest
from prunebp.serve.server.repository import Served
from prunebp.serve.wire import FORMAT_OF
from prunebp.v1.decoder_pb2 import DecodeRequest, DecodeResponse

FIELDS = st.one_of(
    st.builds(DecodeRequest, decoder=st.text(max_size=200)),
    st.builds(DecodeRequest, llrs=st.binary(max_size=300)),
    st.builds(DecodeRequest, frame_length=st.integers(0, 20)),
    st.builds(DecodeRequest, scale=st.floats(width=32, allow_nan=False)),
).map(DecodeRequest.SerializeToString) | st.sampled_from([b"\x12\x00", b"\xf8\x01\x07"])


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.lists(FIELDS, max_size=4), st.booleans())
def test_a_request_is_split_as_protobuf_reads_it_in_any_order(fields, starts_as_usual):
    usual = DecodeRequest(decoder="name", llrs=bytes(200)).SerializeToString()
    content = usual * starts_as_usual + b"".join(fields)
    rest, llrs, _ = _split(content)
    found = DecodeRequest.FromString(rest)
    assert not found.llrs
    found.llrs = bytes(llrs)
    assert found == DecodeRequest.FromString(content)


def test_the_llrs_do_not_keep_a_long_unknown_field_in_memory():
    content = DecodeRequest(decoder="name", llrs=b"ab").SerializeToString()
    assert isinstance(_split(content)[1], memoryview)
    assert isinstance(_split(content + b"\x7a\x80\x40" + bytes(2**13))[1], bytes)


def answer(session, max_batch, requests):
    async def scenario():
        metrics = Metrics()
        limits = SimpleNamespace(
            osd=None,
            min_confidence=None,
            max_osd=None,
            max_batch=max_batch,
            max_queue=32,
            max_queue_mib=8,
        )
        queues = QueueBuilder(limits).build(session, metrics.buffer_of("x", 0), [])
        served = Served(session, queues, session.osd, session.min_confidence, "")
        intake = Intake(SimpleNamespace(served={"x": served}))
        first, *others = (intake.read(each.SerializeToString()) for each in requests)
        pending = PendingRequest(first, math.inf, metrics)
        for _, llrs, frames in others:
            pending.gather(llrs, frames)
        pending.start_on_stream()
        return pending.outcomes or await pending.wait()

    return [DecodeResponse.FromString(each) for each in asyncio.run(scenario())]


@pytest.mark.parametrize("name", ["rm-2-5", "bch-63-45-fast", "ft8", "ccsds-tc-128", "long-winded"])
def test_every_way_through_the_server_gives_what_decode_gives(name):
    source = Decoder.plain(load_code("bch-63-45"), 200) if name == "long-winded" else name
    session, random = load(source, threads=1), np.random.default_rng(5)
    for trial in range(12):
        kind = np.dtype(["<f4", "i1", "<i2", "<f2"][trial % 4])
        counts = random.integers(0, 20, random.choice([1, 4]))
        llr = random_frames(session.code, random.uniform(1, 5), counts.sum() + 1, seed=trial)[1][1:]
        values = (random.choice([4, 32]) * llr).round().clip(-128, 127).astype(kind)
        turned, message, posterior = (bool(bit) for bit in random.integers(0, 2, 3))
        least = float(random.choice([0, 0.9]))
        requests = [
            DecodeRequest(
                decoder="x",
                llrs=part.tobytes(),
                llr_format=FORMAT_OF[kind],
                scale=0.25,
                positive_means_one=turned,
                return_messages=message,
                return_posteriors=posterior,
                return_confidences=True,
                min_confidence=least,
            )
            for part in np.split(values, counts.cumsum()[:-1])
        ]
        sign = -1 if turned else 1
        expected = session.decode(sign * 0.25 * values.astype(np.float32), min_confidence=least)
        for max_batch in None, 7:  # at once where it can, and in the backlog
            responses = answer(session, max_batch, requests)
            replies = [reply_of(each, 0, message, posterior) for each in responses]
            assert [len(each.valid) for each in replies] == counts.tolist()

            def found(field, replies=replies):
                return np.concatenate([getattr(each, field) for each in replies])

            for field in "codeword", "valid", "iterations", "finished", *["message"] * message:
                np.testing.assert_array_equal(found(field), getattr(expected, field), field)
            np.testing.assert_allclose(found("confidence"), expected.confidence, atol=1e-4)
            if posterior:
                soft = sign * expected.posterior
                np.testing.assert_allclose(found("posterior"), soft, rtol=1e-2, atol=1e-2)
