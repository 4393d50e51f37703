"""The bounds on what may wait for a decoder."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

MOST_REQUESTS = 4096


@dataclass
class ByteBudget:
    """The bytes that the large requests of all decoders may hold, and those that they do."""

    limit: int
    used: int = 0
    freed: asyncio.Event = field(default_factory=asyncio.Event)


class RequestSize(NamedTuple):
    """A request's frames, its decoder's largest batch, and its bytes with the response."""

    frames: int
    largest_batch: int
    size: int

    @property
    def batches(self) -> float:
        """How long it holds a newcomer up: by one batch at most, however large it is."""
        return min(self.frames / self.largest_batch, 1)

    @property
    def large_size(self) -> int:
        """Its bytes, unless it is within a batch and so bounded already."""
        return self.size if self.frames > self.largest_batch else 0


class Admission:
    """Bounds the wait of a newcomer, and the memory. A request that is alone always gets in."""

    def __init__(self, most_batches: int, budget: ByteBudget) -> None:
        self._most_batches, self.budget = most_batches, budget
        self._batches, self.requests = 0.0, 0

    def refusal(self, request_size: RequestSize) -> str | None:
        """Why the request must not join now, or None if it may."""
        used, limit = self.budget.used, self.budget.limit
        if self.requests >= MOST_REQUESTS:
            return f"{MOST_REQUESTS:,} requests wait"
        if round(self._batches, 6) >= self._most_batches:
            return f"{self._most_batches:,} batches wait"
        if request_size.large_size and used and used + request_size.large_size > limit:
            return f"large requests hold {used:,} of {limit:,} bytes"
        return None

    async def room_for(self, request_size: RequestSize) -> None:
        """Wait until the request may join."""
        while self.refusal(request_size):
            self.budget.freed.clear()
            await self.budget.freed.wait()

    def enter(self, request_size: RequestSize) -> Callable[[object], None]:
        """Count the request in. The function that this returns counts it out."""

        def count(step: int) -> None:
            self.requests += step
            self._batches += step * request_size.batches
            self.budget.used += step * request_size.large_size

        def leave(_: object) -> None:
            count(-1)
            self.budget.freed.set()

        count(1)
        return leave
