"""Several worker processes on one port."""

import os
import signal
import socket

from cases import HAMMING
from serving import QUICK, serving, wait_until

from prunebp import Code, Decoder, save_decoder
from prunebp.serve import Client


def workers_that_answer(server, name, length):
    """Each of 30 new connections asks once, so a worker is missed once in 2^29."""
    before = len(server.events("request"))
    for _ in range(30):
        with Client(server.address, retries=0) as client:
            assert client.decode(name, [5.0] * length).valid.all()
    return {event["process"] for event in server.events("request")[before:]}


def test_workers_share_the_port_and_the_metrics_and_a_dead_one_is_replaced(tmp_path, run):
    save_decoder(Decoder.plain(Code(HAMMING), 3), tmp_path / "code.npz")
    with serving(tmp_path, "--workers", 2, "--log-level", "debug") as server:
        first, second = (event["process"] for event in server.events("ready"))
        assert workers_that_answer(server, "code", 7) == {first, second}
        assert server.metric("requests_total", status="OK") == 30
        port = server.address.rpartition(":")[2]
        assert "in use" in run("serve", QUICK, "--port", port, "--workers", 2, status=1).stderr

        (tmp_path / "code.npz").write_bytes(b"broken since")
        clients = [Client(server.address) for _ in range(12)]
        for kill in (False, True):
            if kill:
                os.kill(first, signal.SIGKILL)
            assert all(client.decode("code", [5.0] * 7).valid.all() for client in clients)
        (third,) = (each["process"] for each in wait_until(lambda: server.events("ready")[2:]))
        assert server.events("worker died")[0]["worker"] == first
        assert workers_that_answer(server, "code", 7) == {second, third}
        assert server.metric("requests_total", status="OK") == 30 + 24 + 30
        for client in clients:
            client.close()


def test_workers_do_not_outlive_their_supervisor(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    with serving(QUICK, "--workers", 0) as server:
        workers = len(server.events("ready"))
        assert workers == len(os.sched_getaffinity(0))
        server.process.kill()
        wait_until(lambda: len(server.events("stopped")) == workers)
        host, _, port = server.address.rpartition(":")
        with socket.socket() as probe:
            assert probe.connect_ex((host, int(port))) != 0
