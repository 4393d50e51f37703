"""`prunebp decode`, from users' matrix files and captures to their bits."""

import io
import json
import subprocess
import sys

import numpy as np
import pytest
from cases import CLEAN, CODEWORD, HAMMING, ONE_WRONG

from prunebp import Code, load_code, random_frames
from prunebp.runtime import load
from prunebp.serve import Client
from prunebp.serve.load.local_server import local_server

NAME = "rm-2-5-d1"
PROGRAM = [sys.executable, "-m", "prunebp.cli"]


@pytest.fixture(scope="module")
def exported():
    """Each model is made once, for all the paths that it runs on."""
    return {}


@pytest.fixture
def decode(path, call, tmp_path, exported):
    """Plain BP from a matrix's text, on a frame's text. Gives the bits, the summary and stderr."""

    def run_decode(llr, options="", matrix="1101100, 1011010, 0111001", export=""):
        (tmp_path / "h.txt").write_text(matrix)
        np.savetxt(tmp_path / "llr.txt", [llr])
        if (matrix, export) not in exported:
            assert call(f"export --code h.txt -o h.onnx {export}".strip())[0] == 0
            exported[matrix, export] = (tmp_path / "h.onnx").read_bytes()
        (tmp_path / "h.onnx").write_bytes(exported[matrix, export])
        status, output, errors = call(f"decode h.onnx llr.txt -o out.txt --json {options}".strip())
        if status:
            return None, None, errors
        return (
            (tmp_path / "out.txt").read_text().replace(" ", "").strip(),
            json.loads(output),
            errors,
        )

    return run_decode


def test_the_sign_must_be_declared_since_parity_cannot_reveal_it(decode):
    assert decode(ONE_WRONG)[0] == decode(np.negative(CLEAN), "--positive-means 1")[0] == "1011010"
    assert decode(np.negative(CLEAN))[:2] == (
        "0100101",
        {"frames": 1, "valid": 1, "failed_frames": []},
    )


def test_awkward_values_in_a_file(decode):
    fixed = "--iterations 100 --no-early-stop"
    for llr in (np.multiply(CLEAN, 1e30), [1, np.inf, -np.inf, *CLEAN[3:]], [0, 4, 0, *CLEAN[3:]]):
        assert decode(llr, export=fixed)[::2] == ("1011010", "")
    assert decode([0] * 7)[1]["failed_frames"] == [0]
    assert "look like bits" in decode(CODEWORD)[2]
    assert "frame 0 at position 6 is NaN" in decode([*CLEAN[:6], np.nan])[2]


def test_odd_matrices_in_a_file(decode, call):
    assert decode(ONE_WRONG, matrix="1101100\n1011010\n0111001\n0110110\n0000000")[0] == "1011010"
    assert json.loads(call("info h.txt --json")[1])["k"] == 4
    assert decode([-1, -2, -3], matrix="100, 011")[0] == "011"
    assert decode([4, 4, -4, -4], matrix="1100, 0011")[0] == "0011"
    assert decode([4, 4, -4, -4], "--message", matrix="1100, 0011")[0] == "01"


@pytest.mark.parametrize("where", ["", " --server {}"])
def test_an_int8_capture_of_the_other_sign_with_the_users_generator(call, server, where):
    generator = np.bitwise_xor.accumulate(load_code("rm-2-5").generator)
    messages = np.random.default_rng(0).integers(0, 2, (50, 16), np.uint8)
    values = 40 * (2 * (messages @ generator % 2).astype(np.int8) - 1)
    values[:, 3:5] //= -2
    values.tofile("capture.s8")
    np.savetxt("g.txt", generator, "%d")
    line = f"decode {NAME} capture.s8 --scale 0.125 --positive-means 1 --message -o out.npy"
    assert call(line + where.format(server))[0] == 0
    np.testing.assert_array_equal(
        np.load("out.npy"), np.bitwise_xor.accumulate(messages[:, ::-1], 1)[:, ::-1]
    )
    assert call(f"{line} --generator g.txt" + where.format(server))[0] == 0
    np.testing.assert_array_equal(np.load("out.npy"), messages, strict=True)


def test_a_generator_alone_gives_a_code_whose_messages_a_server_returns(call, tmp_path):
    generator = np.bitwise_xor.accumulate(Code(HAMMING).generator)
    np.savetxt("g.csv", generator, "%d", ",")
    facts = json.loads(call("info --generator g.csv --json")[1])
    assert (facts["n"], facts["k"], facts["systematic"]) == (7, 4, False)
    assert call("export --generator g.csv --iterations 3 -o own.onnx")[0] == 0
    with local_server(str(tmp_path / "own.onnx")) as address, Client(address) as client:
        reply = client.decode("own", 4 - 8.0 * generator, message=True)
        assert not client.list_decoders()[0].information_positions
    np.testing.assert_array_equal(reply.message, np.eye(4))


def test_each_output_format(call, tmp_path):
    np.save("llr.npy", [ONE_WRONG, np.negative(CLEAN)])
    np.save("h.npy", HAMMING)
    call("export --code h.npy -o h.onnx")
    for output, expected in {
        "out.txt": b"1 0 1 1 0 1 0\n0 1 0 0 1 0 1\n",
        "out.csv": b"1,0,1,1,0,1,0\n0,1,0,0,1,0,1\n",
        "out.bin": bytes([0b10110100, 0b01001010]),
        "other --output-format packed --message": bytes([0b10110000, 0b01000000]),
    }.items():
        assert call(f"decode h.onnx llr.npy -o {output}")[0] == 0
        assert (tmp_path / output.split()[0]).read_bytes() == expected


def test_a_late_fault_leaves_the_old_output_and_the_summary_spans_blocks(call, tmp_path):
    llr = np.full((40_000, 32), 3, np.float32)
    llr[::1500] = 0
    np.save("llr.npy", llr)
    assert json.loads(call(f"decode {NAME} llr.npy -o out.npy --json")[1]) == {
        "frames": 40_000,
        "valid": 39_973,
        "failed_frames": list(range(0, 40_000, 1500)),
    }
    assert call(f"decode {NAME} llr.npy -o out.npy")[1].endswith("27000 28500 ...\n")
    llr[-1, -1] = np.nan
    np.save("llr.npy", llr)
    assert "frame 39999 at position 31" in call(f"decode {NAME} llr.npy -o out.npy")[2]
    assert np.load("out.npy").shape == (40_000, 32)
    assert len(list(tmp_path.iterdir())) == 2


def test_a_wrong_scale_and_a_wrong_format_get_a_hint(call):
    llr = random_frames(load_code("ccsds-128-64"), 4.0, 500, seed=0)[1]
    (llr * 5).round().clip(-127, 127).astype(np.int8).tofile("capture")
    assert call("decode ccsds-128-64-d1 capture -o out.npy --format int8")[2] == ""
    line = "decode ccsds-128-64-d2 capture -o out.npy --format"
    hint = call(f"{line} int8")[2]
    assert float(hint.split("--scale ")[1].split(";")[0]) == pytest.approx(0.2, rel=0.1)
    assert call(f"{line} int8 --scale 0.2")[2] == ""
    np.save("offset.npy", (128 + 5 * llr).clip(0, 255).astype(np.int16))
    assert "no value is negative" in call("decode ccsds-128-64-d1 offset.npy -o out.npy")[2]
    assert "most frames failed" in call(f"{line} int16")[2]


def test_a_pipe_answers_each_raw_frame_before_the_next_is_sent():
    command = [*PROGRAM, "decode", NAME, "-", "-o", "-", "--format", "float32", "--json"]
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen([*command, "--output-format", "packed"], **pipes) as process:
        for value, expected in ((-3, b"\xff" * 4), (3, bytes(4))):
            process.stdin.write(np.full(32, value, "<f4").tobytes())
            process.stdin.flush()
            assert process.stdout.read(4) == expected
        output, errors = process.communicate()
    assert (output, json.loads(errors)["frames"]) == (b"", 2)


def test_npy_through_stdin_and_stdout():
    llr = random_frames(load_code("rm-2-5"), 2.0, 50, seed=0)[1]
    np.save(content := io.BytesIO(), llr.T.copy())
    command = [*PROGRAM, "decode", NAME, "-", "-o", "-", "--output-format", "npy"]
    done = subprocess.run(command, input=content.getvalue(), capture_output=True, check=True)
    np.testing.assert_array_equal(np.load(io.BytesIO(done.stdout)), load(NAME).decode(llr).codeword)
