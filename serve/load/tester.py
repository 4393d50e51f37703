"""A load test against one server: connecting, warming up, and running plans."""

import asyncio
import gc
import selectors
from contextlib import AsyncExitStack

from grpc import StatusCode

from prunebp.serve.client.connection import open_async_channel, served_code
from prunebp.serve.errors import ServiceError
from prunebp.serve.load.generator import LoadGenerator, Record
from prunebp.serve.load.outcome import Outcome
from prunebp.serve.load.plan import Limits, Plan
from prunebp.serve.load.senders import Sender, StreamSender, UnarySender
from prunebp.serve.load.traffic import Traffic
from prunebp.serve.tls import Tls
from prunebp.v1.decoder_pb2 import DecodeRequest
from prunebp.v1.decoder_pb2_grpc import DecoderServiceStub

_SECONDS_TO_CONNECT, _SECONDS_TO_CLOSE = 30.0, 0.1


class Tester:
    """Sends the traffic of the first plan; later ones may differ in all but their requests."""

    def __init__(self, address: str, tls: Tls | None, plan: Plan, limits: Limits) -> None:
        self._address, self._tls, self._limits = address, tls, limits
        code = served_code(address, tls, plan.decoder)
        self._traffic = Traffic(
            plan.decoder, code, plan.ebn0, plan.frames, plan.seed, plan.osd, plan.min_confidence
        )

    def run(self, plan: Plan) -> Outcome:
        """One run, on new connections."""
        gc.freeze()  # a collection of everything so far would show as a stall
        try:
            with asyncio.Runner(loop_factory=_precise_loop) as runner:
                record = runner.run(self._record(plan))
        finally:
            gc.unfreeze()
        return Outcome(plan, self._limits, record, record.answers.verdict())

    async def _record(self, plan: Plan) -> Record:
        async with AsyncExitStack() as stack:
            # gRPC hangs if the loop ends with many events of closed channels still unread.
            stack.push_async_callback(asyncio.sleep, _SECONDS_TO_CLOSE)
            senders: list[Sender] = []
            for _ in range(plan.connections):
                channel = open_async_channel(self._address, self._tls, retries=0)
                stub = DecoderServiceStub(await stack.enter_async_context(channel))
                senders.append(StreamSender(stub) if plan.stream else UnarySender(stub))
                # Connecting is no part of a request's latency. A full queue is an answer too.
                try:
                    await senders[-1].send(DecodeRequest(decoder=plan.decoder), _SECONDS_TO_CONNECT)
                except ServiceError as error:
                    if error.status != StatusCode.RESOURCE_EXHAUSTED:
                        raise
            return await LoadGenerator(plan, self._traffic, senders).run()


def _precise_loop() -> asyncio.AbstractEventLoop:
    """epoll rounds each wait up to a millisecond, which would count as latency; select does not."""
    return asyncio.SelectorEventLoop(selectors.SelectSelector())
