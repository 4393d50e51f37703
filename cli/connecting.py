"""What the commands that call a server share."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated, Any

import typer

from prunebp.errors import InputError

if TYPE_CHECKING:
    from prunebp.serve import Tls


def pem(text: str) -> Any:
    """An option that names a PEM file."""
    return typer.Option(metavar="PEM", help=text)


UseTls = Annotated[bool, typer.Option("--tls", help="Use TLS; any --tls-* option implies it.")]
TlsAuthority = Annotated[str | None, pem("Who signed the server.  [default: public roots]")]
TlsCertificate = Annotated[str | None, pem("This client's own, for mutual TLS.")]
TlsKey = Annotated[str | None, pem("The key of --tls-certificate.")]
TlsServerName = Annotated[str | None, typer.Option(help="The name in the server's certificate.")]


def client_tls(
    use: bool, authority: str | None, certificate: str | None, key: str | None, name: str | None
) -> "Tls | None":
    """What the five TLS options add up to."""
    from prunebp.serve import Tls

    tls = Tls(authority=authority, certificate=certificate, key=key, server_name=name)
    return tls if use or tls != Tls() else None


@contextmanager
def talking_to(address: str) -> Iterator[None]:
    """Turn a failed call into an error that names the server."""
    from prunebp.serve import ServiceError

    try:
        yield
    except ServiceError as error:
        raise InputError(f"the server at {address}: {error}") from error
