"""Batching, refusals and dropped work in the real server, as its own counters tell them."""

import itertools
import os
import shutil
import signal
import threading
from contextlib import contextmanager

import grpc
import pytest
from grpc import StatusCode
from serving import DIRECT, QUICK, SLOW, clean, erased, serving, steered, wait_until

from prunebp.decoders.catalogue import locate_decoder
from prunebp.serve.server.service import MOST_STREAMS
from prunebp.v1.decoder_pb2 import DecodeRequest
from prunebp.v1.decoder_pb2_grpc import DecoderServiceStub

BATCH, QUEUE = 256, 4
HELD, HUGE = 1000, 100_000  # frames
OWN_CONNECTION = "grpc.use_local_subchannel_pool", 1


@pytest.fixture(scope="module")
def small_server():
    limits = "--max-batch", BATCH, "--max-queue", QUEUE, "--max-queue-mib", 20
    with steered(SLOW, QUICK, *limits, stoppable=True) as started:
        yield started


@pytest.fixture
def own(small_server):
    """No request of `HELD` frames or more ends."""
    with small_server.holding(HELD):
        yield small_server
        settle(small_server)


def settle(server):
    """Until both threads are through with what has been dropped. Gives the frames that it sent."""
    wait_until(lambda: not server.metric("queued_frames"))
    return sum(len(server.stub.Decode(clean(frames)).valid) for frames in (1, 2 * BATCH + 1))


@contextmanager
def stopped(server):
    """Calls that are sent meanwhile arrive as one burst, however slow the sender."""
    server.process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        server.process.send_signal(signal.SIGCONT)


def hog(server):
    call = server.stub.Decode.future(erased(HUGE))
    wait_until(lambda: server.metric("queued_frames") >= HUGE)
    return call


def test_an_idle_server_decodes_each_request_alone_and_a_busy_one_merges(own):
    before = own.metric("batch_frames_count")
    for _ in range(10):
        own.stub.Decode(erased(1))
    assert own.metric("batch_frames_count") == before + 10

    with own.blocked():
        calls = [own.stub.Decode.future(clean(frames)) for frames in (2 * BATCH, *[4] * 100)]
        wait_until(lambda: own.metric("queued_frames") == 2 * BATCH + 400)
    assert [len(call.result().valid) for call in calls] == [2 * BATCH, *[4] * 100]
    assert own.metric("batch_frames_count") < before + 10 + 50
    assert own.metric("batch_frames_bucket", le="256.0") == own.metric("batch_frames_count")


def test_small_requests_pass_a_huge_one_whose_work_ends_when_its_caller_goes(small_server):
    own, cancelled = small_server, small_server.metric("requests_total", status="CANCELLED")
    with own.holding(HELD):
        huge = hog(own)
        for request in (erased(1), erased(BATCH), DecodeRequest(decoder=QUICK, llrs=bytes(128))):
            assert own.stub.Decode(request).valid
        assert not huge.done()
        huge.cancel()
        settle(own)
    assert_nothing_else_is_decoded(own)
    assert own.metric("requests_total", status="CANCELLED") == cancelled + 1


def assert_nothing_else_is_decoded(server):
    before = server.metric("frames_total")
    assert settle(server) == server.metric("frames_total") - before


def test_work_is_dropped_at_its_deadline(small_server):
    with small_server.holding(HELD):
        call = small_server.stub.Decode.future(erased(HELD), timeout=0.3)
        assert call.code() == StatusCode.DEADLINE_EXCEEDED
        settle(small_server)
    assert_nothing_else_is_decoded(small_server)


def test_a_full_queue_refuses_without_waiting_and_spares_other_decoders(own):
    accepted = [own.stub.Decode.future(erased(HUGE // 5)) for _ in range(QUEUE)]
    wait_until(lambda: own.metric("queued_frames") == QUEUE * HUGE // 5)
    refused = own.stub.Decode.future(erased(1))
    assert refused.code() == StatusCode.RESOURCE_EXHAUSTED
    assert f"the queue of '{SLOW}' is full" in refused.details()
    assert own.stub.Decode(DecodeRequest(decoder=QUICK, llrs=bytes(128))).valid == [False]
    assert [len(each.valid) for each in own.stub.DecodeStream(iter([erased(1)] * 2))] == [1, 1]
    assert all(call.cancel() for call in accepted)
    wait_until(lambda: not own.metric("queued_frames"))
    assert own.stub.Decode(erased(1)).valid == [False]


def test_large_requests_are_bounded_by_their_bytes(own):
    first = hog(own)
    for name in SLOW, QUICK:
        request = erased(HUGE)
        request.decoder = name
        second = own.stub.Decode.future(request)
        assert second.code() == StatusCode.RESOURCE_EXHAUSTED
        assert "large requests hold" in second.details()
    first.cancel()


def test_requests_that_need_one_turn_do_not_starve_one_that_needs_more(own):
    streams = [own.stub.DecodeStream(itertools.repeat(erased(BATCH // 2), 10**5)) for _ in range(2)]
    try:
        wait_until(lambda: own.metric("queued_frames") >= 2 * BATCH)
        assert len(own.stub.Decode(erased(BATCH + 1), timeout=60).valid) == BATCH + 1
    finally:
        for stream in streams:
            stream.cancel()


def test_a_stream_works_ahead_and_holds_a_fast_sender_back(own):
    taken, frames = [], 32_768  # 4 MiB

    def requests():
        while len(taken) < 1000:
            taken.append(None)
            yield erased(frames)

    stream = own.stub.DecodeStream(requests())
    wait_until(lambda: own.metric("queued_frames") >= 2 * frames)
    # Meanwhile a stream whose messages are all refused shows how far an unhindered one gets.
    unknown = DecodeRequest(decoder="unknown", llrs=erased(frames).llrs)
    with grpc.insecure_channel(own.address, [*DIRECT, OWN_CONNECTION]) as channel:
        assert len(list(DecoderServiceStub(channel).DecodeStream(iter([unknown] * 60)))) == 60
    assert own.metric("queued_frames") == 2 * frames
    assert len(taken) < 40
    stream.cancel()


def test_streams_wait_for_a_bounded_share_of_the_queue_and_shut_no_call_out(own):
    streams = [own.stub.DecodeStream(iter([erased(5000)] * 9)) for _ in range(3 * QUEUE)]
    wait_until(lambda: own.metric("queued_frames") >= QUEUE * 5000)
    assert own.stub.Decode(erased(1)).valid == [False]
    assert own.metric("queued_frames") <= QUEUE * 5000
    for stream in streams:
        stream.cancel()


def test_fast_streams_are_never_refused(own):
    with own.blocked():
        streams = [own.stub.DecodeStream(iter([clean(BATCH)] * 3)) for _ in range(2 * QUEUE)]
        wait_until(lambda: own.metric("queued_frames") >= QUEUE * BATCH)
    for stream in streams:
        assert [len(response.valid) for response in stream] == [BATCH] * 3


def test_open_streams_are_bounded(own):
    over = threading.Event()
    streams = [own.stub.DecodeStream(iter(over.wait, True)) for _ in range(MOST_STREAMS + 1)]
    try:
        (refused,) = wait_until(lambda: [stream for stream in streams if stream.done()])
    finally:
        over.set()
    assert refused.code() == StatusCode.RESOURCE_EXHAUSTED
    assert [stream.code() for stream in streams].count(StatusCode.OK) == MOST_STREAMS


def test_a_reload_does_not_empty_the_count(tmp_path):
    path = shutil.copy(locate_decoder(SLOW), tmp_path)
    options = "--max-queue", 2, "--max-request-mib", 13, "--watch-interval", 0.02
    with steered(path, *options) as server, server.holding(HELD):
        calls = [server.stub.Decode.future(erased(HUGE)) for _ in range(2)]
        wait_until(lambda: server.metric("queued_frames") == 2 * HUGE)
        os.utime(path)
        wait_until(lambda: server.events("decoder loaded"))
        assert "is full" in server.stub.Decode.future(erased(1)).details()
        assert "larger than max" in server.stub.Decode.future(erased(2 * HUGE)).details()
        assert all(call.cancel() for call in calls)


def test_a_burst_of_small_calls_is_answered_or_refused_and_never_cancelled(own):
    with stopped(own):
        calls = [own.stub.Decode.future(DecodeRequest(decoder=QUICK)) for _ in range(3500)]
    assert {call.code() for call in calls} <= {StatusCode.OK, StatusCode.RESOURCE_EXHAUSTED}


def test_the_largest_request_is_not_unpacked_at_once():
    frames = 2**21 - 8  # as float32 with posteriors, it would take over 600 MB
    request = DecodeRequest(decoder=QUICK, llrs=b"\x09" * 32 * frames, llr_format=4)
    with serving(QUICK) as server:
        before = server.peak_bytes()
        assert server.stub.Decode(request).codewords == bytes(4 * frames)
        assert server.peak_bytes() - before < 6 * 2**26


def test_refused_and_abandoned_requests_leave_no_memory_behind():
    request = erased(2**16)  # 8 MiB
    options = "--max-queue-mib", 1, "--max-batch", 32
    with steered(SLOW, *options) as server, server.holding(HELD, after_turns=1):
        first, before = hog(server), server.peak_bytes()
        for _ in range(30):
            with pytest.raises(grpc.RpcError, match="is full"):
                server.stub.Decode(request)
        first.cancel()
        for start in [
            server.stub.Decode.future,
            lambda x: server.stub.DecodeStream(iter([x])),
        ] * 20:
            wait_until(lambda: not server.metric("queued_frames"))
            call = start(request)
            wait_until(lambda: server.metric("queued_frames"))
            call.cancel()
        assert server.peak_bytes() - before < 100 * 2**20
