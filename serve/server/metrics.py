"""Prometheus metrics. docs/operations.md lists them."""

from dataclasses import dataclass
from functools import cache

import grpc
from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, start_http_server

from prunebp.results import Result, accepted
from prunebp.serve.server.ports import address_of, claiming

Counts = tuple[int, int, int]

_SECONDS = [round(step * 10.0**power, 6) for power in range(-4, 1) for step in (1, 2.5, 5)]
_FRAMES = [2**power for power in range(13)]


def counts_of(result: Result, min_confidence: float) -> Counts:
    """A batch's frames, the valid ones, and those that went through OSD."""
    valid, finished = accepted(result, min_confidence).tobytes(), result.finished.tobytes()
    return len(valid), valid.count(1), finished.count(1)


@dataclass(frozen=True)
class DecoderMetrics:
    """The series of one decoder."""

    frames: Counter
    invalid_frames: Counter
    finished_frames: Counter
    batch_frames: Histogram
    queue_seconds: Histogram
    decode_seconds: Histogram
    queued_frames: Gauge

    def record_batch(self, counts: Counts, seconds: float) -> None:
        """Count a decoded batch."""
        frames, valid, finished = counts
        self.frames.inc(frames)
        if valid < frames:
            self.invalid_frames.inc(frames - valid)
        if finished:
            self.finished_frames.inc(finished)
        self.batch_frames.observe(frames)
        self.decode_seconds.observe(seconds)

    def record_at_once(self, counts: Counts, seconds: float) -> None:
        """Count a request that was a batch of its own, and did not wait."""
        self.queue_seconds.observe(0)
        self.record_batch(counts, seconds)


class Metrics:
    """A process's metrics. A label is only ever a served name, so callers cannot add series."""

    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()

        def counter(name: str, text: str, *labels: str) -> Counter:
            return Counter(name, text, ["decoder", *labels], "prunebp", registry=registry)

        def histogram(name: str, text: str, buckets: list[int] | list[float]) -> Histogram:
            return Histogram(name, text, ["decoder"], "prunebp", registry=registry, buckets=buckets)

        requests = counter("requests", "Decode calls and stream messages.", "status")
        self._requests = cache(lambda decoder, status: requests.labels(decoder, status.name))
        self._loads = counter("loads", "Attempts to load a decoder's file.", "outcome")
        self._by_decoder = (
            counter("frames", "Frames decoded."),
            counter("invalid_frames", "Frames that did not end as a valid codeword."),
            counter("finished_frames", "Frames that went through OSD."),
            histogram("batch_frames", "Frames in a batch.", _FRAMES),
            histogram("queue_seconds", "From a request's arrival to its first batch.", _SECONDS),
            histogram("decode_seconds", "Time to decode a batch.", _SECONDS),
            Gauge(
                "prunebp_queued_frames",
                "Frames of the requests that are not yet answered.",
                ["decoder"],
                registry=registry,
                multiprocess_mode="livesum",
            ),
        )

    def of(self, decoder: str) -> DecoderMetrics:
        """The series of that decoder."""
        return DecoderMetrics(*(metric.labels(decoder) for metric in self._by_decoder))  # type: ignore[arg-type]

    def record_request(self, decoder: str, status: grpc.StatusCode) -> None:
        """Count a request by how it ended."""
        self._requests(decoder, status).inc()

    def record_load(self, decoder: str, outcome: str) -> None:
        """Count a file as "loaded" or "refused"."""
        self._loads.labels(decoder, outcome).inc()


def expose(registry: CollectorRegistry, host: str, port: int) -> str:
    """Serve the registry over HTTP from a thread, and give the address."""
    with claiming(host, port):
        return address_of(host, start_http_server(port, host, registry)[0].server_port)
