import asyncio
import math
import threading

import numpy as np
import pytest

from prunebp import Code, Result
from prunebp.serve.server.admission import MOST_REQUESTS, Admission, ByteBudget, RequestSize
from prunebp.serve.server.batcher import Batcher
from prunebp.serve.server.metrics import Metrics
from prunebp.serve.server.request_frames import RequestFrames
from prunebp.v1.decoder_pb2 import DecodeRequest

POISON = 66
PAIR = Code([[1, 1]])


class Recorder:
    """Echoes each frame's number, and holds its first batch until told to go on."""

    def __init__(self):
        self.batches, self.started, self.go = [], threading.Event(), threading.Event()

    def __call__(self, frames):
        self.started.set()
        assert self.go.wait(30)
        numbers = frames[:, 0].astype(np.int32)
        self.batches.append(numbers.tolist())
        if POISON in numbers:
            raise MemoryError
        return Result(frames.astype(np.uint8), frames, frames, numbers > 0, numbers)


def serve(*requests, cancel=None, expire=None):
    """Send the first request, and the others while it is being decoded."""

    async def scenario():
        batcher = Batcher(recorder, 4, Metrics().of("test"))
        answers = []
        for index, numbers in enumerate(requests):
            order = RequestFrames(
                DecodeRequest(llrs=np.repeat(numbers, 2).astype("<f4").tobytes()), PAIR
            )
            answers.append(batcher.submit(order, 0 if index == expire else math.inf))
            if not index:
                await asyncio.to_thread(recorder.started.wait, 30)
        if cancel is not None:
            answers[cancel].cancel()
        recorder.go.set()
        return await asyncio.gather(*answers, return_exceptions=True)

    recorder = Recorder()
    replies = asyncio.run(scenario())
    answers = [type(r) if isinstance(r, BaseException) else list(r.iterations) for r in replies]
    return answers, recorder.batches


def test_waiting_requests_are_merged_and_each_gets_its_own_frames():
    requests = [[1], [2, 3], [], [4], [5, 6]]
    assert serve(*requests) == (requests, [[1], [2, 3, 4, 5], [6]])


def test_a_huge_request_lets_small_ones_pass():
    huge = list(range(10))
    assert serve(huge, [50]) == ([huge, [50]], [[0, 1, 2, 3], [50, 4, 5, 6], [7, 8, 9]])


def test_a_small_request_that_is_cut_in_two_keeps_its_place():
    requests = [[1], [2, 3, 4], [5, 6], [7, 8, 9, 10]]
    assert serve(*requests) == (requests, [[1], [2, 3, 4, 5], [6, 7, 8, 9], [10]])


def test_a_request_that_breaks_the_decoder_fails_alone():
    assert serve([1], [2], [POISON], [3])[0] == [[1], [2], MemoryError, [3]]


@pytest.mark.parametrize(("cancel", "batches"), [(0, [[1], [2, 3]]), (1, [[1], [3]])])
def test_a_caller_may_leave_at_any_time(cancel, batches):
    answers = [[1], [2], [3]]
    answers[cancel] = asyncio.CancelledError
    assert serve([1], [2], [3], cancel=cancel) == (answers, batches)


def test_a_request_past_its_deadline_is_not_decoded():
    assert serve([1], [2], [3], expire=1) == ([[1], TimeoutError, [3]], [[1], [3]])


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
