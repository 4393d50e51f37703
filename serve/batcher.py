"""Merging concurrent requests into batches for one decoder."""

import asyncio
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import numpy as np

from prunebp.decoder import Floats
from prunebp.frames import Result
from prunebp.serve.wire import Reply, joined


@dataclass
class _Job:
    remaining: Floats
    answer: asyncio.Future[Reply]
    parts: list[Reply] = field(default_factory=list)


class Batcher:
    """Decodes whatever is waiting, so an idle decoder adds no delay and a busy one batches.

    A request that does not fit a batch gives a part and rejoins the queue at its back, so a huge
    one does not starve the small ones.
    """

    def __init__(self, decode: Callable[[Floats], Result], largest_batch: int) -> None:
        self._decode = decode
        self._largest_batch = largest_batch
        self._waiting: deque[_Job] = deque()
        self._worker: asyncio.Task[None] | None = None
        self._thread = ThreadPoolExecutor(1)

    async def decode(self, frames: Floats) -> Reply:
        """Decode [frames, n] along with the other waiting requests."""
        job = _Job(frames, asyncio.get_running_loop().create_future())
        self._waiting.append(job)
        if self._worker is None or self._worker.done():
            self._worker = asyncio.create_task(self._drain())
        return await job.answer

    async def _drain(self) -> None:
        while batch := self._next_batch():
            await self._run(batch)
            self._waiting.extend(job for job, _ in batch if not job.answer.done())

    def _next_batch(self) -> list[tuple[_Job, Floats]]:
        batch, room = [], self._largest_batch
        while self._waiting and room:
            job = self._waiting.popleft()
            if not job.answer.done():  # or else its caller has gone
                frames, job.remaining = job.remaining[:room], job.remaining[room:]
                batch.append((job, frames))
                room -= len(frames)
        return batch

    async def _run(self, batch: list[tuple[_Job, Floats]]) -> None:
        try:
            merged = np.concatenate([frames for _, frames in batch])
            loop = asyncio.get_running_loop()
            result = await loop.run_in_executor(self._thread, self._decode, merged)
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
            job.parts.append(
                Reply(result.codeword[rows], result.valid[rows], result.iterations[rows])
            )
            if not len(job.remaining) and not job.answer.done():
                job.answer.set_result(joined(job.parts))
