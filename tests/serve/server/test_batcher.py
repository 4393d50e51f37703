import asyncio
import itertools
import math
import threading
import time
from types import SimpleNamespace

import numpy as np
import pytest

from prunebp import Code, Result
from prunebp.runtime import load
from prunebp.serve.server.batching.admission import (
    MOST_REQUESTS,
    Admission,
    ByteBudget,
    RequestSize,
)
from prunebp.serve.server.batching.at_once import AtOnce
from prunebp.serve.server.batching.batcher import Batcher, Decoders
from prunebp.serve.server.batching.forecast import Forecast
from prunebp.serve.server.batching.job import Job
from prunebp.serve.server.batching.limits import BatchLimits
from prunebp.serve.server.batching.terms import Terms
from prunebp.serve.server.metrics import Metrics
from prunebp.v1.decoder_pb2 import DecodeRequest, DecodeResponse

POISON, HARD = 66, 100
SESSION = SimpleNamespace(code=Code([[1, 1]]), bits=None, edges_per_iteration=[2])
TERMS = Terms(DecodeRequest(), SESSION, 0, 0)


class Recorder:
    """Echoes each frame's number, and holds its batches until told to go on.

    Of the numbers from HARD up, a call takes only the first.
    """

    def __init__(self):
        self.batches, self.started, self.go = [], threading.Event(), threading.Event()

    def __call__(self, frames, posterior):
        self.started.set()
        assert self.go.wait(30)
        numbers = frames[:, 0].astype(np.int32)
        self.batches.append(numbers.tolist())
        if POISON in numbers:
            raise MemoryError
        postponed = np.flatnonzero(numbers >= HARD)[1:]
        numbers[postponed] = -1
        return Result(frames.astype(np.uint8), frames, frames, numbers > 0, numbers), len(postponed)


def batcher_of(first_turn, backlog):
    limits = BatchLimits(batch=4, first_turn=3, at_once=0, gathered=3, admitted_as_batch=4)
    return Batcher(Decoders(None, first_turn, backlog), limits, Metrics().buffer_of("test", 0))


def submit(batcher, numbers, deadline=math.inf):
    values = np.repeat(np.float32(numbers), 2).reshape(-1, 2)
    return batcher.submit(Job(TERMS, values, [len(numbers)], 4), deadline)


def numbers_of(reply):
    if isinstance(reply, BaseException):
        return type(reply)
    return list(DecodeResponse.FromString(*reply).iterations)


def serve(*requests, cancel=None, expire=None):
    """Send the first request, and the others while it is being decoded."""

    async def scenario():
        batcher, answers = batcher_of(recorder, recorder), []
        for index, numbers in enumerate(requests):
            answers.append(submit(batcher, numbers, 0 if index == expire else math.inf))
            if not index:
                await asyncio.to_thread(recorder.started.wait, 30)
        if cancel is not None:
            answers[cancel].cancel()
        recorder.go.set()
        return await asyncio.gather(*answers, return_exceptions=True)

    recorder = Recorder()
    return list(map(numbers_of, asyncio.run(scenario()))), recorder.batches


def test_waiting_requests_are_merged_and_each_gets_its_own_frames():
    requests = [[1], [2, 3], [], [4], [5, 6]]
    assert serve(*requests) == (requests, [[1], [2, 3, 4], [5, 6]])


def test_a_huge_request_is_sampled_evenly_and_a_newcomer_is_next():
    requests = [list(range(10)), [50, 51, 52, 53]]
    answers, (first, newcomer, *others) = serve(*requests)
    assert (answers, newcomer) == (requests, requests[1])
    assert [number // 3 for number in first[:3]] == [0, 1, 2]
    assert sorted(itertools.chain(first, *others)) == requests[0]


@pytest.mark.parametrize("channels", [2, 5, 10])
def test_one_dead_channel_among_interleaved_ones_does_not_spoil_the_sample(channels):
    job = Job(TERMS, np.empty((40_000, 2)), [40_000], 4000)
    assert np.mean(job.next_rows(0) % channels == 0) == pytest.approx(1 / channels, abs=0.03)


def test_postponed_frames_are_taken_up_again():
    assert serve([100, 1, 101, 2]) == ([[100, 1, 101, 2]], [[100, 1, 101, 2], [101]])
    in_parts = [100, 1, 101, 102, 2, 103, 104, 105, 3]
    assert serve(in_parts)[0] == [in_parts]


def test_small_requests_pass_a_backlog_that_is_stuck_in_one_frame():
    async def scenario():
        batcher = batcher_of(free, stuck)
        costly = submit(batcher, [100, 101])
        await asyncio.to_thread(stuck.started.wait, 30)
        assert numbers_of(await submit(batcher, [1, 102])) == [1, 102]
        assert not costly.done()
        stuck.go.set()
        assert numbers_of(await costly) == [100, 101]

    free, stuck = Recorder(), Recorder()
    free.go.set()
    asyncio.run(scenario())
    assert stuck.batches == [[101]]


def test_a_request_that_breaks_the_decoder_fails_alone():
    answers, batches = serve([1], [2], [POISON], [3], [4])
    assert answers == [[1], [2], MemoryError, [3], [4]]
    assert batches[-1] == [3, 4]


@pytest.mark.parametrize(("cancel", "batches"), [(0, [[1], [2, 3]]), (1, [[1], [3]])])
def test_a_caller_may_leave_at_any_time(cancel, batches):
    answers = [[1], [2], [3]]
    answers[cancel] = asyncio.CancelledError
    assert serve([1], [2], [3], cancel=cancel) == (answers, batches)


def test_a_request_past_its_deadline_is_not_decoded():
    assert serve([1], [2], [3], expire=1) == ([[1], TimeoutError, [3]], [[1], [3]])


def test_a_forecast_stays_below_the_truth_and_comes_near_it():
    # Of a million frames, a tenth take 1 ms each, and all take 1 µs besides.
    sampled = Forecast(10**6, postponed=400)
    sampled.passes.add(4000, 0.004)
    sampled.searches.add(1, 5.0)  # one frame unlike all others
    assert sampled.least_seconds_left() == 0
    for _ in range(10):
        sampled.searches.add(10, 0.01)
    assert 50 < sampled.least_seconds_left() < 0.996 + 99.9


def test_a_request_is_refused_on_its_forecast():
    async def scenario():
        job = Job(TERMS, np.ones((8, 2), np.float32), [8], 4)
        for _ in range(4):
            job.forecast.passes.add(1, 1000)
        with pytest.raises(TimeoutError, match="needs at least"):
            await batcher_of(recorder, recorder).submit(job, time.monotonic() + 100)

    recorder = Recorder()
    asyncio.run(scenario())
    assert not recorder.started.is_set()


def test_after_much_decoding_the_event_loop_leaves_requests_to_the_queue(monkeypatch):
    async def scenario():
        limits = BatchLimits.of(session, 0, None)
        decoders = Decoders(AtOnce(session, 0, 1), None, None)
        batcher = Batcher(decoders, limits, Metrics().buffer_of("test", 0))
        found = (batcher.answer_at_once(terms, bytes(128), [1], math.inf) for _ in range(1000))
        return np.mean([isinstance(each, Job) for each in found])

    session = load("rm-2-5-d1", threads=1)
    terms = Terms(DecodeRequest(), session, 0, 0)
    for step, is_worth_refusing in (0.0004, False), (0.002, True):
        clock = SimpleNamespace(monotonic=itertools.count(1, step).__next__)
        monkeypatch.setattr("prunebp.serve.server.batching.batcher.time", clock)
        share = asyncio.run(scenario())
        assert (share > 0, share < 0.2) == (is_worth_refusing, True)


def test_a_huge_request_counts_as_one_batch_and_by_its_bytes():
    budget = ByteBudget(1000)
    first, second = Admission(2, budget), Admission(2, budget)
    huge, large, batch = (
        RequestSize(10**6, 10, 5000),
        RequestSize(11, 10, 100),
        RequestSize(10, 10, 100),
    )
    assert first.refusal(huge) is None
    leave = first.enter(huge)
    assert first.refusal(batch) is None
    assert "5,000 of 1,000 bytes" in second.refusal(large)
    first.enter(batch)
    assert "2 batches" in first.refusal(RequestSize(1, 10, 1))
    leave(None)
    assert (first.refusal(batch), second.refusal(large)) == (None, None)


def test_even_empty_requests_are_bounded():
    admission, empty = Admission(2, ByteBudget(1000)), RequestSize(0, 10, 0)
    for _ in range(MOST_REQUESTS):
        admission.enter(empty)
    assert "4,096 requests" in admission.refusal(empty)
