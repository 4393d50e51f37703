"""Noise at the real server: it shuts nobody out, is refused in time, and shows in the metrics."""

from collections import Counter

import grpc
import numpy as np
import pytest
from serving import steered, wait_until

from prunebp import load_code, random_frames
from prunebp.runtime import load
from prunebp.serve import Client
from prunebp.v1.decoder_pb2 import DecodeRequest

LONG, SHORT = "ccsds-512-256", "ccsds-128-64"


@pytest.fixture(scope="module")
def own():
    with steered(LONG, SHORT) as started:
        yield started


def noise(frames):
    """Each frame has to be searched."""
    values = np.random.default_rng(0).normal(0, 20, (1000, 512)).round().astype(np.int8)
    llrs = np.resize(values, (frames, 512)).tobytes()
    return DecodeRequest(decoder=LONG, llrs=llrs, llr_format="LLR_FORMAT_INT8")


def test_small_requests_wait_for_few_of_a_costly_one_s_frames(own):
    sent, llr = random_frames(load_code(LONG), 3.0, 20, seed=1)
    before, turns = own.metric("frames_total"), own.metric("batch_frames_count")
    with own.holding(20_000, after_turns=len(llr)):  # a turn for each small request to wait for
        costly = own.stub.Decode.future(noise(20_000))
        wait_until(lambda: own.metric("frames_total") > before)
        with Client(own.address) as client:
            found = [client.decode(LONG, frame).codeword[0] for frame in llr]
        np.testing.assert_array_equal(found, sent)
        wait_until(lambda: own.metric("batch_frames_count") >= turns + 2 * len(llr))
        assert own.metric("frames_total") - before < 2000
        assert costly.cancel()
        wait_until(lambda: not own.metric("queued_frames"))


def test_a_request_that_cannot_meet_its_deadline_is_refused_after_a_sample(own):
    before = own.metric("frames_total")
    with own.with_searches_of(1):
        call = own.stub.Decode.future(noise(20_000), timeout=4000)
        assert call.code() == grpc.StatusCode.DEADLINE_EXCEEDED
    assert "needs at least" in call.details()
    assert own.metric("frames_total") - before < 100


def test_noise_at_the_start_of_a_request_does_not_get_it_refused(own):
    llr = np.tile(random_frames(load_code(LONG), 5.0, 1000, seed=2)[1].astype(np.float16), (20, 1))
    llr[:20] = np.random.default_rng(0).standard_normal((20, 512))
    request = DecodeRequest(decoder=LONG, llrs=llr.tobytes(), llr_format="LLR_FORMAT_FLOAT16")
    with own.with_searches_of(1):
        assert sum(own.stub.Decode(request, timeout=4000).valid[20:]) == len(llr) - 20


def test_a_stream_merges_its_messages_and_names_the_one_with_a_nan(own):
    sent, llr = random_frames(load_code(SHORT), 5.0, 3000, seed=3)
    llr[1500, 7] = np.nan
    before = own.metric("batch_frames_count", decoder=SHORT)
    waits_before = own.metric("queue_seconds_count", decoder=SHORT)
    requests = [DecodeRequest(decoder=SHORT, llrs=frame.tobytes()) for frame in llr]
    # A request of another decoder makes the first messages wait, as a busy server would.
    with own.holding(1):
        stream = own.stub.DecodeStream(iter([noise(1), *requests]))
        wait_until(lambda: own.metric("batch_frames_count", decoder=SHORT) > before)
    first, *responses = stream
    assert "frame 0 at position 7 is NaN" in responses.pop(1500).error.message
    words = b"".join(each.codewords for each in responses)
    assert (len(first.valid), words) == (1, np.packbits(np.delete(sent, 1500, 0)).tobytes())
    assert own.metric("batch_frames_count", decoder=SHORT) - before < len(llr) - 50
    assert own.metric("queue_seconds_count", decoder=SHORT) - waits_before == len(llr) - 1


def test_a_batch_in_which_no_frame_ends_does_not_break_the_metrics(own):
    before = own.metric("frames_total")
    assert not own.stub.Decode(DecodeRequest(decoder=SHORT)).valid
    assert own.metric("frames_total") == before
    own.stub.Decode(noise(1))
    assert own.metric("frames_total") == before + 1
    assert [event for event in own.events() if event["level"] == "error"] == []


def test_bytes_of_the_other_sign_give_the_same_whatever_shares_their_batch(own):
    llr = random_frames(load_code(SHORT), 0.0, 200, seed=5)[1]
    values = (-4 * llr).round().astype(np.int8)
    values[-1, 0] = -128  # it has no opposite
    with Client(own.address) as client:
        reply = client.decode(SHORT, values, scale=0.3, positive_means=1, posterior=True)
    expected = load(SHORT).decode(-values[:-1])
    np.testing.assert_array_equal(reply.codeword[:-1], expected.codeword)
    np.testing.assert_array_equal(reply.posterior[:-1], -expected.posterior)


def test_the_metrics_count_refusals_and_confidences_once_for_each_frame(own):
    def counts():
        return Counter(
            {
                (each.name.removeprefix("prunebp_"), each.labels.get("le")): each.value
                for each in own.samples()
                if each.labels.get("decoder") == SHORT
            }
        )

    llr = random_frames(load_code(SHORT), 3.0, 900, seed=4)[1]
    llr[::3] = np.random.default_rng(0).standard_normal((300, 128))
    result = load(SHORT).decode(llr, min_confidence=0)
    before = counts()
    with Client(own.address) as client:
        for part in np.split(llr, [1, 2, 50]):
            client.decode(SHORT, part, min_confidence=0.9)
    added = counts() - before
    assert added["frames_total", None] == added["confidence_count", None] == len(llr)
    refused = result.valid & (result.confidence < np.float32(0.9))
    assert added["refused_frames_total", None] == refused.sum() > 200
    assert added["invalid_frames_total", None] == (result.confidence < 0.5).sum()
    for bound in 0.1, 0.5, 0.99, 0.9999:
        assert added["confidence_bucket", str(bound)] == (result.confidence <= bound).sum()
    assert added["confidence_sum", None] == pytest.approx(result.confidence.sum())
