"""A server takes a certificate just if our own client could connect to it."""

from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from functools import cache
from ipaddress import ip_address
from pathlib import Path

import grpc
import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, ed448, ed25519, rsa

from prunebp import InputError
from prunebp.serve import Tls
from prunebp.serve.client.connection import open_channel
from prunebp.serve.tls import server_credentials

NAME = "decoder.test"
KEYS = {
    "RSA": cache(lambda: rsa.generate_private_key(65537, 2048)),
    "P-256": lambda: ec.generate_private_key(ec.SECP256R1()),
    "P-384": lambda: ec.generate_private_key(ec.SECP384R1()),
    "P-521": lambda: ec.generate_private_key(ec.SECP521R1()),
    "secp256k1": lambda: ec.generate_private_key(ec.SECP256K1()),
    "Ed25519": ed25519.Ed25519PrivateKey.generate,
    "Ed448": ed448.Ed448PrivateKey.generate,
}
FOR_CLIENTS = x509.ExtendedKeyUsage([x509.ExtendedKeyUsageOID.CLIENT_AUTH])
FOR_SERVERS = x509.ExtendedKeyUsage([x509.ExtendedKeyUsageOID.SERVER_AUTH])
ONLY_ENCIPHERS = x509.KeyUsage(False, False, True, *[False] * 6)
OWN = {"certificate": "server.pem", "key": "server.key"}


def issue(file, issuer=None, kind="P-256", names=None, days=(-1, 1), usage=None, common=None):
    key, pem = KEYS[kind](), serialization.Encoding.PEM
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, common or file)])
    signer, signing_key, chain = issuer or (subject, key, b"")
    validity = (datetime.now(UTC) + timedelta(each) for each in days)
    builder = x509.CertificateBuilder(signer, subject, key.public_key(), 1, *validity)
    builder = builder.add_extension(x509.BasicConstraints("authority" in file, None), True)
    names = [x509.DNSName(NAME)] if names is None else names
    for extension in filter(None, (names and x509.SubjectAlternativeName(names), usage)):
        builder = builder.add_extension(extension, critical=False)
    chain = builder.sign(signing_key, hashes.SHA256()).public_bytes(pem) + chain
    Path(f"{file}.pem").write_bytes(chain)
    form = serialization.PrivateFormat.PKCS8
    Path(f"{file}.key").write_bytes(key.private_bytes(pem, form, serialization.NoEncryption()))
    return subject, key, chain if issuer else b""


@pytest.fixture
def authority(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    issue("client", issuer := issue("authority"))
    return issuer


def connects(credentials, name=NAME, trusted="authority.pem"):
    server = grpc.server(ThreadPoolExecutor(1))
    try:
        port = server.add_secure_port("127.0.0.1:0", credentials)
    except RuntimeError:
        return False
    server.start()
    tls = Tls(authority=trusted, certificate="client.pem", key="client.key", server_name=name)
    with open_channel(f"127.0.0.1:{port}", tls, 0) as channel, pytest.raises(grpc.RpcError) as end:
        channel.unary_unary("/test/Absent")(b"", timeout=30)
    server.stop(None).wait()
    return end.value.code() == grpc.StatusCode.UNIMPLEMENTED


@pytest.mark.parametrize("clients", [None, "authority.pem"])
@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({"kind": "RSA"}, NAME),
        ({"kind": "P-256", "usage": FOR_SERVERS}, NAME),
        ({"kind": "P-384"}, NAME),
        ({"names": [x509.DNSName("*.pods.test")]}, "one.pods.test"),
        ({"names": [x509.IPAddress(ip_address("127.0.0.1"))]}, None),
        ({"names": [x509.IPAddress(ip_address("::1"))]}, "[::1]"),
        ({"names": [], "common": NAME}, NAME),
    ],
)
def test_a_certificate_that_works_is_taken_in_silence(authority, capfd, options, name, clients):
    issue("server", authority, **options)
    credentials = server_credentials(Tls(**OWN, authority=clients))
    assert "ssl_transport_security" not in capfd.readouterr().err
    assert connects(credentials, name)


def test_a_chain_and_a_certificate_that_signs_itself_are_taken(authority, capfd):
    issue("server", issue("lower-authority", authority, "P-521"))
    assert connects(server_credentials(Tls(**OWN)))
    assert "ssl_transport_security" not in capfd.readouterr().err
    for usage in None, FOR_CLIENTS:
        issue("server", usage=usage)
        assert connects(server_credentials(Tls(**OWN)), trusted="server.pem")


@pytest.mark.parametrize(
    "options",
    [
        {"days": (0.01, 1)},
        {"names": [x509.UniformResourceIdentifier("spiffe://test/decoder")], "common": "Ground 1"},
    ],
)
def test_the_clients_clock_and_the_name_that_it_expects_are_left_to_it(authority, options):
    issue("server", authority, **options)
    assert isinstance(server_credentials(Tls(**OWN)), grpc.ServerCredentials)


@pytest.mark.parametrize("clients", [None, "authority.pem"])
@pytest.mark.parametrize(
    ("options", "cause"),
    [
        *(({"kind": kind}, "RSA, P-256 or P-384") for kind in list(KEYS)[3:]),
        ({"kind": "Ed25519", "names": [], "common": "Ground 1"}, "RSA, P-256 or P-384"),
        ({"days": (-2, -1)}, "has expired"),
        ({"usage": FOR_CLIENTS}, "serverAuth"),
        ({"kind": "RSA", "usage": ONLY_ENCIPHERS}, "digitalSignature"),
    ],
)
def test_a_certificate_that_our_client_cannot_use_is_refused(authority, options, cause, clients):
    issue("server", authority, **options)
    pair = Path("server.key").read_bytes(), Path("server.pem").read_bytes()
    assert not connects(grpc.ssl_server_credentials([pair]))
    with pytest.raises(InputError, match=f"'server.pem' .*{cause}"):
        server_credentials(Tls(**OWN, authority=clients))
