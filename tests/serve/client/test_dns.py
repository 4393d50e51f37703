"""Servers that are replaced behind one name, with a DNS server of our own on loopback."""

import socket
import struct
import threading
from concurrent.futures import ThreadPoolExecutor
from socketserver import BaseRequestHandler, UDPServer

import grpc
import pytest

from prunebp.serve.client.connection import open_channel

HEADER_BYTES, ADDRESS_RECORD = 12, b"\0\1"


class Answer(BaseRequestHandler):
    """RFC 1035, section 4.1. Every name has the server's `hosts`, and no other record."""

    def handle(self):
        query, connection = self.request
        end = query.index(0, HEADER_BYTES) + 5
        hosts = self.server.hosts if query[end - 4 : end - 2] == ADDRESS_RECORD else []
        reply = query[:2] + struct.pack(">5H", 0x8580, 1, len(hosts), 0, 0)
        reply += query[HEADER_BYTES:end]
        for host in hosts:
            reply += struct.pack(">3HIH", 0xC000 + HEADER_BYTES, 1, 1, 0, 4)
            reply += socket.inet_aton(host)
        connection.sendto(reply, self.client_address)


@pytest.fixture
def dns(monkeypatch):
    for name in "grpc_proxy", "https_proxy", "http_proxy":
        monkeypatch.delenv(name, raising=False)
    with UDPServer(("127.0.0.1", 0), Answer) as server:
        threading.Thread(target=server.serve_forever, args=[0.02]).start()
        yield server
        server.shutdown()


def start(host, port):
    """A server that answers with its host."""
    method = grpc.unary_unary_rpc_method_handler(lambda *_: host.encode())
    handler = grpc.method_handlers_generic_handler("test", {"Host": method})
    server = grpc.server(ThreadPoolExecutor(1), [handler])
    port = server.add_insecure_port(f"{host}:{port}")
    server.start()
    return server, port


def test_the_client_follows_a_name_through_two_replacements(dns):
    server, port = start("127.0.0.2", 0)
    dns.hosts = ["127.0.0.2"]
    target = f"dns://127.0.0.1:{dns.server_address[1]}/decoder.test:{port}"
    with open_channel(target, None, 0) as channel:
        ask = channel.unary_unary("/test/Host")
        assert ask(b"", timeout=20) == b"127.0.0.2"
        for host in "127.0.0.3", "127.0.0.4":
            old, (server, _) = server, start(host, port)
            dns.hosts = [host]
            old.stop(1).wait()
            # Left to itself, gRPC would not look the name up again for 30 s.
            assert ask(b"", timeout=20, wait_for_ready=True) == host.encode()
    server.stop(None).wait()
