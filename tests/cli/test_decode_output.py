"""What `prunebp decode` writes beside the bits, and for the next program."""

import io
import json
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.io

from prunebp import load_code, random_frames
from prunebp.files.captures import array_output
from prunebp.files.streams import pulled
from prunebp.runtime import Session, load

NAME = "rm-2-5-d1"
LLR = random_frames(load_code("rm-2-5"), 1.0, 40, seed=0)[1]


@pytest.fixture(scope="module")
def expected():
    result = load(NAME).decode(LLR, min_confidence=0.9)
    assert 0 < result.valid.sum() < len(LLR)
    return result


@pytest.fixture(params=["", " --server {}"])
def decode(request, call):
    """With the other sign, here or through a server."""
    np.save("llr.npy", -LLR)
    where = request.param and request.param.format(request.getfixturevalue("server"))
    line = f"decode {NAME} llr.npy --positive-means 1 --min-confidence 0.9{where}"
    return lambda options: call(f"{line} {options}")


def test_a_mat_file_has_a_frame_a_column_and_its_verdicts(decode, expected):
    for option, rows in ("", np.arange(40)), (" --valid-only", np.flatnonzero(expected.valid)):
        assert decode(f"-o out.mat --posterior soft.mat{option}")[0] == 0
        found = scipy.io.loadmat("out.mat")
        np.testing.assert_array_equal(found["bits"].T, expected.codeword[rows])
        np.testing.assert_array_equal(found["frame"], [rows])
        np.testing.assert_array_equal(found["valid"], [expected.valid[rows]])
        np.testing.assert_allclose(found["confidence"], [expected.confidence[rows]], 1e-5)
        soft = scipy.io.loadmat("soft.mat")["posterior"].T
        np.testing.assert_allclose(soft, -expected.posterior[rows], 1e-5)


@pytest.mark.parametrize("suffix", ["npy", "txt", "csv"])
def test_valid_and_the_soft_output_beside_the_bits(decode, expected, suffix):
    assert decode(f"-o out.npy --valid v.{suffix} --posterior p.{suffix}")[0] == 0
    separator = "," if suffix == "csv" else None
    read = np.load if suffix == "npy" else lambda name: np.loadtxt(name, delimiter=separator)
    np.testing.assert_array_equal(read(f"v.{suffix}"), expected.valid)
    np.testing.assert_allclose(read(f"p.{suffix}"), -expected.posterior, 1e-5)


def test_valid_messages_as_hexadecimal_and_json_lines(decode, expected):
    frames = np.flatnonzero(expected.valid).tolist()
    digits = [f"{int(''.join(map(str, expected.message[each])), 2):04x}" for each in frames]
    assert decode("--message --valid-only -o - --output-format hex")[1].split() == digits
    summary = json.loads(decode("--message --valid-only -o out.jsonl --json")[1])
    assert summary["message_positions"] == load_code("rm-2-5").information_positions.tolist()
    assert [json.loads(line) for line in Path("out.jsonl").read_text().splitlines()] == [
        {"frame": frame, "valid": True, "confidence": sure, "hex": text, "length": 16}
        for frame, text in zip(frames, digits, strict=True)
        for sure in [pytest.approx(expected.confidence[frame], 1e-5)]
    ]


@pytest.mark.parametrize(
    ("frame", "options"),
    [(b"\xff" * 4, "packed"), (b"\xc8" * 32, "uint8"), (b"\xd0" * 32, "cint8 --values qpsk")],
)
def test_a_live_pipe_gets_each_line_before_its_next_frame_is_read(
    call, monkeypatch, frame, options
):
    flushed, lines_at_each_read = io.BytesIO(), []

    def pull(size):
        lines_at_each_read.append(flushed.getvalue().count(b"\n"))
        return frame * (len(lines_at_each_read) < 4)

    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdin", SimpleNamespace(buffer=pulled(pull)))
        patch.setattr(sys, "stdout", io.TextIOWrapper(io.BufferedWriter(flushed)))
        call(f"decode rm-2-5-d2 - -o - --output-format jsonl --valid-only --format {options}")
    assert lines_at_each_read == [0, 1, 2, 3]


def test_outputs_that_clash_or_outgrow_a_mat_file_are_refused(call, monkeypatch):
    np.save("llr.npy", LLR)
    line = f"decode {NAME} llr.npy -o out.mat"
    assert "--posterior needs a file of its own" in call(f"{line} --valid x --posterior x")[2]
    monkeypatch.setattr(array_output, "_MOST_MAT_BYTES", 1000)
    assert "at most 2 GiB" in call(line)[2]
    assert [path.name for path in Path().iterdir()] == ["llr.npy"]


@pytest.mark.parametrize(
    ("options", "lowest", "kind"),
    [
        ("", -128, "int8"),
        (" --positive-means 1", -127, "int8"),
        (" --positive-means 1", -128, "float32"),
    ],
)
def test_bytes_reach_min_sum_as_they_are(call, monkeypatch, options, lowest, kind):
    values = (8 * LLR).clip(-127, 127).astype(np.int8)
    values[0, 0] = lowest
    values.tofile("x.i8")
    expected = load("rm-2-5").decode(values * (-1.0 if options else 1.0))
    kinds, decode = [], Session.decode

    def spy(self, llr, *arguments, **terms):
        kinds.append(llr.dtype.name)
        return decode(self, llr, *arguments, **terms)

    monkeypatch.setattr(Session, "decode", spy)
    call(f"decode rm-2-5 x.i8 -o out.npy{options}")
    assert kinds[0] == kind
    np.testing.assert_array_equal(np.load("out.npy"), expected.codeword)
