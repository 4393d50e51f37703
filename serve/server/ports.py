"""Claiming a port. gRPC would share a busy one in silence, or fail without saying why."""

import socket
from collections.abc import Iterator
from contextlib import contextmanager

from prunebp.errors import InputError


def address_of(host: str, port: int) -> str:
    """HOST:PORT as gRPC writes it."""
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


@contextmanager
def claiming(host: str, port: int) -> Iterator[None]:
    """Turn a failure to listen there into an error that names the cause."""
    try:
        yield
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot listen on {host!r}, port {port}: {cause}") from error


def require_free(host: str, port: int) -> None:
    """Refuse a port that cannot be listened on."""
    with claiming(host, port):
        family, _, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        socket.create_server(address, family=family).close()


def reserve(host: str, port: int) -> socket.socket:
    """Hold a free port for workers to share. The socket does not listen, so it takes no call."""
    require_free(host, port)
    family, kind, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
    holder = socket.socket(family, kind)
    # Without SO_REUSEADDR it also keeps out a second server that starts at the same moment. Only
    # the closing connections of an earlier server make that option necessary.
    try:
        holder.bind(address)
    except OSError:
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind(address)
    holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)
    return holder
