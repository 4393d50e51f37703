"""The real server process, on loopback."""

import queue
import socket
import struct
from concurrent.futures import ThreadPoolExecutor

import grpc
import numpy as np
import pytest
from cases import CODEWORD, HAMMING, ONE_WRONG

from prunebp import Code, Decoder, InputError, load_code, random_frames, save_decoder
from prunebp.export import export
from prunebp.runtime import load
from prunebp.serve import Client, ServiceError
from prunebp.serve.client.connection import served_code
from prunebp.serve.load.local_server import local_server
from prunebp.serve.reply import joined
from prunebp.v1.decoder_pb2 import DecodeRequest, DecodeResponse
from prunebp.v1.decoder_pb2_grpc import DecoderServiceStub

NAME = "rm-2-5-d1"
INVALID, NOT_FOUND = grpc.StatusCode.INVALID_ARGUMENT, grpc.StatusCode.NOT_FOUND
GOOD = DecodeRequest(decoder=NAME, llrs=struct.pack("<32f", *[-3.0] * 32))
WITH_NAN = struct.pack("<64f", *[1.0] * 39, float("nan"), *[1.0] * 24)
BAD = [
    (DecodeRequest(decoder=NAME, llrs=bytes(100)), INVALID, "length: 100 bytes"),
    (DecodeRequest(decoder=NAME, llrs=bytes(128), frame_length=16), INVALID, "32 LLRs, not 16"),
    (DecodeRequest(decoder=NAME, llrs=WITH_NAN), INVALID, "frame 1 at position 7 is NaN"),
    (DecodeRequest(decoder=NAME, llrs=bytes(33), llr_format=4), INVALID, "32 int8 values"),
    (DecodeRequest(decoder=NAME, llrs=b"\0\x7e" * 32, llr_format=2), INVALID, "position 0 is NaN"),
    (DecodeRequest(decoder=NAME, llr_format=99), INVALID, "llr_format 99"),
    *((DecodeRequest(decoder=NAME, scale=x), INVALID, "scale") for x in (0, -1, np.nan, np.inf)),
    (DecodeRequest(decoder="nope\n", llrs=bytes(128)), NOT_FOUND, "'nope\\n'; this server has"),
    (DecodeRequest(decoder="é" * 10**5), NOT_FOUND, "unknown decoder"),
]


@pytest.fixture
def client(server):
    with Client(server) as connected:
        yield connected


@pytest.fixture
def stub(server):
    with grpc.insecure_channel(server) as channel:
        yield DecoderServiceStub(channel)


def frames(count, seed=0, code="rm-2-5"):
    return random_frames(load_code(code), 1.5, count, seed)[1]


def assert_as_local(reply, llr, name=NAME):
    expected = load(name).decode(llr)
    for field in ("codeword", "valid", "iterations"):
        np.testing.assert_array_equal(getattr(reply, field), getattr(expected, field), strict=True)


@pytest.mark.parametrize("count", [0, 1, 17, 40_000])
def test_the_server_answers_as_the_local_decoder_does(client, count):
    assert_as_local(client.decode(NAME, frames(count)), frames(count))


def test_loopback_does_not_go_through_a_proxy(server, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as mute_proxy:
        monkeypatch.setenv("grpc_proxy", f"http://127.0.0.1:{mute_proxy.getsockname()[1]}")
        for name in ("no_proxy", "no_grpc_proxy"):
            monkeypatch.delenv(name, raising=False)
        with Client(server, timeout=10) as client:
            assert len(client.list_decoders()) == 2


def test_it_lists_its_decoders(client):
    listed = [(item.name, item.code, item.n, item.k) for item in client.list_decoders()]
    assert listed == [("ccsds-128-64-d1", "ccsds-128-64", 128, 64), (NAME, "rm-2-5", 32, 16)]


@pytest.mark.parametrize(("request_", "status", "cause"), BAD, ids=range(len(BAD)))
def test_a_bad_request_gets_its_status_and_cause(stub, request_, status, cause):
    with pytest.raises(grpc.RpcError) as raised:
        stub.Decode(request_)
    assert raised.value.code() == status
    assert cause in raised.value.details()


def test_bad_requests_harm_no_concurrent_one(client, stub):
    def call(seed):
        bad = stub.Decode.future(BAD[seed % len(BAD)][0])
        code = ("rm-2-5", "ccsds-128-64")[seed % 2]
        llr = frames(seed, seed, code)
        return bad.code(), client.decode(f"{code}-d1", llr), llr, f"{code}-d1"

    with ThreadPoolExecutor(12) as pool:
        for seed, (status, *answer) in enumerate(list(pool.map(call, range(40)))):
            assert status == BAD[seed % len(BAD)][1]
            assert_as_local(*answer)


def test_a_stream_survives_bad_messages(stub):
    requests = [request for bad, _, _ in BAD for request in (bad, GOOD)]
    responses = list(stub.DecodeStream(iter(requests)))
    assert [response.codewords for response in responses[1::2]] == [b"\xff" * 4] * len(BAD)
    for response, (_, status, cause) in zip(responses[::2], BAD, strict=True):
        assert response.error.code == status.value[0]
        assert cause in response.error.message


def test_bytes_that_are_no_request_fail_alone(server):
    messages = [GOOD.SerializeToString(), b"\x0a\x01\xff", b"\xff", GOOD.SerializeToString()]
    with grpc.insecure_channel(server) as channel:
        method = "/prunebp.v1.DecoderService/Decode"
        stream = channel.stream_stream(method + "Stream", None, DecodeResponse.FromString)
        assert [each.error.code for each in stream(iter(messages))] == [0, 3, 3, 0]
        assert channel.unary_unary(method).future(b"\xff").code() == INVALID


def test_a_stream_keeps_its_order_when_small_requests_overtake(client):
    batches = [frames(size, size) for size in (9000, 1, 0, 300, *range(2, 30))]
    replies = list(client.decode_stream(NAME, batches))
    assert [len(reply.valid) for reply in replies] == [len(batch) for batch in batches]
    assert_as_local(joined(replies), np.concatenate(batches))


def test_open_streams_answer_in_lock_step_and_block_nobody(client, stub):
    inboxes = [queue.SimpleQueue() for _ in range(50)]
    streams = [stub.DecodeStream(iter(inbox.get, None), timeout=60) for inbox in inboxes]
    for inbox, stream in zip(inboxes, streams, strict=True):
        inbox.put(GOOD)
        assert next(stream).valid == [True]
    assert_as_local(client.decode(NAME, frames(3)), frames(3))
    for inbox, stream in zip(inboxes, streams, strict=True):
        stream.cancel()
        inbox.put(None)
    assert_as_local(client.decode(NAME, frames(3)), frames(3))


@pytest.mark.parametrize(
    ("bad", "error", "cause"),
    [(np.zeros((2, 16)), ServiceError, "not 16"), (np.full(32, np.nan), InputError, "NaN")],
)
def test_the_clients_stream_raises_in_the_bad_batchs_turn(client, bad, error, cause):
    replies = client.decode_stream(NAME, [frames(2), bad, frames(1)])
    assert_as_local(next(replies), frames(2))
    with pytest.raises(error, match=cause):
        next(replies)


def test_the_size_limit_is_the_stated_one(stub):
    clean = GOOD.llrs * (8 * 2**20 // len(GOOD.llrs))
    assert len(stub.Decode(DecodeRequest(decoder=NAME, llrs=clean)).valid) == 65_536
    with pytest.raises(grpc.RpcError) as raised:
        stub.Decode(DecodeRequest(decoder=NAME, llrs=clean * 8))
    assert raised.value.code() == grpc.StatusCode.RESOURCE_EXHAUSTED


@pytest.mark.parametrize("positive_means", [0, 1])
@pytest.mark.parametrize(
    ("form", "letter"), [("FLOAT32", "f"), ("FLOAT16", "e"), ("INT16", "h"), ("INT8", "b")]
)
def test_each_format_and_sign_gives_what_the_true_llrs_give(
    stub, client, form, letter, positive_means
):
    values = (4 * frames(50)).round().clip(-127, 127).astype(int)
    expected, sign = load(NAME).decode(values / 4), 1 - 2 * positive_means
    response = stub.Decode(
        DecodeRequest(
            decoder=NAME,
            llrs=struct.pack(f"<1600{letter}", *(sign * values).ravel()),
            llr_format=f"LLR_FORMAT_{form}",
            scale=0.25,
            positive_means_one=bool(positive_means),
            return_messages=True,
            return_posteriors=True,
        )
    )
    assert response.codewords == np.packbits(expected.codeword).tobytes()
    assert response.messages == np.packbits(expected.message).tobytes()
    assert list(struct.unpack("<1600f", response.posteriors)) == [*(sign * expected.posterior).flat]

    terms = {"scale": 0.25, "positive_means": positive_means, "message": True, "posterior": True}
    reply = client.decode(NAME, (sign * values).astype(f">{letter}"), **terms)
    np.testing.assert_array_equal(reply.message, expected.message, strict=True)
    np.testing.assert_array_equal(reply.posterior, sign * expected.posterior, strict=True)


def test_messages_and_posteriors_come_only_on_request(stub, client):
    response, reply = stub.Decode(GOOD), client.decode(NAME, frames(1))
    assert (response.messages, response.posteriors) == (b"", b"")
    assert (reply.message, reply.posterior) == (None, None)


def test_a_response_above_the_limit_is_refused_before_any_work(stub):
    request = DecodeRequest(decoder=NAME, llrs=bytes(2**24), llr_format=4, return_posteriors=True)
    with pytest.raises(grpc.RpcError) as raised:
        stub.Decode(request)
    assert raised.value.code() == INVALID
    assert "at most 497,102 such frames" in raised.value.details()


def test_the_served_code_has_the_same_checks(server):
    expected = load_code("ccsds-128-64").checks.to_matrix()
    found = served_code(server, None, "ccsds-128-64-d1").checks.to_matrix()
    np.testing.assert_array_equal(found, expected)
    with pytest.raises(ServiceError, match="NOT_FOUND"):
        served_code(server, None, "other")


def test_a_folder_is_served_by_stem_with_the_first_bit_high(tmp_path):
    decoder = Decoder.plain(Code(HAMMING), 5)
    save_decoder(decoder, tmp_path / "data.npz")
    export(decoder, tmp_path / "graph.onnx")
    (tmp_path / "notes.txt").touch()
    with local_server(str(tmp_path)) as address, grpc.insecure_channel(address) as channel:
        request = DecodeRequest(decoder="graph", llrs=struct.pack("<14f", *ONE_WRONG * 2))
        assert DecoderServiceStub(channel).Decode(request).codewords == bytes([0b10110100] * 2)
        with Client(address) as client:
            assert client.decode("data", ONE_WRONG).codeword.tolist() == [CODEWORD]
