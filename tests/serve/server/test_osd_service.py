import json
from types import SimpleNamespace

import grpc
import numpy as np
import pytest

from prunebp import Code, Decoder, load_code, random_frames, save_decoder
from prunebp.frames import Convention
from prunebp.runtime import load
from prunebp.serve import Client, ServiceError
from prunebp.serve.client.call import Call, Terms
from prunebp.serve.client.connection import open_channel
from prunebp.serve.load.local_server import local_server
from prunebp.serve.server.batching.admission import RequestSize
from prunebp.serve.server.batching.limits import BatchLimits, highest_osd
from prunebp.serve.server.batching.queues import QueueBuilder
from prunebp.serve.server.metrics import Metrics
from prunebp.v1.decoder_pb2 import DecodeRequest, DecodeResponse
from prunebp.v1.decoder_pb2_grpc import DecoderServiceStub

NAME = "ccsds-128-64-fast"
SENT, LLR = random_frames(load_code("ccsds-128-64"), 2.0, 400, seed=0)


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    long = tmp_path_factory.mktemp("decoders") / "long.npz"
    save_decoder(Decoder.plain(Code(np.ones((1, 4100), np.uint8)), 1), long)
    with local_server(
        NAME, str(long), "--osd", "1", "--max-osd", "2", "--log-level", "error"
    ) as found:
        yield found


@pytest.mark.parametrize(("asked", "order"), [(None, 1), (0, 0), (2, 2)])
def test_a_request_gets_its_order_or_the_default(address, asked, order):
    expected = load(NAME).decode(LLR, osd=order)
    assert expected.finished.any() == bool(order)
    with Client(address) as client:
        whole = client.decode(NAME, LLR, osd=asked, message=True)
        singly = list(client.decode_stream(NAME, LLR[:60], osd=asked, message=True))
    for name in ("codeword", "message", "valid", "finished"):
        np.testing.assert_array_equal(getattr(whole, name), getattr(expected, name))
        parts = np.concatenate([getattr(reply, name) for reply in singly])
        np.testing.assert_array_equal(parts, getattr(expected, name)[:60])


def test_a_tiny_message_with_a_nan_is_refused_and_its_stream_goes_on(address):
    frames = np.where([[False], [True], [False]], np.nan, LLR[:3]).astype("<f4")
    with open_channel(address, None, 0) as channel:
        for osd in 0, 1:
            requests = [DecodeRequest(decoder=NAME, llrs=row.tobytes(), osd=osd) for row in frames]
            responses = list(DecoderServiceStub(channel).DecodeStream(iter(requests), timeout=30))
            assert [len(each.valid) for each in responses] == [1, 0, 1]
            assert responses[1].error.code == grpc.StatusCode.INVALID_ARGUMENT.value[0]
            assert "position 0 is NaN" in responses[1].error.message


def test_the_cap_and_the_length_are_held_and_listed(address):
    with Client(address) as client:
        listed = [(each.default_osd, each.max_osd) for each in client.list_decoders()]
        assert listed == [(1, 2), (0, 0)]
        assert client.decode("long", [1.0] * 4100).valid.all()
        for name, llr, osd, cause in (NAME, LLR, 3, "cap of 2"), ("long", [1.0] * 4100, 1, "4096"):
            with pytest.raises(ServiceError, match=cause) as raised:
                client.decode(name, llr, osd=osd)
            assert raised.value.status == grpc.StatusCode.INVALID_ARGUMENT


def test_fewer_frames_fill_the_queue_as_the_search_grows():
    session = load(Decoder.plain(load_code("ccsds-512-256"), 5))
    sizes = [BatchLimits.of(session, order, None).admitted_as_batch for order in range(5)]
    assert sizes == sorted(sizes, reverse=True)
    assert (sizes[0], sizes[4]) == (4096, 1)


def test_the_usual_cap_falls_as_the_code_grows():
    codes = [load_code(f"ccsds-{2 * half}-{half}") for half in (64, 128, 256)]
    assert [highest_osd(code, 0, None) for code in codes] == [3, 3, 2]
    assert [highest_osd(codes[2], *given) for given in ((3, None), (0, 4), (0, 0))] == [3, 4, 0]


def test_a_full_queue_of_one_order_leaves_the_others_open():
    settings = SimpleNamespace(
        osd=0, min_confidence=None, max_osd=2, max_batch=4, max_queue=2, max_queue_mib=1
    )
    queues = QueueBuilder(settings).build(load(NAME), Metrics().buffer_of(NAME, 0), [])
    large = RequestSize(100, 4, 2**20)
    for _ in range(2):
        queues[2].calls.enter(large)
    assert queues[2].calls.refusal(RequestSize(1, 4, 1))
    assert not queues[1].calls.refusal(RequestSize(1, 4, 1))
    assert not queues[0].calls.refusal(large)


def test_a_server_that_ignores_the_field_is_found_out():
    call = Call(Terms(NAME, Convention(), osd=2), LLR[:1])
    with pytest.raises(ServiceError, match="no OSD"):
        call.receive(DecodeResponse(codewords=bytes(16), valid=[True], message_length=64))


def test_the_command_line_locally_and_through_the_server(call, address, tmp_path):
    np.save(tmp_path / "llr.npy", LLR)
    expected = load(NAME).decode(LLR, osd=2)
    for where in "", f" --server {address}":
        status, output, _ = call(f"decode {NAME} llr.npy -o out.npy --osd 2 --json{where}")
        assert (status, json.loads(output)["finished"]) == (0, expected.finished.sum())
        np.testing.assert_array_equal(np.load(tmp_path / "out.npy"), expected.codeword)
    line = f"loadtest {address} --decoder {NAME} --rate 500 --frames 64 --ebn0 2.5"
    line += " --duration 0.06 --json"
    without, finished = (json.loads(call(f"{line} --osd {osd}")[1])["bler"] for osd in (0, 2))
    assert without > 0.15 > 0.02 > finished
    assert "above --max-osd" in call("serve --osd 3 --max-osd 2")[2]


def test_osd_alone_can_be_exported(call, tmp_path):
    assert call("export --code ccsds-128-64 --no-checks -o alone.onnx")[0] == 0
    result = load(tmp_path / "alone.onnx").decode(LLR, osd=3)
    assert result.finished.all()
    assert (result.codeword != SENT).any(axis=1).mean() < 0.03


def test_a_capture_that_osd_cannot_have_decoded_is_pointed_out(call, tmp_path):
    np.save(tmp_path / "good.npy", LLR)
    np.save(tmp_path / "shifted.npy", np.roll(LLR, 5))
    assert call(f"decode {NAME} good.npy -o out.npy --osd 2")[2] == ""
    assert "pure noise" in call(f"decode {NAME} shifted.npy -o out.npy --osd 2")[2]
    assert "add --osd 3" in call(f"decode {NAME} good.npy -o out.npy")[2]


@pytest.mark.parametrize("name", [NAME, "bch-63-45-fast"])
def test_a_capture_that_starts_one_value_early_is_pointed_out_and_can_be_skipped(
    call, tmp_path, name
):
    sent, llr = random_frames(load(name).code, 5.0, 300, seed=0)
    np.append(np.float32(1), llr).tofile(tmp_path / "early.f32")
    line = f"decode {name} early.f32 -o out.npy --osd 3"
    assert "may start later (--skip)" in call(f"{line} --drop-tail")[2]
    status, output, error = call(f"{line} --skip 1")
    assert (status, error, "cannot confirm" in output) == (0, "", True)
    np.testing.assert_array_equal(np.load(tmp_path / "out.npy"), sent)
    assert "ends within" in call(f"{line} --skip 999999")[2]
