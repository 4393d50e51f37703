"""One request's way through the server, to a response or to a status."""

import asyncio
import logging
import time

from grpc import StatusCode

from prunebp.errors import InputError
from prunebp.kernel.osd import why_no_osd
from prunebp.serve.errors import ServiceError, to_wire
from prunebp.serve.server.admission import Admission, RequestSize
from prunebp.serve.server.batcher import Answer
from prunebp.serve.server.logs import log
from prunebp.serve.server.metrics import Metrics
from prunebp.serve.server.queues import Queue
from prunebp.serve.server.repository import Repository, Served
from prunebp.serve.server.request_frames import RequestFrames
from prunebp.serve.wire import echoed
from prunebp.v1.decoder_pb2 import DecodeRequest, DecodeResponse

Parsed = DecodeRequest | str
"""A request, or why its bytes do not parse."""

_LONGEST_LISTING = 500  # a status message travels in a header
# A caller gives up by its own clock, a little before the deadline that reached the server.
_DEADLINE_SLACK = 0.02
_NO_SIZE = RequestSize(0, 1, 0)


def find_decoder(repository: Repository, name: str) -> Served:
    """The decoder of that name as it is now, or a NOT_FOUND that lists the others."""
    served = repository.served
    if name in served:
        return served[name]
    known = ", ".join(sorted(served)) or "none"
    known = known[:_LONGEST_LISTING] + " ..." * (len(known) > _LONGEST_LISTING)
    cause = f"unknown decoder {echoed(name)}; this server has {known}"
    raise ServiceError(StatusCode.NOT_FOUND, cause)


def _allowed_osd(request: DecodeRequest, served: Served) -> int:
    osd = request.osd if request.HasField("osd") else served.default_osd
    most = len(served.queues) - 1
    if osd > most:
        cap = f"osd {osd} is above this server's cap of {most} (--max-osd)"
        raise InputError(why_no_osd(served.session.code) or cap)
    return osd


class PendingRequest:
    """Checks the request on its own, before it can share a batch with any other."""

    def __init__(
        self, request: Parsed, deadline: float, repository: Repository, metrics: Metrics
    ) -> None:
        self._deadline, self._metrics = deadline, metrics
        self._name, self.request_size = "", _NO_SIZE
        self._work: tuple[Queue, RequestFrames] | None = None
        self._answer: Answer | None = None
        self._failure = StatusCode.OK, ""
        try:
            if isinstance(request, str):
                raise InputError(f"the message is no DecodeRequest: {request}")
            served = find_decoder(repository, request.decoder)
            self._name = request.decoder
            osd = _allowed_osd(request, served)
            queue, request_frames = (
                served.queues[osd],
                RequestFrames(request, served.session.code, osd, served.min_confidence),
            )
            self._work = queue, request_frames
            self.request_size = RequestSize(
                request_frames.frames, queue.batcher.largest_batch, request_frames.size
            )
        except ServiceError as error:
            self._failure = error.status, error.message
        except InputError as error:
            self._failure = StatusCode.INVALID_ARGUMENT, str(error)

    def submit_or_refuse(self) -> None:
        """Queue a call if there is room."""
        self._screen()
        if self._work and (cause := self._work[0].calls.refusal(self.request_size)):
            cause = f"the queue of {self._name!r} is full: {cause}; try again later"
            self._failure, self._work = (StatusCode.RESOURCE_EXHAUSTED, cause), None
        elif self._work:
            self._submit(self._work[0].calls)

    def answer_at_once(self) -> DecodeResponse | None:
        """The response, if its batcher can give it with no wait. Otherwise submit it."""
        if not self._work or time.monotonic() >= self._deadline:
            return None
        queue, request_frames = self._work
        try:
            response = queue.batcher.answer_at_once(request_frames)
        except InputError:  # a NaN, which the screening will name
            return None
        except Exception as error:
            self._work, self._failure = None, self._internal(error)
            return None
        if response is not None:
            asyncio.get_running_loop().call_soon(self._record, StatusCode.OK)
        return response

    async def submit_in_turn(self) -> None:
        """Queue a stream's message once there is room."""
        self._screen()
        if self._work:
            await self._work[0].streams.room_for(self.request_size)
            self._submit(self._work[0].streams)

    def cancel(self) -> None:
        """Drop it, since nobody waits for it."""
        if self._answer and not self._answer.cancel() and not self._answer.cancelled():
            self._answer.exception()  # or else asyncio logs it as lost
        self._record(StatusCode.CANCELLED if self._in_time() else StatusCode.DEADLINE_EXCEEDED)

    async def response(self) -> DecodeResponse:
        """The answer, or a response with only `error`."""
        status, cause = self._failure
        try:
            if self._answer:
                response = await self._answer
                self._answer = None  # an idle stream keeps its last request
                self._record(StatusCode.OK)
                return response
        except asyncio.CancelledError:
            self.cancel()
            raise
        except TimeoutError:
            status, cause = StatusCode.DEADLINE_EXCEEDED, "the deadline passed in the queue"
        except Exception as error:
            status, cause = self._internal(error)
        self._record(status, cause)
        return DecodeResponse(error=to_wire(ServiceError(status, cause)))

    def _screen(self) -> None:
        try:
            if self._work:
                self._work[1].require_numbers()
        except InputError as error:
            self._work, self._failure = None, (StatusCode.INVALID_ARGUMENT, str(error))

    def _submit(self, admission: Admission) -> None:
        assert self._work is not None
        (queue, request_frames), self._work = self._work, None
        self._answer = queue.batcher.submit(request_frames, self._deadline)
        self._answer.add_done_callback(admission.enter(self.request_size))

    def _internal(self, error: Exception) -> tuple[StatusCode, str]:
        log(logging.ERROR, "decoder failed", error, decoder=self._name)
        return StatusCode.INTERNAL, f"decoder {self._name!r} failed; the server's log has the cause"

    def _in_time(self) -> bool:
        return time.monotonic() < self._deadline - _DEADLINE_SLACK

    def _record(self, status: StatusCode, cause: str = "") -> None:
        self._metrics.record_request(self._name, status)
        log(logging.DEBUG, "request", decoder=self._name, status=status.name, cause=cause)
