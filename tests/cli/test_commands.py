import json
import re
import signal
import subprocess
import sys

import numpy as np
import pytest

from prunebp import bundled_decoders, load_code, load_decoder, random_frames
from prunebp.kernel.library import chosen_build
from prunebp.runtime import load

NAME = "rm-2-5-d1"


@pytest.fixture(autouse=True)
def llr_file(tmp_path):
    np.save(tmp_path / "llr.npy", random_frames(load_code("rm-2-5"), 0.0, 300, seed=0)[1])


def test_the_demo_reports_what_the_real_server_did(run):
    found = json.loads(run("demo", NAME, "--frames", 20_000, "--json").stdout)
    sent, llr = random_frames(load_code("rm-2-5"), 4.0, 20_000, seed=0)
    assert found["block_errors"] == (load(NAME).decode(llr).codeword != sent).any(axis=1).sum()
    assert found["kernel"] == chosen_build()
    assert 0 < found["latency_p50_ms"] <= found["latency_p99_ms"]


def test_info_on_the_installation_a_code_a_decoder_and_a_model(call):
    assert json.loads(call("info --json")[1])["decoders"] == bundled_decoders()
    assert "0-63" in call("info ccsds-128-64")[1]
    assert call(f"export {NAME} -o model.onnx")[0] == 0
    found = json.loads(call("info model.onnx --json")[1])
    assert found == json.loads(call(f"info {NAME} --json")[1])
    assert (found["n"], found["k"]) == (32, 16)
    assert found["edges_per_iteration"] == [8 * count for count in found["checks_per_iteration"]]


def test_plain_bp_is_exported_without_training(call):
    call("export --code ccsds-256-128 --iterations 7 --no-early-stop -o plain.onnx")
    session = load("plain.onnx")
    assert session.checks_per_iteration == [128] * 7
    assert session.decode(np.ones(256)).iterations == [7]


def test_decoding_locally_and_through_a_server_give_the_same_file(call, server):
    expected = load(NAME).decode(np.load("llr.npy"))
    np.save("flat.npy", np.load("llr.npy").ravel().astype(float))
    for arguments in ("llr.npy", "flat.npy", f"llr.npy --server {server}"):
        summary = json.loads(call(f"decode {NAME} {arguments} -o out.npy --json")[1])
        np.testing.assert_array_equal(np.load("out.npy"), expected.codeword, strict=True)
        assert summary["failed_frames"] == np.flatnonzero(~expected.valid).tolist()
    assert "unknown decoder" in call(f"decode other llr.npy -o out.npy --server {server}")[2]


def test_bits_given_as_llrs_get_a_warning(call):
    np.save("bits.npy", load_code("rm-2-5").generator)
    assert "look like bits" in call(f"decode {NAME} bits.npy -o out.npy")[2]


def test_evaluate_prints_and_writes_each_form(call, tmp_path):
    line = f"evaluate {NAME} --code rm-2-5 --bases 2 --iterations 6 --ebn0 1:2:0.5 --gap-at 0.1"
    table = call(f"{line} -o out.json --plot out.png")[1]
    document = json.loads((tmp_path / "out.json").read_text())
    assert document == json.loads(call(f"{line} --json")[1])
    trained, ensemble, optimum = document["curves"]
    assert [point["ebn0"] for point in optimum["points"]] == [1, 1.5, 2]
    assert ensemble["points"][0]["bler"] > trained["points"][0]["bler"] > 0.1
    assert f"gap to ML at BLER 0.1: {trained['gap_db']:.2f}" in table
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")
    assert len(call(f"{line} --csv")[1].splitlines()) == 1 + 3 * 3


def test_a_killed_training_command_resumes(call, tmp_path):
    (tmp_path / "small.toml").write_text(
        "code = 'rm-1-4'\nbatch = 16\nwarmup_steps = 10\nrounds = 2\nfinal_steps = 30\n"
    )
    line = "train --recipe small.toml --checks 60 --iterations 3 --json"
    killed_after_a_save = (
        "import os; from prunebp.training import run; run.SECONDS_BETWEEN_CHECKPOINTS = 0;"
        "save = run.save_checkpoint;"
        "run.save_checkpoint = lambda *all: (save(*all), os.kill(os.getpid(), 9));"
        "from prunebp.cli.main import main; main()"
    )
    checkpoint = tmp_path / "small.npz.checkpoint"
    killed = subprocess.run([sys.executable, "-c", killed_after_a_save, *line.split()])
    assert killed.returncode == -signal.SIGKILL
    status, output, errors = call(line)
    assert (status, "resuming" in errors) == (0, True)
    assert not checkpoint.exists()
    counts = load_decoder(tmp_path / "small.npz").checks_per_iteration
    assert json.loads(output)["checks_per_iteration"] == counts
    assert (len(counts), sum(counts)) == (3, 60)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("frobnicate", "No such command"),
        ("info rm-9-3", "R < M"),
        ("info \x1b[31m\nx", "\\x1b[31m\\nx"),
        ("info llr.npy", "llr.npy"),
        ("info .", "Is a directory"),
        (f"export {NAME}", "--output"),
        (f"export {NAME} -o missing/out.onnx", "folder does not exist"),
        (f"export {NAME} --iterations 3 -o out.onnx", "goes with --code"),
        ("export --code rm-2-5 --iterations 0 -o out.onnx", "1 to 1000 iterations"),
        ("export model.onnx -o out.onnx", "already an ONNX model"),
        (f"export {NAME} -o out.npz", "writes no .npz"),
        ("train rm-2-5 -o out.onnx", "writes no .onnx"),
        ("export -o out.onnx", "either a decoder or --code"),
        (f"decode {NAME} absent.npy -o out.npy", "No such file"),
        (f"decode {NAME} llr.npy -o llr.npy", "would replace an input"),
        ("decode ccsds-128-64-d1 llr.npy -o out.npy", "[frames, 128], not (300, 32)"),
        (f"decode {NAME} llr.npy -o out.npy --device tpu", "unknown device"),
        (f"evaluate {NAME} --ebn0 5:2:1", "1 to 1000 points"),
        (f"evaluate {NAME} --ebn0 2:5:0", "FIRST:LAST:STEP"),
        (f"evaluate {NAME} --ebn0 nan", "FIRST:LAST:STEP"),
        (f"evaluate {NAME} --errors 0", "at least 1"),
        (f"evaluate {NAME} --plot out.bmp", ".png, .svg or .pdf"),
        ("train rm-2-5", "-o"),
        ("train rm-2-5 --checks -4 -o out.npz", "checks must be"),
        ("train rm-2-5 -o missing/out.npz", "folder does not exist"),
        ("serve absent/ --port 0", "no such file"),
        ("serve . --port 0 --watch-interval 0", "no .npz or .onnx"),
        ("serve --grace nan", "--grace"),
        (f"serve {NAME} --port 0 --device tpu", "unknown device"),
        (f"loadtest 127.0.0.1:1 --decoder {NAME}", "either --rate or --concurrency"),
        (f"loadtest 127.0.0.1:1 --decoder {NAME} --sweep", "needs --max-p99-ms"),
        (f"loadtest 127.0.0.1:1 --decoder {NAME} --rate 1e7", "at most 20,000,000"),
        (f"decode {NAME} llr.npy -o out.npy --scale -1", "scale must be positive"),
        (f"decode {NAME} llr.npy -o out.npy --generator g", "goes with --message"),
        (f"decode {NAME} llr.npy -o out.npy --format int8", "omit --format"),
        (f"export {NAME} --alist -o .", "new or empty folder"),
        ("train absent.alist -o out.npz", "No such file"),
    ],
)
def test_an_error_is_one_line_that_names_the_cause(call, tmp_path, line, cause):
    status, output, errors = call(line)
    assert status
    assert not output
    assert len(errors.splitlines()) == 1
    assert cause in errors
    assert [path.name for path in tmp_path.iterdir()] == ["llr.npy"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (np.array([[0.0] * 31 + [np.nan]]), "frame 0 at position 31 is NaN"),
        (np.array([{}], object), "Python objects"),
        (np.zeros(33), "shape"),
    ],
)
def test_a_bad_llr_file_is_refused(call, content, cause):
    np.save("bad.npy", content)
    assert cause in call(f"decode {NAME} bad.npy -o out.npy")[2]


def test_without_torch_training_names_the_extra_and_the_rest_works(tmp_path):
    program = "import sys; sys.modules['torch'] = None; from prunebp.cli.main import main; main()"

    def without_torch(line):
        command = [sys.executable, "-c", program, *line.split()]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    assert re.search(r"pip install .*\[train\]", without_torch("train rm-2-5 -o out.npz").stderr)
    assert without_torch(f"evaluate {NAME} --ebn0 1").returncode == 0
