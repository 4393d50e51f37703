"""`prunebp health`."""

from typing import Annotated

import typer

from prunebp.cli import connecting, options
from prunebp.errors import InputError


def health(
    address: Annotated[str, typer.Argument(metavar="[HOST:PORT]")] = "127.0.0.1:50051",
    decoder: Annotated[str, typer.Option(help="Ask about this one, and not the server.")] = "",
    timeout: Annotated[float, options.number(0.001, 86_400, "Seconds.")] = 3,
    tls: connecting.UseTls = False,
    tls_authority: connecting.TlsAuthority = None,
    tls_certificate: connecting.TlsCertificate = None,
    tls_key: connecting.TlsKey = None,
    tls_server_name: connecting.TlsServerName = None,
) -> None:
    """Ask a server whether it is serving. The exit status is 0 only if it is."""
    from prunebp.serve.health import health_of

    secure = connecting.client_tls(tls, tls_authority, tls_certificate, tls_key, tls_server_name)
    with connecting.talking_to(address):
        status = health_of(address, decoder, secure, timeout)
    if status != "SERVING":
        raise InputError(f"the server at {address} reports {status}")
    print(status)
