"""The caller's end of DecodeStream under asyncio, with every failure reported by `read`."""

import asyncio
import math
import time
from collections.abc import AsyncIterator
from contextlib import suppress

import grpc

from prunebp.serve.errors import ServiceError, statuses
from prunebp.v1.decoder_pb2 import DecodeRequest, DecodeResponse
from prunebp.v1.decoder_pb2_grpc import DecoderServiceStub

_ENDED = grpc.RpcError, asyncio.InvalidStateError
# When a write meets the end of a stream, grpc.aio replaces the real status by INTERNAL and this.
_FAILED_WRITE = "Internal error from Core"


class AsyncStream:
    """One task may write while another reads."""

    def __init__(self, stub: DecoderServiceStub, timeout: float | None) -> None:
        self._call = stub.DecodeStream(timeout=timeout)
        # Once a write has failed, `read` would drop the responses that wait; the iterator does not.
        self._responses: AsyncIterator[DecodeResponse] = aiter(self._call)
        self._deadline = math.inf if timeout is None else time.monotonic() + timeout

    async def write(self, request: DecodeRequest) -> bool:
        """Wait until the server has room, and send. False if the stream has ended."""
        try:
            await self._call.write(request)
        except _ENDED:
            return False
        return True

    async def done_writing(self) -> None:
        """Tell the server that no request follows."""
        with suppress(*_ENDED):
            await self._call.done_writing()

    async def read(self) -> DecodeResponse | None:
        """The next response, or None at a clean end. Any other end raises `ServiceError`."""
        try:
            with statuses():
                return await anext(self._responses, None)
        except ServiceError as error:
            if error.status != grpc.StatusCode.INTERNAL or _FAILED_WRITE not in error.message:
                raise
            if time.monotonic() >= self._deadline:
                raise ServiceError(grpc.StatusCode.DEADLINE_EXCEEDED, "Deadline Exceeded") from None
            raise ServiceError(grpc.StatusCode.UNAVAILABLE, "the stream has ended") from None

    def cancel(self) -> None:
        """Give up the stream."""
        self._call.cancel()
