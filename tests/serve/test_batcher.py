import asyncio
import threading

import numpy as np
import pytest

from prunebp import Result
from prunebp.serve.batcher import Batcher

POISON = 66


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


def serve(*requests, largest_batch=4, cancel=None):
    """Send the first request, and the others while it is being decoded."""

    async def scenario():
        batcher = Batcher(recorder, largest_batch)
        arrays = [np.array(numbers, np.float32).reshape(-1, 1) for numbers in requests]
        tasks = [asyncio.create_task(batcher.decode(arrays[0]))]
        await asyncio.to_thread(recorder.started.wait, 30)
        tasks += [asyncio.create_task(batcher.decode(array)) for array in arrays[1:]]
        await asyncio.sleep(0)
        if cancel is not None:
            tasks[cancel].cancel()
        recorder.go.set()
        return await asyncio.gather(*tasks, return_exceptions=True)

    recorder = Recorder()
    replies = asyncio.run(scenario())
    answers = [type(r) if isinstance(r, BaseException) else r.iterations.tolist() for r in replies]
    return answers, recorder.batches


def test_waiting_requests_are_merged_and_each_gets_its_own_frames():
    requests = [[1], [2, 3], [], [4], [5, 6]]
    assert serve(*requests) == (requests, [[1], [2, 3, 4, 5], [6]])


def test_a_huge_request_lets_small_ones_pass():
    huge = list(range(10))
    assert serve(huge, [50]) == ([huge, [50]], [[0, 1, 2, 3], [50, 4, 5, 6], [7, 8, 9]])


def test_a_request_that_breaks_the_decoder_fails_alone():
    assert serve([1], [2], [POISON], [3])[0] == [[1], [2], MemoryError, [3]]


@pytest.mark.parametrize(("cancel", "batches"), [(0, [[1], [2, 3]]), (1, [[1], [3]])])
def test_a_caller_may_leave_at_any_time(cancel, batches):
    answers = [[1], [2], [3]]
    answers[cancel] = asyncio.CancelledError
    assert serve([1], [2], [3], cancel=cancel) == (answers, batches)
