import asyncio
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from serving import wait_until

from prunebp import Decoder, InputError, load_code, random_frames, save_decoder
from prunebp.runtime import load
from prunebp.serve import AsyncClient, Client
from prunebp.serve.client.targets import target_of
from prunebp.serve.load.local_server import server_process

CODE = load_code("rm-2-5")
# The erased frame takes every iteration, and so tells which server answered.
LLR = np.vstack([np.zeros(32), random_frames(CODE, 9.0, 63, seed=0)[1]])


def server_with(iterations, folder):
    save_decoder(Decoder.plain(CODE, iterations), folder / "code.npz")
    options = "--threads", "1", "--max-connection-age", "1"
    return server_process(str(folder), *options, stoppable=True)


@pytest.fixture(scope="module")
def survivor(tmp_path_factory):
    with server_with(6, tmp_path_factory.mktemp("survivor")) as server:
        yield server


@pytest.fixture
def pair(tmp_path_factory, survivor):
    """A test may kill the first."""
    with server_with(5, tmp_path_factory.mktemp("victim")) as server:
        yield server, survivor


def sockets_of(server):
    found = set()
    for descriptor in Path(f"/proc/{server.process.pid}/fd").iterdir():
        with suppress(FileNotFoundError):
            found.add(descriptor.readlink().name)
    return {name for name in found if name.startswith("socket:")}


def test_calls_take_turns_and_none_is_lost_when_a_server_is_killed(pair):
    expected, stop, answered_by = load(Decoder.plain(CODE, 5)).decode(LLR), threading.Event(), []

    def call_until_stopped():
        while not stop.is_set():
            reply = client.decode("code", LLR)
            np.testing.assert_array_equal(reply.codeword, expected.codeword)
            answered_by.append(int(reply.iterations[0]))

    def wait_for(condition):
        wait_until(lambda: condition() or any(caller.done() for caller in callers))

    with Client([each.address for each in pair]) as client, ThreadPoolExecutor(8) as pool:
        callers = [pool.submit(call_until_stopped) for _ in range(8)]
        try:
            wait_for(lambda: {5, 6} <= {*answered_by})
            first = {each.address: sockets_of(each) for each in pair}
            # Until each server has ended a connection for its age.
            wait_for(lambda: all(first[each.address] - sockets_of(each) for each in pair))
            renewed = len(answered_by)
            wait_for(lambda: len(answered_by) >= renewed + 400)
            pair[0].process.kill()
            pair[0].process.wait()
            before = len(answered_by)
            wait_for(lambda: len(answered_by) >= before + 400)
        finally:
            stop.set()
        for caller in callers:
            caller.result()
    assert 0.3 < answered_by[:before].count(5) / before < 0.7
    assert set(answered_by[before + 20 :]) == {6}


def test_a_server_that_hangs_is_left_out_after_a_few_seconds(pair):
    with Client([each.address for each in pair], timeout=30) as client:
        while client.decode("code", LLR).iterations[0] != 5:
            pass
        pair[0].process.send_signal(signal.SIGSTOP)
        try:
            assert {int(client.decode("code", LLR).iterations[0]) for _ in range(20)} == {6}
        finally:
            pair[0].process.kill()


def test_names_and_commas_work_in_the_asyncio_client_and_on_the_command_line(pair, call, tmp_path):
    listed = f"{pair[1].address.replace('127.0.0.1', 'localhost')}, {pair[0].address}"

    async def servers_seen():
        async with AsyncClient(listed) as client:
            seen = set()
            async with asyncio.timeout(60):
                while len(seen) < 2:
                    seen.add(int((await client.decode("code", LLR)).iterations[0]))
            return seen

    assert asyncio.run(servers_seen()) == {5, 6}
    np.save(tmp_path / "llr.npy", LLR)
    assert call(f"decode code llr.npy -o out.npy --server {listed.replace(' ', '')}")[0] == 0
    pair[0].process.kill()
    pair[0].process.wait()
    status, _, error = call(f"health {listed.replace(' ', '')}")
    assert (status, pair[0].address in error) == (1, True)


@pytest.mark.parametrize(
    ("addresses", "name"),
    [
        ("some-service:1", "some-service:1"),
        ("ipv4:127.0.0.1:1,127.0.0.2:1", "ipv4:127.0.0.1:1,127.0.0.2:1"),
        (["127.0.0.1:1", "127.0.0.1:2", "127.0.0.1:1"], "ipv4:127.0.0.1:1,127.0.0.1:2"),
        ("[::1]:1,127.0.0.1:2", "ipv6:[::1]:1,[::ffff:127.0.0.1]:2"),
    ],
)
def test_the_target_is_one_that_grpc_takes(addresses, name):
    assert target_of(addresses).name == name


@pytest.mark.parametrize(
    "addresses", [[], "127.0.0.1:1,", "127.0.0.1:1,127.0.0.1", "127.0.0.1:1,:70000"]
)
def test_a_bad_list_is_refused(addresses):
    with pytest.raises(InputError, match="HOST:PORT"):
        Client(addresses)


def test_a_name_that_is_not_found_does_not_take_the_others_away(monkeypatch):
    def look_up(host, *_, **__):
        if host == "gone":
            raise OSError("no such name")
        return [(0, 0, 0, "", (host, 0))]

    monkeypatch.setattr("socket.getaddrinfo", look_up)
    with pytest.warns(UserWarning, match="leaving out 'gone'"):
        assert target_of("gone:1,127.0.0.1:2").name == "ipv4:127.0.0.1:2"
    with pytest.warns(UserWarning, match="gone"), pytest.raises(InputError, match="none of the"):
        target_of("gone:1,gone:2")
