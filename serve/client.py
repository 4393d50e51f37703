"""A client that takes and returns arrays."""

import queue
from collections.abc import Generator, Iterable, Iterator
from contextlib import contextmanager
from typing import Self

import grpc
from numpy.typing import ArrayLike

from prunebp.frames import llr_frames
from prunebp.serve import wire
from prunebp.serve.errors import ServiceError, from_wire
from prunebp.serve.wire import Reply
from prunebp.v1.decoder_pb2 import DecodeRequest, DecoderInfo, ListDecodersRequest
from prunebp.v1.decoder_pb2_grpc import DecoderServiceStub

_BYTES_PER_REQUEST = wire.MAXIMUM_MESSAGE_BYTES // 16
_LOOPBACK = "127.", "localhost:", "[::1]:"


class Client:
    """A connection to HOST:PORT, which threads may share.

    `timeout` is each request's deadline in seconds. A request that fails raises `ServiceError`;
    LLRs that are no numbers, or NaN, raise `InputError` before they are sent.
    """

    def __init__(self, address: str, *, timeout: float | None = 60.0) -> None:
        # gRPC would send even loopback traffic to the proxy that http_proxy names.
        proxy = "grpc.enable_http_proxy", int(not address.startswith(_LOOPBACK))
        self._channel = grpc.insecure_channel(address, options=[*wire.SIZE_OPTIONS, proxy])
        self._stub = DecoderServiceStub(self._channel)  # type: ignore[no-untyped-call]
        self._timeout = timeout

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        self.close()

    def close(self) -> None:
        """End the connection."""
        self._channel.close()

    def list_decoders(self) -> list[DecoderInfo]:
        """The server's decoders."""
        with _statuses():
            response = self._stub.ListDecoders(ListDecodersRequest(), timeout=self._timeout)
        return list(response.decoders)

    def decode(self, decoder: str, llr: ArrayLike) -> Reply:
        """Decode LLRs [frames, n]. A large array goes as several requests."""
        frames = llr_frames(llr)
        step = max(_BYTES_PER_REQUEST // (4 * frames.shape[1]), 1)
        parts = []
        for start in range(0, max(len(frames), 1), step):
            request = wire.to_request(decoder, frames[start : start + step])
            with _statuses():
                response = self._stub.Decode(request, timeout=self._timeout)
            parts.append(wire.from_response(response, frames.shape[1]))
        return wire.joined(parts)

    def decode_stream(
        self, decoder: str, batches: Iterable[ArrayLike]
    ) -> Generator[Reply, None, None]:
        """Decode each batch over one stream, in order, with no deadline.

        Another thread reads `batches` ahead of the replies. A bad batch raises in its turn, after
        the replies before it, and ends the stream.
        """
        sent: queue.SimpleQueue[int | Exception] = queue.SimpleQueue()

        def requests() -> Iterator[DecodeRequest]:
            try:
                for batch in batches:
                    request = wire.to_request(decoder, llr_frames(batch))
                    sent.put(request.frame_length)
                    yield request
            except Exception as error:  # gRPC would log it and report a nameless failure
                sent.put(error)

        call = self._stub.DecodeStream(requests())
        try:
            with _statuses():
                for response in call:
                    if response.HasField("error"):
                        raise from_wire(response.error)
                    yield wire.from_response(response, _raised(sent.get()))
            if not sent.empty():
                _raised(sent.get())
        finally:
            call.cancel()


def _raised(length: int | Exception) -> int:
    if isinstance(length, Exception):
        raise length
    return length


@contextmanager
def _statuses() -> Iterator[None]:
    try:
        yield
    except grpc.RpcError as error:
        raise ServiceError(error.code(), error.details() or "") from None
