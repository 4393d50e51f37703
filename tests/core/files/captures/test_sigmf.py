"""SigMF recordings, by each of their names."""

import gzip
import hashlib
import sys

import pytest
from capture_cases import (
    BPSK,
    LLR,
    QPSK,
    archive,
    assert_equal,
    frames,
    metadata,
    pairs,
)
from saved_forms import save

from prunebp import InputError
from prunebp.files.captures import sigmf_files


@pytest.mark.parametrize(
    ("datatype", "samples"),
    [
        ("cf32_le", pairs(BPSK, "<f4")),
        ("cf64_be", pairs(QPSK, ">f8")),
        ("ci16_be", pairs(BPSK, ">i2")),
        ("cu8", pairs(QPSK, "u1", 128)),
        ("rf32_le", LLR.astype("<f4").tobytes()),
        ("ri8", LLR.astype("i1").tobytes()),
        ("ru16_be", (LLR + 32768).astype(">u2").tobytes()),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_sigmf_by_any_of_its_names_and_without_rescaling(recording, datatype, samples):
    meta = metadata(datatype, sha512=hashlib.sha512(samples).hexdigest())
    for path in recording(meta, samples):
        assert_equal(frames(path), LLR)


def test_sigmf_as_its_library_writes_it_and_with_a_header(recording, tmp_path):
    from sigmf import SigMFFile

    BPSK.astype("<c8").tofile(tmp_path / "own.sigmf-data")
    own = SigMFFile(data_file=tmp_path / "own.sigmf-data", global_info={"core:datatype": "cf32_le"})
    own.add_capture(0)
    assert_equal(frames(str(own.archive(str(tmp_path / "packed.sigmf")))), LLR)
    meta = metadata("ri8", [{"core:header_bytes": 4}], trailing_bytes=2)
    assert_equal(frames(recording(meta, b"head" + LLR.astype("i1").tobytes() + b"ab")[0]), LLR)


@pytest.mark.parametrize(
    ("meta", "cause"),
    [
        (metadata("ri8", sha512="0" * 128), "hash"),
        (metadata("ri8", num_channels=2), "2 channels"),
        (metadata("ri8", [{}, {"core:header_bytes": 4}]), "headers between"),
        (metadata("ri16"), "datatype|sound"),
        (b"{", "no sound SigMF"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_sigmf_is_refused(recording, meta, cause):
    for path in recording(meta, LLR.astype("i1").tobytes()):
        with pytest.raises(InputError, match=cause):
            frames(path)


def test_sigmf_that_is_incomplete_or_too_large_or_lacks_its_extra(recording, tmp_path, monkeypatch):
    parts = metadata("ri8"), LLR.astype("i1").tobytes()
    for name, content, cause in [
        ("lone.sigmf-data", parts[1], "--format"),
        ("other.sigmf-meta", parts[0], "not beside it"),
        ("two.sigmf", archive(a=parts, b=parts), "no single recording"),
        ("bomb.sigmf", gzip.compress(archive(a=parts)), "uncompressed"),
    ]:
        with pytest.raises(InputError, match=cause):
            frames(save(tmp_path / name, content))
    assert_equal(frames(str(tmp_path / "lone.sigmf-data"), raw_format="int8"), LLR)
    monkeypatch.setattr(sigmf_files, "_MOST_METADATA_BYTES", 50)
    for path in (paths := recording(*parts)):
        with pytest.raises(InputError, match="the limit is 50"):
            frames(path)
    monkeypatch.setitem(sys.modules, "sigmf", None)
    with pytest.raises(InputError, match=r"pip install .*\[sigmf\]"):
        frames(paths[0])
