"""One stream's messages, worked on ahead and answered in order."""

import asyncio
from collections.abc import AsyncGenerator, AsyncIterator, Awaitable, Callable

from prunebp.serve.server.pending_request import PendingRequest
from prunebp.v1.decoder_pb2 import DecodeResponse

# Enough to merge small messages, and to have the next batch ready when the decoder is.
_MOST_MESSAGES, _MOST_BATCHES, _MOST_BYTES = 64, 2, 16 * 2**20


class Pipeline:
    """Reads on only while it has room, so that gRPC's flow control holds a fast sender back.

    A tiny message with none before it goes straight to `write`, with no thread or task between.
    """

    def __init__(
        self,
        arrivals: AsyncIterator[PendingRequest],
        write: Callable[[DecodeResponse], Awaitable[None]],
    ) -> None:
        self.interrupted = self._writing = False
        self._write = write
        self._requests: asyncio.Queue[PendingRequest | None] = asyncio.Queue()
        self._progress = asyncio.Event()
        self._messages, self._batches, self._bytes = 0, 0.0, 0
        self._reader = asyncio.create_task(self._read(arrivals))
        self._reader.add_done_callback(lambda _: self._requests.put_nowait(None))

    def stop_reading(self) -> None:
        """Accept no further message."""
        self.interrupted = self._writing or self._reader.cancel() or self.interrupted

    async def requests(self) -> AsyncGenerator[PendingRequest, None]:
        """The accepted messages in order. Asking for the next frees the room of the last."""
        while pending := await self._requests.get():
            yield pending
            self._count(pending, -1)
            self._progress.set()
        if not self.interrupted:
            self._reader.result()

    def close(self) -> None:
        """Drop the work of a caller that has gone."""
        self._reader.cancel()
        while not self._requests.empty():
            if pending := self._requests.get_nowait():
                pending.cancel()

    async def _read(self, arrivals: AsyncIterator[PendingRequest]) -> None:
        async for pending in arrivals:
            if not self._messages and (response := pending.answer_at_once()) is not None:
                self._writing = True
                try:
                    await self._write(response)
                finally:
                    self._writing = False
                if self.interrupted:
                    return
                continue
            await pending.submit_in_turn()
            self._count(pending, 1)
            self._requests.put_nowait(pending)
            while (
                self._messages >= _MOST_MESSAGES
                or self._batches >= _MOST_BATCHES
                or self._bytes >= _MOST_BYTES
            ):
                self._progress.clear()
                await self._progress.wait()

    def _count(self, pending: PendingRequest, step: int) -> None:
        self._messages += step
        self._batches += step * pending.request_size.batches
        self._bytes += step * pending.request_size.size
