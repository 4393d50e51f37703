"""The server process: binding the port, and stopping on a signal."""

import asyncio
import signal
import socket
from collections.abc import Callable, Mapping

import grpc

from prunebp.errors import InputError
from prunebp.runtime import Session
from prunebp.serve.service import DecoderService
from prunebp.serve.wire import SIZE_OPTIONS
from prunebp.v1.decoder_pb2_grpc import add_DecoderServiceServicer_to_server

_GRACE_SECONDS = 10


async def run_server(
    sessions: Mapping[str, Session], host: str, port: int, announce: Callable[[str], None]
) -> None:
    """Serve until SIGINT or SIGTERM. `announce` gets the address once requests are taken."""
    host = host.removeprefix("[").removesuffix("]")
    _require_free(host, port)
    # By default gRPC would share a busy port with its owner, in silence.
    server = grpc.aio.server(options=[*SIZE_OPTIONS, ("grpc.so_reuseport", 0)])
    add_DecoderServiceServicer_to_server(DecoderService(sessions), server)  # type: ignore[no-untyped-call]
    host = f"[{host}]" if ":" in host else host
    try:
        port = server.add_insecure_port(f"{host}:{port}")
    except RuntimeError as error:
        raise InputError(f"cannot listen on {host}:{port}") from error

    stop, loop = asyncio.Event(), asyncio.get_running_loop()
    for number in (signal.SIGINT, signal.SIGTERM):
        loop.add_signal_handler(number, stop.set)
    await server.start()
    try:
        announce(f"{host}:{port}")
        await stop.wait()
    finally:
        await server.stop(_GRACE_SECONDS)


def _require_free(host: str, port: int) -> None:
    """gRPC's own error does not say why a port could not be bound."""
    try:
        family, _, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        socket.create_server(address, family=family).close()
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot listen on {host!r}, port {port}: {cause}") from error
