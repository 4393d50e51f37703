"""`make gnuradio`: examples/gnuradio in the real GNU Radio, against the package and what was sent.

GNURADIO_PYTHON names GNU Radio's Python, if that is not /usr/bin/python3.
"""

import json
import os
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from gnu_radio.cases import Case, streams

from prunebp.runtime import load

PYTHON = os.environ.get("GNURADIO_PYTHON", "/usr/bin/python3")
HERE = Path(__file__).parent
EXAMPLE = HERE.parent.parent / "examples/gnuradio"
CCSDS = "ccsds-tc-128"
PRUNEBP = sys.executable, "-m", "prunebp"


@pytest.fixture(scope="module", autouse=True)
def folder(tmp_path_factory):
    if not all(map(shutil.which, ("grcc", "cmake", "g++"))):
        pytest.exit("this needs Debian's packages: apt-get install gnuradio cmake g++", 1)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder := tmp_path_factory.mktemp("gnuradio"))
        yield folder


def in_gnuradio(*command, given=""):
    """GNU Radio's Python must not see our NumPy, and the user's own blocks play no part."""
    environment = {key: value for key, value in os.environ.items() if not key.startswith("PYTHON")}
    environment |= {"HOME": os.getcwd(), "GRC_BLOCKS_PATH": str(EXAMPLE)}
    environment |= {"PYTHONPATH": f"{EXAMPLE}:{os.getcwd()}", "PYTHONDONTWRITEBYTECODE": "1"}
    done = subprocess.run(  # a flowgraph that stalls never ends
        command, input=given, env=environment, capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr
    return done.stdout


def trial(kind, **request):
    in_gnuradio(PYTHON, HERE / "trial.py", kind, "outcome.json", given=json.dumps(request))
    return json.loads(Path("outcome.json").read_text())


@cache
def library_of(name):
    """The loopback's library is where the manual puts it, and the other has a --name."""
    place, naming, file = ("decoder", [], "") if name == CCSDS else (name, ["--name", name], "_ft8")
    subprocess.run([*PRUNEBP, "export", name, "--library", *naming, "-o", place], check=True)
    build = f"{place}/build"
    subprocess.run(["cmake", "-S", place, "-B", build, "-DBUILD_SHARED_LIBS=ON"], check=True)
    subprocess.run(["cmake", "--build", build, "--parallel", "2"], check=True)
    return f"{build}/libprunebp{file}.so"


def assert_as_the_package(name, case, outcome):
    """Every bit, tag and PDU. Returns the package's result."""
    decoder, options = load(name, threads=1), case.options
    length, width = decoder.code.frame_length, decoder.code.dimension
    frames = np.array([case.soft_bits[start : start + length] for start in case.starts])
    llr = np.where(np.isnan(frames), 0, -frames if options.get("positive_means", 1) else frames)
    result = decoder.decode(llr, options.get("osd"), min_confidence=options.get("min_confidence"))
    tags, pdus = [], []
    for index, start in enumerate(case.starts):
        within = [tag for tag in case.tags if start <= tag[0] < start + length]
        fields = {key: value for _, key, value in sorted(within, reverse=True)}
        fields.pop("packet_len", None)
        fields["valid"] = bool(result.valid[index])
        fields["confidence"] = float(result.confidence[index])
        fields["frame_start"] = start
        tags += [[index * width, *item] for item in (*fields.items(), ("packet_len", width))]
        bits = result.message[index]
        if result.valid[index]:
            pdus += [[fields, (np.packbits(bits) if options.get("pack_pdus") else bits).tolist()]]
    assert pdus
    np.testing.assert_array_equal(outcome["bits"], result.message.ravel())
    assert sorted(outcome["tags"]) == sorted(tags)
    assert outcome["pdus"] == pdus
    return result


@pytest.fixture(scope="module")
def sent(folder):
    """The messages of the loopback, which is built as the manual says."""
    library_of(CCSDS)
    encode = "encode", CCSDS, "--random", "1000", "--messages", "sent.npy", "-o", "frames.bin"
    subprocess.run([*PRUNEBP, *encode], check=True)
    in_gnuradio("grcc", EXAMPLE / "loopback.grc")
    return np.load("sent.npy")


def test_the_compiled_flowgraph_gives_back_the_messages(sent):
    printed = in_gnuradio(PYTHON, "loopback.py")
    right = (np.fromfile("bits.u8", np.uint8).reshape(sent.shape) == sent).all(axis=1)
    print(f"{right.sum()} of {len(sent)} messages are right")
    assert right.mean() > 0.99
    assert np.packbits(sent[0]).tobytes().hex(" ") in printed


def test_no_pdu_comes_of_the_frames_that_are_random_bits(sent):
    frames = np.fromfile("frames.bin", np.uint8).reshape(len(sent), -1)
    is_random = np.arange(len(sent)) % 5 == 2
    frames[is_random] = np.random.default_rng(0).integers(0, 256, frames[is_random].shape)
    frames.tofile("spoilt.bin")
    outcome = trial("loopback", frames="spoilt.bin")
    starts = list(range(64, len(sent) * 192, 192))  # each after its 64 bits of sync word
    soft_bits, tags = np.float32(outcome["soft_bits"]), list(map(tuple, outcome["input_tags"]))
    case = Case("loopback", soft_bits, starts, tags, {"pack_pdus": True})
    result = assert_as_the_package(CCSDS, case, outcome)
    print(f"valid: {result.valid[~is_random].sum()} sent, {result.valid[is_random].sum()} random")
    np.testing.assert_array_equal(result.message[result.valid], sent[result.valid])
    assert result.valid[~is_random].mean() > 0.99


@pytest.mark.parametrize(
    ("name", "case"),
    [
        pytest.param(name, case, id=f"{name}, {case.name}")
        for name in (CCSDS, "ft8")
        for case in streams(load(name, threads=1).code)
    ],
)
def test_a_stream_gives_what_the_package_gives(name, case):
    given = {"soft_bits": case.soft_bits.tolist(), "tags": case.tags, **case.scheduling}
    outcome = trial("stream", library=library_of(name), options=case.options, **given)
    assert_as_the_package(name, case, outcome)


@pytest.mark.parametrize("name", [CCSDS, "ft8"])
def test_noise_is_refused(name):
    noise = np.random.default_rng(2).normal(0, 2, 1000 * load(name).code.frame_length)
    outcome = trial("stream", library=library_of(name), options={}, soft_bits=noise.tolist())
    verdicts = [value for _, key, value in outcome["tags"] if key == "valid"]
    print(f"{sum(verdicts)} of {len(verdicts)} frames of noise are valid")
    assert len(verdicts) == 1000
    assert len(outcome["pdus"]) == sum(verdicts) <= 2


@pytest.mark.parametrize("path", ["missing.so", __file__, np.random.mtrand.__file__])
def test_a_file_that_is_not_our_library_is_refused(path):
    assert "prunebp export" in trial("refusal", library=path, options={})["error"]


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"osd": 9}, "osd"),
        ({"osd": 1.5}, "osd"),
        ({"min_confidence": 99}, "min_confidence"),
        ({"positive_means": -1}, "positive_means"),
        ({"skip": 8}, "sync_tag"),
        ({"sync_tag": "sync", "frames_per_tag": 0}, "frames_per_tag"),
    ],
)
def test_a_bad_setting_is_named(options, named):
    assert named in trial("refusal", library=library_of(CCSDS), options=options)["error"]
