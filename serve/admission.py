"""The bounds on what may wait for a decoder."""

from dataclasses import dataclass

MOST_REQUESTS = 4096

# A batch holds about this many edges, which is under 0.1 s of work even if no frame stops early.
_EDGES_PER_BATCH = 2**26
_BATCH_FRAMES = 32, 4096


@dataclass
class Allowance:
    """The bytes that the large requests of all decoders may hold, and those that they do."""

    limit: int
    used: int = 0


def default_batch(edges: int) -> int:
    """The frames of the largest batch, for a decoder with that many edges."""
    fewest, most = _BATCH_FRAMES
    return min(max(_EDGES_PER_BATCH // max(edges, 1), fewest), most)


class Admission:
    """Bounds the wait of a newcomer, and the memory.

    A newcomer waits for at most one batch of each request before it, so a request counts as one
    batch at most, and a huge one leaves room for small ones. Requests beyond a batch are bounded
    by their bytes as well. One that has the queue to itself is always let in.
    """

    def __init__(self, largest_batch: int, batches: int, allowance: Allowance) -> None:
        self.largest_batch = largest_batch
        self._most_frames, self._allowance = batches * largest_batch, allowance
        self._frames = self._requests = 0

    def refusal(self, frames: int, size: int) -> str | None:
        """Why a request of these frames and bytes must not join, or None if it may."""
        allowance = self._allowance
        if self._requests >= MOST_REQUESTS:
            return f"{MOST_REQUESTS:,} requests wait"
        if self._frames + min(frames, self.largest_batch) > self._most_frames:
            return f"{self._most_frames // self.largest_batch:,} batches wait"
        if (
            frames > self.largest_batch
            and allowance.used
            and allowance.used + size > allowance.limit
        ):
            return f"large requests hold {allowance.used:,} of {allowance.limit:,} bytes"
        return None

    def count(self, frames: int, size: int, step: int) -> None:
        """Count a request in, with a step of 1, or out, with -1."""
        self._requests += step
        self._frames += step * min(frames, self.largest_batch)
        if frames > self.largest_batch:
            self._allowance.used += step * size
