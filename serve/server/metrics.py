"""Prometheus metrics. docs/operations.md lists them."""

import threading
import time
from collections.abc import Iterable, Sequence
from functools import cache
from weakref import WeakSet

import grpc
from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    Metric,
    start_http_server,
)
from prometheus_client.registry import Collector

from prunebp.serve.server.metric_buffer import (
    CONFIDENCES,
    FRAMES,
    SECONDS,
    SECONDS_BUFFERED,
    DecoderMetrics,
    MetricBuffer,
)
from prunebp.serve.server.ports import address_of, claiming


class Metrics(Collector):
    """A process's metrics. A label is only ever a served name, so callers cannot add series."""

    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        self._buffers: WeakSet[MetricBuffer] = WeakSet()
        self._listing = threading.Lock()
        registry.register(self)  # first, so that it is collected before the series

        def counter(name: str, text: str, *labels: str) -> Counter:
            return Counter(name, text, ["decoder", *labels], "prunebp", registry=registry)

        def histogram(name: str, text: str, buckets: Sequence[float]) -> Histogram:
            return Histogram(name, text, ["decoder"], "prunebp", registry=registry, buckets=buckets)

        requests = counter("requests", "Decode calls and stream messages.", "status")
        self._requests = cache(lambda decoder, status: requests.labels(decoder, status.name))
        self._loads = counter("loads", "Attempts to load a decoder's file.", "outcome")
        self._by_decoder = (
            counter("frames", "Frames decoded."),
            counter("invalid_frames", "Frames that did not end as a valid codeword."),
            counter("refused_frames", "Frames whose codeword was below their least confidence."),
            counter("finished_frames", "Frames that went through OSD."),
            histogram("confidence", "Each frame's confidence; 0 without a codeword.", CONFIDENCES),
            histogram("batch_frames", "Frames in a batch.", FRAMES),
            histogram("queue_seconds", "From a request's arrival to its first batch.", SECONDS),
            histogram("decode_seconds", "Time to decode a batch.", SECONDS),
            Gauge(
                "prunebp_queued_frames",
                "Frames of the requests that are not yet answered.",
                ["decoder"],
                registry=registry,
                multiprocess_mode="livesum",
            ),
        )

    def collect(self) -> Iterable[Metric]:
        """It has no series of its own, but publishes what is buffered before each scrape."""
        with self._listing:
            buffers = list(self._buffers)
        for buffer in buffers:
            buffer.publish()
        return []

    def buffer_of(self, decoder: str, min_confidence: float) -> MetricBuffer:
        """For one version of that decoder."""
        own = (metric.labels(decoder) for metric in self._by_decoder)
        series = DecoderMetrics(self._requests(decoder, grpc.StatusCode.OK), *own)  # type: ignore[arg-type]
        with self._listing:
            self._buffers.add(buffer := MetricBuffer(series, min_confidence))
        return buffer

    def record_request(self, decoder: str, status: grpc.StatusCode, count: int = 1) -> None:
        """Count requests by how they ended."""
        self._requests(decoder, status).inc(count)

    def record_load(self, decoder: str, outcome: str) -> None:
        """Count a file as "loaded" or "refused"."""
        self._loads.labels(decoder, outcome).inc()


class WorkersPause(Collector):
    """Makes a supervisor's scrape wait until its workers have published what they had buffered."""

    def collect(self) -> Iterable[Metric]:
        """No series."""
        time.sleep(3 * SECONDS_BUFFERED)
        return []


def expose(registry: CollectorRegistry, host: str, port: int) -> str:
    """Serve the registry over HTTP from a thread, and give the address."""
    with claiming(host, port):
        return address_of(host, start_http_server(port, host, registry)[0].server_port)
