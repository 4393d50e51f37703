"""Merging the requests that wait for one decoder into batches."""

import asyncio
import time
from collections import OrderedDict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from prunebp.array_types import Floats
from prunebp.results import Result
from prunebp.serve.server.batch_limits import searched_within
from prunebp.serve.server.metrics import DecoderMetrics, counts_of
from prunebp.serve.server.request_frames import RequestFrames
from prunebp.v1.decoder_pb2 import DecodeResponse

Answer = asyncio.Future[DecodeResponse]

# A batcher uses one thread at a time, and the pool starts only as many as are busy at once.
_THREADS = ThreadPoolExecutor(256, thread_name_prefix="decode")


@dataclass
class _Job:
    request: RequestFrames
    answer: Answer
    arrival: float
    deadline: float
    is_large: bool  # more than a batch of work
    taken: int = 0


_Batch = list[tuple[_Job, Floats]]


class Batcher:
    """Decodes whatever is waiting, so an idle decoder adds no delay and a busy one batches.

    A request larger than a batch gives a part and rejoins the queue at its back, so a huge one does
    not starve the small ones. A smaller one that a batch cuts in two keeps its place.
    """

    def __init__(
        self,
        decode: Callable[[Floats], Result],
        largest_batch: int,
        metrics: DecoderMetrics,
        frames_at_once: int = 0,
        decode_lone: Callable[[Floats], Result] | None = None,
        min_confidence: float = 0.0,
        searches: bool = False,
    ) -> None:
        self._searches = searches
        self._min_confidence = min_confidence  # for the metrics; each request applies its own
        self.largest_batch, self._frames_at_once = largest_batch, min(frames_at_once, largest_batch)
        self._decode, self._metrics = decode, metrics
        self._decode_lone = decode_lone or decode
        self._waiting: OrderedDict[Answer, _Job] = OrderedDict()
        self._worker: asyncio.Task[None] | None = None

    def answer_at_once(self, request: RequestFrames) -> DecodeResponse | None:
        """Decode in this thread, if the request is tiny and would wait for nothing."""
        if request.frames > self._frames_at_once or not (
            self._worker is None or self._worker.done()
        ):
            return None
        decode = self._decode_lone if request.frames == 1 else self._decode
        start = time.monotonic()
        result = decode(request.llrs(0, request.frames))
        counts = counts_of(result, self._min_confidence), time.monotonic() - start
        # The metrics take as long as the decoding, and can wait until the response has left.
        asyncio.get_running_loop().call_soon(self._metrics.record_at_once, *counts)
        request.append(result, slice(None))
        return request.response()

    def submit(self, request: RequestFrames, deadline: float) -> Answer:
        """Queue a request. Cancelling the answer drops it from the queue.

        Once `time.monotonic()` has passed the deadline, the answer is a `TimeoutError`.
        """
        answer: Answer = asyncio.get_running_loop().create_future()
        frames = request.frames

        def leave(answer: Answer) -> None:
            self._waiting.pop(answer, None)
            self._metrics.queued_frames.dec(frames)

        self._waiting[answer] = _Job(
            request, answer, time.monotonic(), deadline, frames > self.largest_batch
        )
        self._metrics.queued_frames.inc(frames)
        answer.add_done_callback(leave)
        if self._worker is None or self._worker.done():
            self._worker = asyncio.create_task(self._drain())
        return answer

    async def _drain(self) -> None:
        while batch := self._next_batch():
            await self._run(batch)
            for job, _ in batch:
                if not job.answer.done():
                    self._waiting[job.answer] = job
                    self._waiting.move_to_end(job.answer, job.is_large)

    def _next_batch(self) -> _Batch:
        batch, room, now = [], self.largest_batch, time.monotonic()
        while self._waiting and room:
            answer, job = self._waiting.popitem(last=False)
            if answer.done():
                continue
            if now >= job.deadline:
                answer.set_exception(TimeoutError())
                continue
            if not job.taken:
                self._metrics.queue_seconds.observe(now - job.arrival)
            frames = job.request.llrs(job.taken, room)
            count, used = searched_within(frames, room) if self._searches else [len(frames)] * 2
            batch.append((job, frames[:count]))
            job.taken += count
            job.is_large |= count < len(frames)
            room -= used
        return batch

    async def _run(self, batch: _Batch) -> None:
        try:
            loop = asyncio.get_running_loop()
            parts = [frames for _, frames in batch]
            result = await loop.run_in_executor(_THREADS, self._measured_decode, parts)
        except Exception as error:
            if len(batch) > 1:  # find the request at fault, and spare the others
                for entry in batch:
                    await self._run([entry])
            elif not batch[0][0].answer.done():
                batch[0][0].answer.set_exception(error)
            return
        rows = slice(0, 0)
        for job, frames in batch:
            rows = slice(rows.stop, rows.stop + len(frames))
            if job.answer.done():
                continue
            try:
                job.request.append(result, rows)
                if job.taken == job.request.frames:
                    job.answer.set_result(job.request.response())
            except MemoryError as error:
                job.answer.set_exception(error)

    def _measured_decode(self, parts: list[Floats]) -> Result:
        start = time.monotonic()
        result = self._decode(parts[0] if len(parts) == 1 else np.concatenate(parts))
        self._metrics.record_batch(
            counts_of(result, self._min_confidence), time.monotonic() - start
        )
        return result
