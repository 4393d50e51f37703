"""Noticing that decoding on the event loop leaves it too little time to take calls in."""

# Decoding may take half of the loop's time, and beyond that this many seconds in all.
_SHARE, _SECONDS_BEYOND = 0.5, 0.125


class LoopLoad:
    """A leaky bucket, which all decoders of a process share.

    Calls that the loop does not get to wait inside gRPC, where no bound of ours holds. So an
    overloaded loop must leave the decoding to the threads, whose queues can refuse.
    """

    def __init__(self) -> None:
        self.open_from = 0.0  # the `time.monotonic()` from which it may decode

    def add(self, start: float, seconds: float) -> None:
        """Count a call of the decoder."""
        self.open_from = max(self.open_from, start - _SECONDS_BEYOND / _SHARE) + seconds / _SHARE
