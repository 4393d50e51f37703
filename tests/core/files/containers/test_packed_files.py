"""gzip around any file, and the formats that are only named."""

import bz2
import contextlib
import gzip
import io
import lzma
import os
import pickle
import tarfile
import wave
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from saved_forms import ANY_TABLE, mangled, read_llrs, save, trickled, written

from prunebp import InputError, load_code
from prunebp.files.captures.hints import Hints
from prunebp.files.containers.detection import decompressed, unread_format
from prunebp.files.streams import pulled

LLR = np.random.default_rng(0).normal(size=(12, 7)).astype("f4")
TABLE = b"1 1 0 1 1 0 0\n1 0 1 1 0 1 0\n0 1 1 1 0 0 1\n"
PACKED = gzip.compress(LLR.tobytes(), mtime=0)
BOMB = gzip.compress(b"0 " * 2**20) * 80


def tar(file):
    with tarfile.open(fileobj=file, mode="w") as archive:
        member = tarfile.TarInfo("h.txt")
        member.size = len(TABLE)
        archive.addfile(member, io.BytesIO(TABLE))


def zipped(file, name):
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(name, TABLE)


def recording(file):
    with wave.open(file, "wb") as sound:
        sound.setparams((1, 2, 12_000, 0, "NONE", ""))
        sound.writeframes(bytes(280))


def from_torch(file, zipped):
    import torch

    torch.save(torch.ones(3, 7), file, _use_new_zipfile_serialization=zipped)


@pytest.mark.parametrize("source", [io.BytesIO, trickled])
@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (PACKED, LLR.tobytes()),
        (gzip.compress(b"ab") + gzip.compress(b"") + gzip.compress(b"c") + bytes(9), b"abc"),
        (gzip.compress(bytes(3 * 2**20)), bytes(3 * 2**20)),
        (TABLE, TABLE),
        (b"\x1f\x8b", b"\x1f\x8b"),
    ],
    ids=["one", "joined", "zeros", "not gzip", "short"],
)
def test_the_content_comes_out(source, content, expected):
    assert decompressed(source(content)).read() == expected


@pytest.mark.parametrize(
    ("content", "hints"),
    [
        (written(np.save, LLR), Hints()),
        (written(np.savez, LLR), Hints()),
        (written(np.savetxt, LLR), Hints()),
        (LLR.tobytes(), Hints(raw_format="float32")),
    ],
    ids=["npy", "npz", "text", "raw"],
)
def test_any_capture_may_be_packed(tmp_path, content, hints):
    path = save(tmp_path / "capture.gz", gzip.compress(content))
    np.testing.assert_array_equal(np.concatenate(list(read_llrs(path, 7, hints))), LLR)


def test_a_matrix_may_be_packed(tmp_path):
    code = load_code(save(tmp_path / "h.txt.gz", gzip.compress(TABLE)))
    assert (code.length, code.dimension) == (7, 4)


def test_a_pipe_gives_what_has_arrived():
    reading_end, writing_end = os.pipe()
    with open(reading_end, "rb") as pipe, open(writing_end, "wb") as sender:
        os.set_blocking(reading_end, False)  # to wait for more would then be an error
        with gzip.open(sender, "wb") as packer:
            packer.write(b"a frame")
            packer.flush()
            assert decompressed(pipe).read(7) == b"a frame"


def test_every_cut_is_noticed_though_the_reader_stops_at_the_last_value():
    for end in range(4, len(PACKED)):
        with pytest.raises(InputError, match="cut short"):
            decompressed(io.BytesIO(PACKED[:end])).read(LLR.nbytes)


@given(mangled(PACKED))
def test_a_mangled_file_gives_its_content_or_our_own_error(content):
    with contextlib.suppress(InputError):
        assert decompressed(io.BytesIO(content)).read() in (LLR.tobytes(), content)


def test_a_bomb_in_a_file_is_refused_before_anything_is_parsed():
    with pytest.raises(InputError, match="100 times the packed size"):
        decompressed(io.BytesIO(BOMB))


def test_a_bomb_in_a_pipe_is_refused_at_the_limit():
    stream = decompressed(pulled(io.BytesIO(BOMB).read))
    for _ in range(128):
        assert len(stream.read(2**20)) == 2**20
    with pytest.raises(InputError, match="100 times the packed size"):
        stream.read(1)


UNREAD = {
    "bzip2.*bunzip2": lambda: bz2.compress(TABLE),
    "xz.*unxz": lambda: lzma.compress(TABLE),
    "lzma.*unlzma": lambda: lzma.compress(TABLE, lzma.FORMAT_ALONE),
    "zstd.*unzstd": lambda: b"\x28\xb5\x2f\xfd\x20\x02\x11\0\0" + b"1\n",
    "gzip twice": lambda: gzip.compress(gzip.compress(TABLE)),
    "tar archive": lambda: written(tar),
    "tar xf": lambda: gzip.compress(written(tar)),
    "zip archive.*unzip": lambda: written(zipped, "h.txt"),
    "Excel.*CSV": lambda: written(zipped, "[Content_Types].xml"),
    "office file.*CSV": lambda: written(zipped, "content.xml"),
    "old Excel.*CSV": lambda: b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(504),
    "Parquet.*read_parquet": lambda: b"PAR1\x15\x04\x15\x10\x15\x14\x4c\x15\x02\0",
    "WAV": lambda: written(recording),
    "PyTorch.*torch.load": lambda: written(from_torch, True),
    "old PyTorch": lambda: written(from_torch, False),
    "web page.*raw file": lambda: b"\n\n<!DOCTYPE html>\n<html>" + TABLE,
    "git lfs pull": lambda: b"version https://git-lfs.github.com/spec/v1\nsize 12\n",
}


@pytest.mark.parametrize("message", UNREAD)
def test_an_unread_format_is_named_with_its_cure(tmp_path, message):
    path = save(tmp_path / "saved", UNREAD[message]())
    with pytest.raises(InputError, match=message):
        load_code(path)
    with pytest.raises(InputError, match=message):
        list(read_llrs(path, 7, Hints()))


@pytest.mark.parametrize("protocol", [0, 2, 3, 4, 5])
@pytest.mark.parametrize("value", [LLR, {"llr": LLR}, LLR.tolist(), [LLR]], ids=range(4))
def test_a_pickle_is_named(protocol, value):
    assert "pickle" in unread_format(pickle.dumps(value, protocol)[:256])


@pytest.mark.parametrize("form", ANY_TABLE)
def test_no_table_is_taken_for_another_format(form):
    content = ANY_TABLE[form]([list("0110" * 40)] * 3)
    assert (
        unread_format((content if isinstance(content, bytes) else content.encode())[:256]) is None
    )


@given(st.integers(0, 2**32), st.sampled_from(["f4", "f8", "i1", "i2"]))
def test_no_raw_capture_is_taken_for_another_format(seed, kind):
    values = np.random.default_rng(seed).normal(0, 30, 256).clip(-127, 127)
    assert unread_format(values.astype(kind).tobytes()[:256]) is None
