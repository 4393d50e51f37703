"""TLS and mutual TLS with the real server, on certificates made here."""

import asyncio
import json
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from serving import QUICK, serving

from prunebp import InputError
from prunebp.serve import AsyncClient, Client, ServiceError, Tls
from prunebp.serve.tls import server_credentials

LLR = [-3.0] * 32
NAME = "decoder.test"


def issue(folder, name, issuer=None, protection=None):
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
    signer, signing_key = issuer or (subject, key)
    validity = now - timedelta(days=1), now + timedelta(days=1)
    certificate = (
        x509.CertificateBuilder(signer, subject, key.public_key(), 1, *validity)
        .add_extension(x509.BasicConstraints(issuer is None, None), critical=True)
        .add_extension(x509.SubjectAlternativeName([x509.DNSName(NAME)]), critical=False)
        .sign(signing_key, hashes.SHA256())
    )
    pem, form = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8
    (folder / f"{name}.pem").write_bytes(certificate.public_bytes(pem))
    protection = protection or serialization.NoEncryption()
    (folder / f"{name}.key").write_bytes(key.private_bytes(pem, form, protection))
    return subject, key


@pytest.fixture(autouse=True)
def certificates(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ours, theirs = issue(tmp_path, "ours"), issue(tmp_path, "theirs")
    for name, issuer in (("server", ours), ("client", ours), ("stranger", theirs)):
        issue(tmp_path, name, issuer)
    issue(tmp_path, "locked", ours, serialization.BestAvailableEncryption(b"secret"))


def own(name):
    return {"certificate": f"{name}.pem", "key": f"{name}.key"}


def is_served(server, tls):
    with Client(server.address, tls=tls, retries=0) as client:
        try:
            return client.decode(QUICK, LLR).codeword.all()
        except ServiceError as error:
            assert error.status.name == "UNAVAILABLE"  # noqa: PT017
            return False


SERVER = "--tls-certificate", "server.pem", "--tls-key", "server.key"
TRUST = {"authority": "ours.pem", "server_name": NAME}


def test_tls_serves_only_clients_that_can_verify_the_server():
    async def decode():
        async with AsyncClient(server.address, tls=Tls(**TRUST)) as client:
            return await client.decode(QUICK, LLR)

    with serving(QUICK, *SERVER) as server:
        assert is_served(server, Tls(**TRUST))
        assert asyncio.run(decode()).codeword.all()
        assert not is_served(server, None)
        assert not is_served(server, Tls(authority="theirs.pem", server_name=NAME))
        assert not is_served(server, Tls(authority="ours.pem", server_name="other.test"))


def test_mutual_tls_serves_only_the_authoritys_clients_and_every_command_speaks_it(call):
    with serving(QUICK, *SERVER, "--tls-authority", "ours.pem", "--health-port", 0) as server:
        assert is_served(server, Tls(**TRUST, **own("client")))
        assert not is_served(server, Tls(**TRUST))
        assert not is_served(server, Tls(**TRUST, **own("stranger")))

        flags = f"--tls-authority ours.pem --tls-server-name {NAME}"
        flags += " --tls-certificate client.pem --tls-key client.key"
        np.save("llr.npy", LLR)
        assert (
            call(f"decode {QUICK} llr.npy -o - --server {server.address} {flags}")[1][:3] == "1 1"
        )
        load = f"loadtest {server.address} --decoder {QUICK} --rate 20 --duration 0.2 --json"
        assert json.loads(call(f"{load} {flags}")[1])["answered"] == 4
        assert call(f"health {server.address} {flags}")[0] == 0
        assert call(f"health {server.address}")[0] == 1

        probe = server.facts["health_address"]
        assert call(f"health {probe}")[0] == 0
        with Client(probe) as client, pytest.raises(ServiceError, match="UNIMPLEMENTED"):
            client.decode(QUICK, LLR)


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"certificate": "server.pem"}, "go together"),
        ({"authority": "ours.pem"}, "needs its own certificate"),
        (own("absent"), "cannot read 'absent.key'"),
        (own("server") | {"key": "client.key"}, "mismatch"),
        (own("server") | {"certificate": "server.key"}, "no certificate and its key"),
        (own("locked"), "encrypted"),
        (own("server") | {"authority": "ours.key"}, "'ours.key' holds no PEM certificate"),
    ],
)
def test_bad_files_are_refused_with_their_cause(files, cause):
    with pytest.raises(InputError, match=cause):
        server_credentials(Tls(**files))
