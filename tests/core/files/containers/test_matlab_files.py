"""MAT files of levels 4 and 5, and NumPy's, as scipy and NumPy write them."""

import io
import struct

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from saved_forms import stored_values, written

from prunebp import InputError
from prunebp.files.containers.detection import container_of
from prunebp.files.containers.numpy_files import npy_array

RANDOM = np.random.default_rng(0)
BITS = RANDOM.integers(2, size=(5, 9))
SYMBOLS = RANDOM.normal(size=(7, 10_001)) + 1j * RANDOM.normal(size=(7, 10_001))


def level_4(code, rows, columns, values=b"", order="<", imaginary=0):
    return struct.pack(f"{order}5i", code, rows, columns, imaginary, 2) + b"x\0" + values


@pytest.mark.parametrize("options", [{"format": "4"}, {}, {"do_compression": True}], ids=str)
def test_what_scipy_writes_is_read(options):
    arrays = {kind: BITS.astype(kind) for kind in ("f8", "f4", "i4", "i2", "u2", "u1")}
    arrays |= {"double": SYMBOLS, "single": SYMBOLS.astype("c8"), "one": np.array([[1j]], "c8")}
    others = {"note": "text", "sparse": scipy.sparse.csc_matrix(BITS.astype(float))}
    found = stored_values(written(scipy.io.savemat, others | arrays, **options))
    np.testing.assert_array_equal(found.pop("sparse"), BITS)
    assert found.keys() == arrays.keys()
    for name, array in arrays.items():
        np.testing.assert_array_equal(found[name], array, strict=True)


@pytest.mark.parametrize(
    "content",
    [
        level_4(1030, 2, 2, struct.pack(">4h", 1, -2, 300, 4), ">"),
        level_4(1000, 1, 2, struct.pack(">4d", 1, 2, 3, 4), ">", imaginary=1),
        level_4(1002, 3, 3, struct.pack(">9d", 1, 2, 2, 3, 1, 4, 1, 1, 0), ">"),
    ],
    ids=["full", "complex", "sparse"],
)
def test_a_big_endian_file_of_level_4_is_read_as_scipy_reads_it(content):
    expected = scipy.io.loadmat(io.BytesIO(content))["x"]
    expected = expected.toarray() if scipy.sparse.issparse(expected) else expected
    np.testing.assert_array_equal(stored_values(content)["x"], expected)


def test_the_parts_of_a_complex_array_may_be_stored_in_two_types():
    header = struct.pack("<4I4I", 6, 8, 0x806, 0, 5, 8, 1, 2) + struct.pack("<HH4s", 1, 1, b"x")
    body = header + struct.pack("<HH2Bxx", 2, 2, 1, 200) + struct.pack("<II2d", 9, 16, -0.5, 2)
    content = b"MATLAB".ljust(124) + b"\0\1IM" + struct.pack("<II", 14, len(body)) + body
    np.testing.assert_array_equal(
        scipy.io.loadmat(io.BytesIO(content))["x"], [[1 - 0.5j, 200 + 2j]]
    )
    np.testing.assert_array_equal(stored_values(content)["x"], [[1 - 0.5j, 200 + 2j]])


def test_numpys_complex_arrays_are_read():
    np.testing.assert_array_equal(npy_array(io.BytesIO(written(np.save, SYMBOLS))).read(), SYMBOLS)
    np.testing.assert_array_equal(stored_values(written(np.savez, x=SYMBOLS))["x"], SYMBOLS)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (level_4(0, 2**30, 2**30, bytes(8)), "cut short"),
        (level_4(0, 1, 1, bytes(8)) + b"junk", "damaged at byte 30"),
        (level_4(2, 1, 3, struct.pack("<3d", 1e9, 1e9, 0)), "the limit is"),
        (level_4(2, 2, 3, struct.pack("<6d", 5, 2, 1, 2, 1, 0)), "damaged"),
        (level_4(2, 1, 2, bytes(16)), "damaged"),
        (level_4(0, 0, 0) * 10_001, "more than 10,000 variables"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_bad_or_oversized_file_of_level_4_is_refused(content, message):
    with pytest.raises(InputError, match=message):
        stored_values(content)


@pytest.mark.parametrize("kind", ["f4", "f8", "i1", "i2", "i4"])
def test_raw_values_are_not_taken_for_level_4(kind):
    values = RANDOM.integers(-3, 4, (300, 256)) * RANDOM.integers(2, size=(300, 256))
    for head in (*values.astype(kind), np.zeros(256, kind)):
        assert container_of(head.tobytes()[:256]) is None
