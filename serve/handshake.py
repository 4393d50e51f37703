"""Trying a server's certificate in real handshakes, before any client has to.

The certificate is its own authority here, so that it does not matter who signed it.
"""

import re
import ssl
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import grpc

_FIRST_CERTIFICATE = rb"(?s)-----BEGIN [A-Z0-9 ]*CERTIFICATE-----.*?-----END [A-Z0-9 ]*-----"
_EXPIRED, _NO_ISSUER, _WRONG_PURPOSE = 10, 20, 26  # OpenSSL's X509_V_ERR_ numbers
_FLIGHTS = 3
_SECONDS = 30.0
# These depend on the client's trust, its clock or the name that it expects, which we cannot know.
_CLIENTS_OWN = "CERTIFICATE_VERIFY_FAILED|Hostname Verification|not in peer certificate"
_UNUSABLE_KEY = (
    "has a kind of key that gRPC's clients cannot use, such as Ed25519 or P-521; "
    "get one with an RSA, P-256 or P-384 key"
)


def why_unusable(server: ssl.SSLContext, key: bytes, chain: bytes) -> str | None:
    """What keeps clients from connecting, if anything. `server` has loaded that key and chain."""
    first = re.search(_FIRST_CERTIFICATE, chain)
    certificate, fields = first[0] if first else chain, {}
    try:
        fields = _verified(server, certificate, ssl.VERIFY_X509_PARTIAL_CHAIN)
    except ssl.SSLCertVerificationError as error:
        if error.verify_code == _EXPIRED:
            return "has expired; renew it"
        # gRPC does not ask for the purpose of a certificate that is its own authority.
        if error.verify_code == _WRONG_PURPOSE and _has_issuer(server, certificate):
            return "is not meant for a server; get one whose extended key usage has serverAuth"
    except (ssl.SSLError, ValueError):
        pass  # gRPC has another TLS library, and the last word
    return _grpc_obstacle(key, chain, certificate, _name_in(fields))


def _verified(server: ssl.SSLContext, certificate: bytes, flags: ssl.VerifyFlags) -> dict[str, Any]:
    """The certificate's fields, from a handshake in memory. Unlike gRPC, `ssl` names a fault."""
    client = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    client.check_hostname, client.verify_flags = False, flags
    client.load_verify_locations(cadata=certificate.decode())
    up, down = ssl.MemoryBIO(), ssl.MemoryBIO()
    ends = client.wrap_bio(down, up), server.wrap_bio(up, down, server_side=True)
    for end in ends * _FLIGHTS:
        with suppress(ssl.SSLWantReadError):
            end.do_handshake()
    return ends[0].getpeercert() or {}


def _has_issuer(server: ssl.SSLContext, certificate: bytes) -> bool:
    try:
        _verified(server, certificate, ssl.VERIFY_DEFAULT)
    except ssl.SSLCertVerificationError as error:
        return error.verify_code == _NO_ISSUER
    return False


def _name_in(fields: dict[str, Any]) -> str:
    """One that the certificate is good for, or else gRPC would log an error."""
    pairs = [*fields.get("subjectAltName", ()), *sum(fields.get("subject", ()), ())]
    names = (name for kind, name in pairs if kind in ("DNS", "IP Address", "commonName"))
    usable = (name for name in names if re.fullmatch(r"[\w.:*-]+", name, re.ASCII))
    return str(next(usable, "localhost")).replace("*", "any")


def _grpc_obstacle(key: bytes, chain: bytes, certificate: bytes, name: str) -> str | None:
    """Calls a server without methods. It asks for no client's certificate, as we have none."""
    server = grpc.server(ThreadPoolExecutor(1), options=[("grpc.so_reuseport", 0)])
    try:
        port = server.add_secure_port("127.0.0.1:0", grpc.ssl_server_credentials([(key, chain)]))
    except RuntimeError:
        return _UNUSABLE_KEY
    server.start()
    trust = grpc.ssl_channel_credentials(certificate)
    options = [("grpc.ssl_target_name_override", name), ("grpc.enable_http_proxy", 0)]
    failure = ""
    try:
        with grpc.secure_channel(f"ipv4:127.0.0.1:{port}", trust, options) as channel:
            call: grpc.UnaryUnaryMultiCallable[bytes, bytes] = channel.unary_unary("/absent/Call")
            call(b"", timeout=_SECONDS)
    except grpc.RpcError as error:
        if error.code() == grpc.StatusCode.UNAVAILABLE:
            failure = str(error.details())
    finally:
        server.stop(None).wait()
    if "KEY_USAGE" in failure:
        return "may not sign a handshake; get one whose key usage has digitalSignature"
    return _UNUSABLE_KEY if failure and not re.search(_CLIENTS_OWN, failure) else None
