"""The standard gRPC health service."""

import asyncio
from collections.abc import Collection
from typing import Any

from grpc_health.v1 import health
from grpc_health.v1.health_pb2 import HealthCheckRequest, HealthCheckResponse

from prunebp.serve.wire import SERVICE_NAME


class Health(health.aio.HealthServicer):  # type: ignore[misc]
    """The empty name stands for the process. DecoderService serves once it has a decoder."""

    def __init__(self) -> None:
        super().__init__()
        self._reported: set[str] = set()
        self.watches_end, self.draining = asyncio.Event(), False

    async def drain(self) -> None:
        """Report NOT_SERVING from now on."""
        self.draining = True
        await self.enter_graceful_shutdown()

    async def report(self, decoders: Collection[str]) -> None:
        """Mark these decoders as serving, and the others as not."""
        serving = {*decoders, SERVICE_NAME} if decoders else set()
        self._reported |= {*decoders, SERVICE_NAME}
        for name in self._reported:
            status = "SERVING" if name in serving else "NOT_SERVING"
            await self.set(name, HealthCheckResponse.ServingStatus.Value(status))

    async def Watch(self, request: HealthCheckRequest, context: Any) -> None:
        """The library's own never ends, so one watcher would hold up a shutdown."""
        watching = asyncio.create_task(super().Watch(request, context))
        try:
            await self.watches_end.wait()
        finally:
            watching.cancel()
