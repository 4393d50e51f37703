"""`prunebp loadtest --replay`."""

import json
import tracemalloc

import numpy as np
import pytest
import scipy.io
from serving import QUICK

from prunebp import load_code, random_frames
from prunebp.runtime import load
from prunebp.serve.load import replay
from prunebp.serve.load.answers import Answers
from prunebp.serve.load.local_server import local_server
from prunebp.serve.load.plan import Plan
from prunebp.serve.load.replay import Recording, Replay
from prunebp.v1 import decoder_pb2
from prunebp.v1.decoder_pb2 import DecodeResponse

CODE = load_code("rm-2-5")
VALUES = (4 * random_frames(CODE, 1.0, 100, seed=2)[1]).clip(-127, 127).astype(np.int8)


def replay_of(path, frames):
    return Replay(Recording(str(path)), CODE, Plan(decoder=QUICK, rate=1, frames=frames))


@pytest.mark.parametrize(
    "capture",
    [
        "plain.i8 --scale 0.25",
        "cut.dat --format int16 --scale 0.25 --skip 3 --drop-tail --stream",
        "two.mat --variable soft",
        "frames.txt",
        "turned.u8 --scale 0.25 --reverse frame --positive-means 1",
        "symbols.npy --values qpsk --scale 0.25",
    ],
)
def test_the_valid_share_is_that_of_a_local_decoder(server, loadtest, capture):
    VALUES.tofile("plain.i8")
    np.pad(VALUES.ravel(), 3).astype("<i2").tofile("cut.dat")
    scipy.io.savemat("two.mat", {"soft": VALUES.T / 4, "other": np.ones((32, 5))})
    np.savetxt("frames.txt", VALUES / 4)
    (128.0 - VALUES[:, ::-1]).astype(np.uint8).tofile("turned.u8")
    np.save("symbols.npy", VALUES.astype(np.float32).view(np.complex64))
    options = "--rate 100 --duration 0.1 --frames 30 --min-confidence 0.9"
    report = loadtest(server, f"{options} --replay {capture}")
    valid = load(QUICK).decode(VALUES / 4, min_confidence=0.9).valid.sum()
    assert 0 < valid < 100
    assert (report["distinct_frames"], report["valid_frames"]) == (100, valid)
    assert (report["valid_share"], report["answered"]) == (valid / 100, 10)
    assert (report["wrong_answers"], report["changed_answers"]) == (0, 0)
    assert {report[key] for key in ("ebn0", "block_errors", "bler", "bler_high")} == {None}


@pytest.mark.parametrize(
    ("stored", "sent"),
    [("i1", "int8"), (">i2", "int16"), ("<f2", "float16"), ("<f8", "float32"), ("<i4", "float32")],
)
def test_the_server_gets_the_frames_in_their_type_with_their_sign_and_scale(
    loadtest, mock_server, stored, sent
):
    def record(request, context):
        requests.append(request)
        return DecodeResponse(codewords=bytes(4 * 50), valid=[False] * 50)

    requests = []
    np.save("capture.npy", VALUES.astype(stored))
    options = "--replay capture.npy --scale 0.5 --positive-means 1 --osd 2 --frames 50"
    loadtest(mock_server(record), f"{options} --rate 100 --duration 0.04")
    halves = [half.astype(sent).tobytes() for half in np.split(VALUES, 2)]
    assert sorted(request.llrs for request in requests[1:]) == sorted(2 * halves)
    terms = {(one.llr_format, one.scale, one.positive_means_one, one.osd) for one in requests[1:]}
    assert terms == {(getattr(decoder_pb2, f"LLR_FORMAT_{sent.upper()}"), 0.5, True, 2)}


def test_unsigned_values_get_the_scale_that_decode_finds(loadtest, call):
    (128.0 + VALUES).astype(np.uint8).tofile("soft.u8")
    options = "--replay soft.u8 --frames 100 --rate 100 --duration 0.01 --min-confidence 0.9"
    found = json.loads(call("decode rm-2-5-d2 soft.u8 --min-confidence 0.9 --json -o out.npy")[1])
    assert found["scale"] == pytest.approx(0.25, rel=0.5)
    with local_server("rm-2-5-d2", "--threads", "1") as server:
        automatic, unscaled = (
            loadtest(server, options + scale, decoder="rm-2-5-d2") for scale in ("", " --scale 1")
        )
    assert automatic["valid_frames"] == found["valid"] != unscaled["valid_frames"]


@pytest.mark.parametrize("frames", [1, 7, 99, 100, 101, 350])
def test_the_requests_hold_the_capture_in_order_and_go_round(tmp_path, frames):
    VALUES.tofile(tmp_path / "capture.i8")
    traffic = replay_of(tmp_path / "capture.i8", frames)
    found = b"".join(traffic.request(index).llrs for index in range(traffic.distinct_requests))
    count = next(count for count in range(0, 1000, frames) if count >= 100)
    assert found == b"".join(VALUES[place % 100].tobytes() for place in range(count))


def test_a_long_capture_is_not_held_in_memory_and_ends_at_the_limit(tmp_path, monkeypatch):
    with open(tmp_path / "long.i8", "wb") as file:
        file.seek(2**25 - VALUES.size)
        file.write(VALUES.tobytes() * 2)
    monkeypatch.setattr(replay, "_MOST_BYTES", 2**25)
    tracemalloc.start()
    try:
        with pytest.warns(UserWarning, match="first 1,048,576 frames"):
            traffic = replay_of(tmp_path / "long.i8", 64)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 2**23
    assert traffic.request(traffic.distinct_requests - 1).llrs == VALUES[-64:].tobytes()


def test_every_false_claim_counts_and_the_first_answer_decides_what_is_valid(tmp_path):
    VALUES.tofile(tmp_path / "capture.i8")
    answers = Answers(replay_of(tmp_path / "capture.i8", 1))
    zero, other = bytes(4), b"\x80\0\0\0"
    seen = [(9, other, True)] * 2 + [(3, zero, False), (3, zero, True)] + [(3, other, True)] * 3
    for index, word, valid in seen:
        answers.add(index, DecodeResponse(codewords=word, valid=[valid]))
    verdict = answers.verdict()
    assert (verdict.wrong_answers, verdict.changed_answers) == (5, 3)
    assert (verdict.frames, verdict.valid_frames) == (2, 1)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--replay missing.npy", "cannot read 'missing.npy'"),
        ("--replay empty.i8", "holds no frame"),
        ("--replay capture.i8 --skip 1", "--drop-tail"),
        ("--replay capture.i8 --frames 3000000", "at most 2,097,120 frames"),
        ("--replay capture.i8 --noise 0.5", "omit --noise"),
        ("--replay capture.i8 --ebn0 4", "--ebn0"),
        ("--replay capture.i8 --max-bler 0.1", "needs known codewords"),
        ("--replay capture.i8 -o capture.i8", "would replace an input"),
        ("--noise 1 --max-bler 0.1", "needs known codewords"),
        ("--scale 2", "go with --replay"),
        ("--format int8", "go with --replay"),
        ("--offset 128", "go with --replay"),
    ],
)
def test_what_cannot_work_is_refused_with_its_cause(server, call, tmp_path, options, cause):
    VALUES.tofile("capture.i8")
    (tmp_path / "empty.i8").touch()
    status, _, errors = call(f"loadtest {server} --decoder {QUICK} --rate 1 {options}")
    assert status == 1
    assert cause in errors
