"""The RPCs of DecoderService."""

import math
import time
from collections.abc import AsyncIterator
from functools import partial
from typing import Any, TypeAlias

import grpc

from prunebp.runtime import Session
from prunebp.serve.errors import ServiceError, from_wire
from prunebp.serve.metrics import Metrics
from prunebp.serve.pipeline import Pipeline
from prunebp.serve.repository import Repository
from prunebp.serve.ticket import Ticket, find_decoder
from prunebp.serve.wire import code_to_wire
from prunebp.v1.decoder_pb2 import (
    DecodeRequest,
    DecodeResponse,
    DecoderInfo,
    GetCodeRequest,
    GetCodeResponse,
    ListDecodersRequest,
    ListDecodersResponse,
)
from prunebp.v1.decoder_pb2_grpc import DecoderServiceServicer

MOST_STREAMS = 1024
Context: TypeAlias = "grpc.aio.ServicerContext[Any, Any]"


class DecoderService(DecoderServiceServicer):
    """Serves whatever the repository holds when a request arrives."""

    def __init__(self, repository: Repository, metrics: Metrics) -> None:
        self._repository, self._metrics = repository, metrics
        self._streams: set[Pipeline] = set()

    def end_streams(self) -> None:
        """Let each open stream answer what it has accepted, and then end."""
        for pipeline in self._streams:
            pipeline.stop_reading()

    async def Decode(self, request: DecodeRequest, context: Context) -> DecodeResponse:
        ticket = self._check(_deadline(context), request)
        del request  # an abort keeps this frame alive until the next garbage collection
        ticket.submit_or_refuse()
        response = await ticket.response()
        if response.HasField("error"):
            error = from_wire(response.error)
            await context.abort(error.status, error.message)
        return response

    async def DecodeStream(self, requests: AsyncIterator[DecodeRequest], context: Context) -> None:
        if len(self._streams) >= MOST_STREAMS:
            self._metrics.record_request("", grpc.StatusCode.RESOURCE_EXHAUSTED)
            cause = f"the limit of {MOST_STREAMS:,} open streams is reached"
            await context.abort(grpc.StatusCode.RESOURCE_EXHAUSTED, cause)
        pipeline = Pipeline(requests, partial(self._check, _deadline(context)))
        self._streams.add(pipeline)
        try:
            async for ticket in pipeline.tickets():
                await context.write(await ticket.response())
        finally:
            self._streams.discard(pipeline)
            pipeline.close()
        if pipeline.interrupted:
            cause = "the server is shutting down; send the unanswered requests again"
            await context.abort(grpc.StatusCode.UNAVAILABLE, cause)

    async def ListDecoders(
        self, request: ListDecodersRequest, context: Context
    ) -> ListDecodersResponse:
        served = self._repository.served
        return ListDecodersResponse(
            decoders=[_information(name, served[name].session) for name in sorted(served)]
        )

    async def GetCode(self, request: GetCodeRequest, context: Context) -> GetCodeResponse:
        try:
            return code_to_wire(find_decoder(self._repository, request.decoder).session.code)
        except ServiceError as error:
            await context.abort(error.status, error.message)

    def _check(self, deadline: float, request: DecodeRequest) -> Ticket:
        return Ticket(request, deadline, self._repository, self._metrics)


def _deadline(context: Context) -> float:
    remaining = context.time_remaining()
    return math.inf if remaining is None else time.monotonic() + remaining


def _information(name: str, session: Session) -> DecoderInfo:
    code = session.code
    return DecoderInfo(
        name=name,
        code=code.name,
        n=code.length,
        k=code.dimension,
        checks_per_iteration=session.checks_per_iteration,
        information_positions=code.information_positions.tolist() if code.systematic else [],
        kernel=session.kernel,
        device=session.device,
    )
