"""The RPCs of DecoderService."""

import asyncio
import logging
from collections.abc import AsyncIterator, Mapping
from typing import Any

import grpc

from prunebp.errors import InputError
from prunebp.runtime import Session
from prunebp.serve import wire
from prunebp.serve.batcher import Batcher
from prunebp.serve.errors import ServiceError, to_wire
from prunebp.v1.decoder_pb2 import (
    DecodeRequest,
    DecodeResponse,
    DecoderInfo,
    ListDecodersRequest,
    ListDecodersResponse,
)
from prunebp.v1.decoder_pb2_grpc import DecoderServiceServicer

_LOG = logging.getLogger(__name__)

# A batch holds about this many edges, a few tens of milliseconds of work at the worst.
_EDGES_PER_BATCH = 2**26
_BATCH_FRAMES = 32, 4096
_REQUESTS_AHEAD_ON_A_STREAM = 16

# A status message travels in a header, which gRPC limits to a few kilobytes.
_LONGEST_ECHO = 80
_MOST_NAMES_LISTED = 12


class DecoderService(DecoderServiceServicer):
    """Checks each request on its own, then hands it to its decoder's batcher."""

    def __init__(self, sessions: Mapping[str, Session]) -> None:
        self._sessions = dict(sessions)
        self._batchers = {
            name: Batcher(session.decode, _largest_batch(session))
            for name, session in sessions.items()
        }

    async def Decode(
        self, request: DecodeRequest, context: "grpc.aio.ServicerContext[Any, Any]"
    ) -> DecodeResponse:
        try:
            return await self._answer(request)
        except ServiceError as error:
            await context.abort(error.status, error.message)

    async def DecodeStream(
        self, requests: AsyncIterator[DecodeRequest], context: object
    ) -> AsyncIterator[DecodeResponse]:
        answers: asyncio.Queue[asyncio.Task[DecodeResponse] | None] = asyncio.Queue()
        room = asyncio.Semaphore(_REQUESTS_AHEAD_ON_A_STREAM)

        async def read_ahead() -> None:
            try:
                async for request in requests:
                    await room.acquire()
                    answers.put_nowait(asyncio.create_task(self._answer_in_stream(request)))
            finally:
                answers.put_nowait(None)

        reader = asyncio.create_task(read_ahead())
        try:
            while answer := await answers.get():
                yield await answer
                room.release()
            await reader
        finally:
            reader.cancel()
            while not answers.empty():
                if answer := answers.get_nowait():
                    answer.cancel()

    async def ListDecoders(
        self, request: ListDecodersRequest, context: object
    ) -> ListDecodersResponse:
        return ListDecodersResponse(
            decoders=[
                DecoderInfo(
                    name=name,
                    code=session.code.name,
                    n=session.code.length,
                    k=session.code.dimension,
                    checks_per_iteration=session.checks_per_iteration,
                    information_positions=session.code.information_positions.tolist(),
                    kernel=session.kernel,
                    device=session.device,
                )
                for name, session in sorted(self._sessions.items())
            ]
        )

    async def _answer_in_stream(self, request: DecodeRequest) -> DecodeResponse:
        try:
            return await self._answer(request)
        except ServiceError as error:
            return DecodeResponse(error=to_wire(error))

    async def _answer(self, request: DecodeRequest) -> DecodeResponse:
        name = request.decoder
        if name not in self._sessions:
            known = sorted(self._sessions)
            more = " and others" if len(known) > _MOST_NAMES_LISTED else ""
            raise ServiceError(
                grpc.StatusCode.NOT_FOUND,
                f"unknown decoder {name[:_LONGEST_ECHO]!r}; "
                f"this server has {', '.join(known[:_MOST_NAMES_LISTED])}{more}",
            )
        try:
            frames = wire.from_request(request, self._sessions[name].code.length)
        except InputError as error:
            raise ServiceError(grpc.StatusCode.INVALID_ARGUMENT, str(error)) from error
        try:
            return wire.to_response(await self._batchers[name].decode(frames))
        except Exception as error:
            _LOG.exception("decoder %r failed", name)
            message = f"decoder {name!r} failed; the server's log has the cause"
            raise ServiceError(grpc.StatusCode.INTERNAL, message) from error


def _largest_batch(session: Session) -> int:
    fewest, most = _BATCH_FRAMES
    return min(max(_EDGES_PER_BATCH // max(sum(session.edges_per_iteration), 1), fewest), most)
