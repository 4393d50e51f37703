import asyncio
import json

import grpc
import numpy as np
import pytest
from cases import WHOLE_LINK
from serving import serving, wait_until

from prunebp import Channel, random_frames
from prunebp.runtime import load
from prunebp.serve import AsyncClient, Client
from prunebp.serve.reply import reply_of
from prunebp.serve.wire import FORMAT_OF
from prunebp.v1.decoder_pb2 import DecodeRequest
from prunebp.v1.inference_pb2 import ModelInferRequest, ModelInferResponse


@pytest.fixture(scope="module")
def link(tmp_path_factory):
    path = tmp_path_factory.mktemp("served") / "mine.toml"
    path.write_text(WHOLE_LINK)
    return path


@pytest.fixture(scope="module")
def server(link):
    with serving("golay-23-12", "rm-2-5-d1", "ft8", link) as started:
        yield started


@pytest.mark.parametrize("least", [None, 0, 0.99])
@pytest.mark.parametrize("name", ["golay-23-12", "rm-2-5-d1", "mine"])
def test_the_clients_get_what_python_gives(server, link, name, least):
    session = load(link if name == "mine" else name)
    llr = random_frames(session.code, 2.0, 300, seed=0)[1]
    expected = session.decode(llr, min_confidence=least)
    terms = {"message": True, "posterior": True, "min_confidence": least}

    async def later():
        async with AsyncClient(server.address) as client:
            return await client.decode(name, llr, **terms)

    with Client(server.address) as client:
        replies = [client.decode(name, llr, **terms), asyncio.run(later())]
        lone = list(client.decode_stream(name, llr[:40], **terms))
    for field in "codeword", "message", "posterior", "valid", "confidence":
        for reply in replies:
            np.testing.assert_array_equal(getattr(reply, field), getattr(expected, field))
        found = np.concatenate([getattr(reply, field) for reply in lone])
        np.testing.assert_array_equal(found, getattr(expected, field)[:40])


def test_streams_that_change_their_options_get_what_python_gives_for_each_message(server, link):
    sessions = {name: load(name) for name in ("golay-23-12", "rm-2-5-d1")} | {"mine": load(link)}
    random = np.random.default_rng(0)

    def run_of_messages():
        name, kind = random.choice(list(sessions)), random.choice(list(FORMAT_OF))
        session, turned = sessions[name], bool(random.integers(2))
        terms = {"osd": int(random.choice([0, 2])), "min_confidence": random.choice([0, 0.75])}
        counts = random.choice([0, 1, 1, 1, 2, 150], random.choice([1, 12]))
        llr = random_frames(session.code, 1.0, counts.sum() + 1, seed=len(counts))[1][1:]
        for part in np.split((4 * llr).round().clip(-127, 127), counts.cumsum()[:-1]):
            request = DecodeRequest(
                decoder=name,
                llrs=(-part if turned else part).astype(kind).tobytes(),
                llr_format=FORMAT_OF[kind],
                scale=0.25,
                positive_means_one=turned,
                return_messages=True,
                return_confidences=True,
                **terms,
            )
            yield request, session.decode(part / 4, **terms)

    cases = [[case for _ in range(10) for case in run_of_messages()] for _ in range(4)]
    streams = [server.stub.DecodeStream(request for request, _ in each) for each in cases]
    for stream, each in zip(streams, cases, strict=True):
        for response, (_, expected) in zip(stream, each, strict=True):
            reply = reply_of(response, 0, True, False)
            for field in "codeword", "message", "valid", "iterations", "finished", "confidence":
                np.testing.assert_array_equal(getattr(reply, field), getattr(expected, field))


def test_the_open_inference_protocol_too(server, link):
    session = load(link)
    llr = random_frames(session.code, 2.0, 100, seed=0)[1]
    request = ModelInferRequest(
        model_name="mine",
        inputs=[{"name": "llr", "datatype": "FP32", "shape": llr.shape}],
        outputs=[{"name": "valid"}, {"name": "confidence"}],
        parameters={"min_confidence": {"double_param": 0.9}},
        raw_input_contents=[llr.tobytes()],
    )
    infer = server.channel.unary_unary("/inference.GRPCInferenceService/ModelInfer")
    response = ModelInferResponse.FromString(infer(request.SerializeToString()))
    expected = session.decode(llr, min_confidence=0.9)
    assert response.raw_output_contents == [expected.valid.tobytes(), expected.confidence.tobytes()]


def test_the_list_has_each_decoders_own_terms(server):
    with Client(server.address) as client:
        found = {
            each.name: (each.n, each.frame_length, each.default_osd, each.default_min_confidence)
            for each in client.list_decoders()
        }
    assert found["mine"] == (58, 64, 3, 0.5)
    assert found["rm-2-5-d1"] == (32, 32, 0, 0)


@pytest.mark.parametrize("least", [-1, 2, np.nan])
def test_a_bad_least_confidence_is_refused(server, least):
    with pytest.raises(grpc.RpcError, match="min_confidence must be") as raised:
        server.stub.Decode(DecodeRequest(decoder="ft8", min_confidence=least))
    assert raised.value.code() == grpc.StatusCode.INVALID_ARGUMENT


def test_the_metrics_count_refused_frames_as_invalid(server):
    noise = random_frames(load("ft8").code, 0.0, 30, seed=0, channel=Channel("noise"))[1]
    with Client(server.address) as client:
        assert not client.decode("ft8", noise).valid.any()
    assert server.metric("invalid_frames_total", decoder="ft8") == 30


def test_the_load_tester_and_the_command_line_follow_a_link(server, link, call):
    report = json.loads(
        call(f"loadtest {server.address} --decoder mine --rate 40 --duration 0.5 --ebn0 7 --json")[
            1
        ]
    )
    assert (report["answered"], report["wrong_answers"], report["block_errors"]) == (20, 0, 0)
    assert call(f"encode {link} --random 9 --messages sent.npy -o frames.npy")[0] == 0
    np.save("llr.npy", 1 - 2.0 * np.load("frames.npy"))
    assert call(f"decode mine llr.npy --message -o got.npy --server {server.address}")[0] == 0
    np.testing.assert_array_equal(np.load("got.npy"), np.load("sent.npy"))


def test_the_operators_terms_come_first_and_a_link_file_is_watched(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text('code = "golay-23-12"')
    with (
        serving(path, "--osd", "1", "--min-confidence", "0.75") as server,
        Client(server.address) as client,
    ):
        (listed,) = client.list_decoders()
        assert (listed.default_osd, listed.default_min_confidence) == (1, 0.75)
        path.write_text('code = "golay-23-12"\nshortened = 3')
        wait_until(lambda: client.list_decoders()[0].k == 9)
