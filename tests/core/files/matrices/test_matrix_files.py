import io
import struct
import tracemalloc
import zipfile
import zlib
from contextlib import suppress

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from cases import HAMMING
from hypothesis import given, settings
from hypothesis import strategies as st
from saved_forms import ANY_TABLE, ANY_TEXT, joined, mangled, save, written

from prunebp import Code, InputError, load_code
from prunebp.codes.checks import Checks
from prunebp.files.matrices.alist import alist_text

H = np.array(HAMMING, np.uint8)
SIZES, DEGREES = "7 3/3 4/", "2 2 2 3 1 1 1/4 4 4/"
COLUMNS = "1 2/1 3/2 3/1 2 3/1/2/3/"
ROWS = "1 2 4 5/1 3 4 6/2 3 4 7/"
ALIST = SIZES + DEGREES + COLUMNS + ROWS
DENSE = "1 1 0 1 1 0 0/1 0 1 1 0 1 0/0 1 1 1 0 0 1/"
PADDED = "1 2 0/1 3 0/2 3 0/1 2 3/1 0 0/2 0 0/3 0 0/"
# MathWorks' example for ldpcQuasiCyclicMatrix: its table, and each row of the result.
QC = "4 2 3/0 -1 1 2/2 1 -1 0/"
QC_ROWS = [[1, 8, 12], [2, 9, 10], [3, 7, 11], [3, 5, 10], [1, 6, 11], [2, 4, 12]]
QC_MATRIX = np.array([np.isin(range(1, 13), row) for row in QC_ROWS])


def cells(text):
    return [line.split() for line in text.rstrip("/").split("/")]


def matlab(compressed=True, **variables):
    return written(scipy.io.savemat, variables, do_compression=compressed)


@pytest.fixture
def read(tmp_path):
    """Every file gets a misleading name."""

    def read_matrix(content):
        content = content.replace("/", "\n") if str(content).endswith("/") else content
        return load_code(save(tmp_path / "code.csv", content)).checks.to_matrix()

    return read_matrix


@pytest.mark.parametrize(
    "text",
    [
        ALIST,
        SIZES + DEGREES + PADDED + ROWS,
        SIZES + DEGREES + COLUMNS,
        SIZES + DEGREES + PADDED,
        SIZES + COLUMNS,
        SIZES + PADDED,
        ALIST.replace("1 2 3/", "3 1 2/").replace("1 3 4 6", "6 4 1 3"),
        ALIST.replace("3 1 1 1", "3/1 1 1").replace("1 2 4 5", "1 2/4 5"),
        "1101100/1011010/0111001/",
        "7 4/1 1 0 1 1 0 0/1 0 1 1 0 1 0/0 1 1 1 0 0 1/",
        "[[1 1 0 1/  1 0 0]/ [1 0 1 1/  0 1 0]/ [0 1 1 1/  0 0 1]]/",
        "check,0,1,2,3,4,5,6/0,1,1,0,1,1,0,0/1,1,0,1,1,0,1,0/2,0,1,1,1,0,0,1/",
        "# name: n/# type: scalar/7/# name: H/# type: matrix/" + DENSE + "# name: x/1 1/1 0/",
        "other = [1 0; 0 1];/H = [/" + DENSE + "];/",
        "1101100, 1011010, 0111001/",
        "3 7/1 1 0 1 1 0 0/1 0 1 1 0 1 0/0 1 1 1 0 0 1/",
        ",0,1,2,3,4,5,6/0,1,1,0,1,1,0,0/1,1,0,1,1,0,1,0/2,0,1,1,1,0,0,1/",
        '"","V1","V2","V3","V4","V5","V6","V7"/"1",1,1,0,1,1,0,0/"2",1,0,1,1,0,1,0/"3",0,1,1,1,0,0,1/',
    ],
)
def test_each_dialect_gives_the_same_matrix(read, text):
    np.testing.assert_array_equal(read(text), H)


@pytest.mark.parametrize("form", ANY_TEXT)
def test_an_alist_and_a_qc_file_however_they_are_saved(read, form):
    np.testing.assert_array_equal(read(ANY_TEXT[form](cells(ALIST))), H)
    np.testing.assert_array_equal(read(ANY_TEXT[form](cells(QC))), QC_MATRIX)


@pytest.mark.parametrize("style", ["{:d}", "{:.1f}", "{:.7e}"])
@pytest.mark.parametrize("form", ANY_TABLE)
def test_a_dense_matrix_however_it_is_saved(read, form, style):
    rows = [[style.format(bit) for bit in row] for row in HAMMING]
    np.testing.assert_array_equal(read(ANY_TABLE[form](rows)), H)


def test_an_alist_with_its_rows_first_is_transposed_with_a_warning(read):
    with pytest.warns(UserWarning, match="transposed"):
        np.testing.assert_array_equal(read("3 7/4 3/4 4 4/2 2 2 3 1 1 1/" + ROWS + COLUMNS), H)


def test_a_qc_file_keeps_its_punctured_columns_and_says_so(read):
    np.testing.assert_array_equal(read(QC + "1 1 1 1/"), QC_MATRIX)
    with pytest.warns(UserWarning, match="3 positions are punctured"):
        np.testing.assert_array_equal(read(QC + "0 1 1 1/"), QC_MATRIX)


def test_what_may_be_another_matrix_than_was_meant_gets_a_warning(read):
    with pytest.warns(UserWarning, match="modulo Z"):
        np.testing.assert_array_equal(read(QC.replace("2/2", "5/2")), QC_MATRIX)
    with pytest.warns(UserWarning, match="write its zeros out"):
        read("1\t\t1\n\t1\t1\n")
    rows = np.kron(np.eye(3, dtype=int), [1] * 3), np.kron([1] * 3, np.eye(3, dtype=int))
    with pytest.warns(UserWarning, match="n=6 and k=1; if its length is 9, transpose it"):
        read(alist_text(Checks.from_matrix(np.vstack(rows).T)))


def test_an_index_of_two_rows_and_the_information_positions_of_aff3ct(read, tmp_path):
    assert read(",0,1,2,3/0,1,1,0,0/1,0,0,1,1/").tolist() == [[1, 1, 0, 0], [0, 0, 1, 1]]
    text = (ALIST + "# Positions/4/6 5 4 0/").replace("/", "\n")
    assert load_code(save(tmp_path / "h", text)).information_positions.tolist() == [6, 5, 4, 0]


BINARY = {
    **{f"npy {kind}": written(np.save, H.astype(kind)) for kind in ("?", "u1", ">i4", "f8")},
    "npy by column": written(np.save, np.asfortranarray(H)),
    "npz": written(np.savez_compressed, matrix=H, n=7, name="x"),
    **{
        form: written(scipy.sparse.save_npz, scipy.sparse.coo_array(H).asformat(form), False)
        for form in ("csr", "csc", "coo", "bsr", "dia")
    },
    "mat": matlab(False, n=7, name="x", H=H.astype(float), other=np.eye(2), cell=[[1], "a"] * 0),
    "mat compressed": matlab(pcm=H.astype(bool), g=[1, 0, 1, 1], settings={"a": 1}),
    "mat beside a scalar G": matlab(H=H, G=2400),
    "mat sparse": matlab(False, H=scipy.sparse.csc_array(H.astype(float))),
    "mat sparse logical": matlab(H=scipy.sparse.csc_array(H.astype(bool))),
}


@pytest.mark.parametrize("name", BINARY)
def test_each_binary_format(read, name):
    np.testing.assert_array_equal(read(BINARY[name]), H)


@pytest.mark.filterwarnings("ignore:.*transpose it")
@given(st.integers(0, 2**32))
def test_alist_round_trips_with_empty_columns_and_dependent_rows(tmp_path_factory, seed):
    random = np.random.default_rng(seed)
    matrix = random.random(random.integers(2, 9, 2)) < 0.4
    matrix[0, 0], matrix[:, -1] = True, False
    checks, path = Checks.from_matrix(matrix), tmp_path_factory.getbasetemp() / "trip"
    padded = alist_text(checks)
    head, lists = padded.splitlines()[:4], padded.splitlines()[4:]
    unpadded = joined(
        [[line] for line in head] + [[x for x in e.split() if x != "0"] for e in lists], " "
    )
    for text in (padded, unpadded):
        np.testing.assert_array_equal(
            load_code(save(path, text)).checks.to_matrix(), checks.to_matrix()
        )


def zipped(**members):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (SIZES + "2 2 2/", "cut short at line 3"),
        (SIZES + DEGREES + "1 2/1 3/", "cut short at line 6, at the list of column 3"),
        (ALIST[:-8], "cut short at line 13, at the list of row 3"),
        (ALIST.replace("2 3 4 7", "2 3 4 8"), "line 14: the index 8 is outside 1 to 7"),
        (ALIST.replace("/1 3/", "/1 4/"), "line 6: the index 4 is outside 1 to 3"),
        (ALIST.replace("2 3 4 7", "2 3 4 6"), "line 11: .* disagree .* row 3 .* column 7"),
        (ALIST.replace("2 3 4 7", "2 3 4 4"), "line 14: the index 4 is listed twice"),
        (ALIST.replace("/1 3/", "/1/"), "line 6: column 2 should list 2"),
        (ALIST.replace("/1 3/", "/1 x/"), "line 6, value 2: 'x' is not a number"),
        (ALIST + "1 2/", "line 15: more follows"),
        (SIZES + DEGREES + COLUMNS.replace("/1/", "/2/"), "line 4: row 1 should have 4"),
        (QC.replace("2 1 -1 0/", ""), "cut short at line 2"),
        (QC.replace("-1 0", "-1"), "line 3: 4 shifts are due"),
        (QC.replace("-1 0", "-2 0"), "line 3: a shift is -1 or more"),
        (QC[6:], "needs a first line of columns, rows and Z"),
        ("1 1 0 1/1 0 1/", "line 2 has 3 values, but line 1 has 4"),
        ("1 1 O 1/1 0 1 1/", "line 1, value 3: 'O' is not a number"),
        ("1,1,0,1/1,,1,1/", "line 2, value 2: it is empty"),
        ("1,1,0,1/,0,1,1/", "line 2, value 1: it is empty"),
        ("1 1 0 1/1 0 0.5 1/", "line 2.*'0.5'"),
        ("c1,c3,c2/1,1,0/", "line 1 names columns that are out of order"),
        ("c1,c2,c3,c4/1,1,0,/0,1,1,/", "line 1 names columns that are .* empty"),
        ("H = 1101100/1011010/0111001/", "line 1"),
        ("a = [1 1 0]/b = [0 1 1]/", "one named H or G; it has 'a', 'b'"),
        ("H = [1 1 0/", "never closed"),
        ("# name: H/# type: sparse matrix/1 1 1/1 2 1/", "'sparse matrix'.*-v7"),
        ("%%MatrixMarket matrix coordinate/3 7 1/1 1 1/", "MatrixMarket"),
        (matlab(H={"field": H}), "holds a struct"),
        (",0,1/1,1,0/0,1,1/", "line 1, value 1: it is empty"),
        ("1101/110/", "line 2 has 3 values"),
        ("", "no numbers"),
        ("hello/", "line 1 has 'hello'"),
        (bytes(range(256)), "no matrix file"),
        (written(np.save, np.array([[0, 0, 1, 2], [0, 5, 1, 7]])), "not a parity-check.*indices"),
        (written(np.save, np.array([{}], object)), "Python objects"),
        (written(np.save, np.ones((2, 2, 2))), "no matrix"),
        (BINARY["npy f8"][:-1], "cut short"),
        (BINARY["mat"][:-1], "cut short"),
        (matlab(A=H, B=H), r"one named H or G; it has 'A' \(3, 7\), 'B'"),
        (b"MATLAB 7.3".ljust(124) + b"\0\2IM", "v7.3.*-v7"),
        (zipped(**{"[Content_Types].xml": ""}), "save a spreadsheet as CSV"),
        (written(scipy.sparse.save_npz, scipy.sparse.csr_array(2 * H)), "only 0s and 1s"),
        (
            written(np.savez, format="csr", shape=[1, 3], data=[1], indices=[10**9], indptr=[0, 1]),
            "damaged",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "bytes",
)
def test_a_bad_file_is_refused_with_its_line_and_cause(read, content, cause):
    with pytest.raises(InputError, match=f"code.csv.*{cause}"):
        read(content)


def npy_header(shape):
    fields = {"descr": "<f8", "fortran_order": False, "shape": shape}
    return written(np.lib.format.write_array_header_1_0, fields)


def npz_bomb():
    with (
        zipfile.ZipFile(
            content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1
        ) as zip_,
        zip_.open("H.npy", "w") as member,
    ):
        member.write(npy_header((5000, 5000)))
        for _ in range(200):
            member.write(bytes(10**6))
    return content.getvalue()


def matlab_claiming(rows, columns):
    """A compressed variable whose header claims these doubles."""
    body = struct.pack("<8I2i", 14, 2**32 - 8, 6, 8, 6, 0, 5, 8, rows, columns)
    body += struct.pack("<HH4s2I", 1, 1, b"H", 9, 8 * rows * columns) + bytes(10**6)
    return matlab()[:128] + struct.pack("<2I", 15, len(packed := zlib.compress(body))) + packed


@pytest.mark.parametrize(
    "make",
    [
        lambda: "1000000000 3/3 4/1 1/",
        lambda: "100000 1000000000/3 4/1 1/",
        lambda: "2 1 1000000000/0 0/",
        lambda: "100 300 1300/" + ("0 " * 100 + "/") * 300,
        lambda: npy_header((3, 10**9)),
        lambda: npy_header((10**5, 10**5)),
        lambda: written(np.savez, format="coo", shape=[9, 10**9], data=[1], row=[0], col=[0]),
        npz_bomb,
        lambda: matlab_claiming(20_000, 20_000),
    ],
)
def test_a_huge_claim_is_refused_at_no_cost_in_memory(read, make):
    content = make()
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="the limit is"):
            read(content)
        assert tracemalloc.get_traced_memory()[1] < 5e6
    finally:
        tracemalloc.stop()


SAMPLES = BINARY | {
    "alist": ALIST.replace("/", "\n").encode(),
    "short alist": (SIZES + PADDED).replace("/", "\n").encode(),
    "qc": QC.replace("/", "\n").encode(),
    "csv": ANY_TABLE["title and header"]([[f"{bit}.0" for bit in row] for row in H]).encode(
        "utf-16"
    ),
    "bits": b"1101100\n1011010\n0111001\n",
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", SAMPLES)
@settings(max_examples=50)
@given(data=st.data())
def test_a_mangled_file_gives_a_code_or_our_own_error(tmp_path_factory, name, data):
    path = save(tmp_path_factory.getbasetemp() / "mangled", data.draw(mangled(SAMPLES[name])))
    with suppress(InputError):
        code = load_code(path)
        assert code.contains(code.probes).all()


def test_a_file_with_both_matrices_gives_the_checks_of_h_and_the_messages_of_g(tmp_path):
    generator = np.bitwise_xor.accumulate(Code(H).generator)
    for content in (
        matlab(H=H, G=generator, Ginv=H.T),
        matlab(genmat=generator.T),
        matlab(h=H, g=generator),
        "# name: G\n" + joined(generator.astype(str), " "),
    ):
        code = load_code(save(tmp_path / "code.mat", content))
        np.testing.assert_array_equal(code.generator, generator)
    with pytest.warns(UserWarning, match="G in .* is not used: row 1"):
        assert load_code(save(tmp_path / "code.mat", matlab(H=H, G=np.eye(4, 7)))).systematic
