"""One stream's messages, worked on ahead and answered in order."""

import asyncio
from collections.abc import AsyncGenerator, AsyncIterator, Callable

from prunebp.serve.ticket import Ticket
from prunebp.v1.decoder_pb2 import DecodeRequest

_MOST_MESSAGES = 64
_MOST_BYTES = 16 * 2**20


class Pipeline:
    """Reads on only while it has room, so that gRPC's flow control holds a fast sender back.

    A stream is never refused for a full queue. It then has one message in work at a time.
    """

    def __init__(
        self, requests: AsyncIterator[DecodeRequest], check: Callable[[DecodeRequest], Ticket]
    ) -> None:
        self.interrupted = False
        self._tickets: asyncio.Queue[Ticket | None] = asyncio.Queue()
        self._progress = asyncio.Event()
        self._messages = self._bytes = 0
        self._reader = asyncio.create_task(self._read(requests, check))
        self._reader.add_done_callback(lambda _: self._tickets.put_nowait(None))

    def stop_reading(self) -> None:
        """Accept no further message."""
        self.interrupted = self._reader.cancel() or self.interrupted

    async def tickets(self) -> AsyncGenerator[Ticket, None]:
        """The accepted messages in order. Asking for the next frees the room of the last."""
        while ticket := await self._tickets.get():
            yield ticket
            self._messages, self._bytes = self._messages - 1, self._bytes - ticket.size
            self._progress.set()
        if not self.interrupted:
            self._reader.result()

    def close(self) -> None:
        """Drop the work of a caller that has gone."""
        self._reader.cancel()
        while not self._tickets.empty():
            if ticket := self._tickets.get_nowait():
                ticket.cancel()

    async def _read(
        self, requests: AsyncIterator[DecodeRequest], check: Callable[[DecodeRequest], Ticket]
    ) -> None:
        async for request in requests:
            ticket = check(request)
            while self._messages and not self._has_room(ticket):
                self._progress.clear()
                await self._progress.wait()
            ticket.submit()
            self._messages, self._bytes = self._messages + 1, self._bytes + ticket.size
            self._tickets.put_nowait(ticket)

    def _has_room(self, ticket: Ticket) -> bool:
        within = self._messages < _MOST_MESSAGES and self._bytes + ticket.size <= _MOST_BYTES
        return within and not ticket.refusal()
