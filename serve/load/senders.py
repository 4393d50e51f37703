"""Sending one request and waiting for its response, by a call of its own or on a stream."""

import asyncio
from collections import deque
from typing import Protocol

from grpc import StatusCode

from prunebp.serve.client.async_stream import AsyncStream
from prunebp.serve.errors import ServiceError, from_wire, statuses
from prunebp.v1.decoder_pb2 import DecodeRequest, DecodeResponse
from prunebp.v1.decoder_pb2_grpc import DecoderServiceStub

_TIMER_SLACK = 0.05  # as a share of the deadline, since gRPC keeps time by a clock of its own


def timed_out(error: ServiceError, waited: float, timeout: float) -> bool:
    """Whether the deadline passed. A server that foresees this gives the same status at once."""
    return error.status == StatusCode.DEADLINE_EXCEEDED and waited >= (1 - _TIMER_SLACK) * timeout


class Sender(Protocol):
    """One connection."""

    async def send(self, request: DecodeRequest, timeout: float) -> DecodeResponse:
        """The response, or a `ServiceError`. Nothing is retried."""


class UnarySender:
    """A call for each request."""

    def __init__(self, stub: DecoderServiceStub) -> None:
        self._stub = stub

    async def send(self, request: DecodeRequest, timeout: float) -> DecodeResponse:
        with statuses():
            response: DecodeResponse = await self._stub.Decode(request, timeout=timeout)
        return response


class StreamSender:
    """One stream for all requests, and a new one after it has ended."""

    def __init__(self, stub: DecoderServiceStub) -> None:
        self._stub = stub
        self._stream: _OpenStream | None = None

    async def send(self, request: DecodeRequest, timeout: float) -> DecodeResponse:
        if self._stream is None or self._stream.reader.done():
            self._stream = _OpenStream(AsyncStream(self._stub, None))
        try:
            async with asyncio.timeout(timeout):
                response = await self._stream.post(request)
        except TimeoutError:
            raise ServiceError(StatusCode.DEADLINE_EXCEEDED, "no response in time") from None
        if response.HasField("error"):
            raise from_wire(response.error)
        return response


class _OpenStream:
    def __init__(self, stream: AsyncStream) -> None:
        self._stream = stream
        self._outbox: asyncio.Queue[tuple[DecodeRequest, asyncio.Future[DecodeResponse]]]
        self._outbox = asyncio.Queue()
        self._written: deque[asyncio.Future[DecodeResponse]] = deque()
        self._writer = asyncio.create_task(self._write())
        self.reader = asyncio.create_task(self._read())

    def post(self, request: DecodeRequest) -> asyncio.Future[DecodeResponse]:
        answer: asyncio.Future[DecodeResponse] = asyncio.get_running_loop().create_future()
        self._outbox.put_nowait((request, answer))
        return answer

    async def _write(self) -> None:
        while True:
            request, answer = await self._outbox.get()
            if not answer.done():
                self._written.append(answer)
                await self._stream.write(request)

    async def _read(self) -> None:
        status, cause = StatusCode.UNAVAILABLE, "the server ended the stream"
        try:
            while (response := await self._stream.read()) and self._written:
                if not (answer := self._written.popleft()).done():
                    answer.set_result(response)
        except ServiceError as error:
            status, cause = error.status, error.message
        finally:
            self._stream.cancel()
            self._writer.cancel()
            while not self._outbox.empty():
                self._written.append(self._outbox.get_nowait()[1])
            for answer in self._written:
                if not answer.done():
                    answer.set_exception(ServiceError(status, cause))
