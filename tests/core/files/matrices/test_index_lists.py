import gzip
import struct
import warnings

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from cases import HAMMING
from saved_forms import ANY_TEXT, joined, save, written

from prunebp import InputError, load_code

H = np.array(HAMMING, np.uint8)
pytestmark = pytest.mark.filterwarnings("ignore:the matrix is read as")


def irregular(seed):
    """Every row and column has a one, and the rows differ in weight."""
    random = np.random.default_rng(seed)
    height = int(random.integers(6, 15))
    matrix = np.zeros((height, 2 * height + int(random.integers(0, 9))), np.uint8)
    for index, column in enumerate(matrix.T):
        column[random.choice(height, random.integers(2, 5), replace=False)] = 1
        column[index % height] = 1
    return matrix


def lists(matrix, base=1, padding=None):
    rows = [(np.flatnonzero(row) + base).tolist() for row in matrix]
    width = 0 if padding is None else max(map(len, rows))
    return [row + [padding] * (width - len(row)) for row in rows]


def cells(rows):
    return [[str(value) for value in row] for row in rows]


def text(rows):
    return joined(cells(rows), " ")


def braces(rows):
    return "".join("  { " + ", ".join(row) + " },\n" for row in cells(rows))


@pytest.fixture
def read(tmp_path):
    def read_matrix(content, settings=""):
        return load_code(save(tmp_path / "code.dat", content) + settings).checks.to_matrix()

    return read_matrix


@pytest.mark.parametrize("by", ["rows", "columns"])
@pytest.mark.parametrize(
    ("base", "padding"), [(0, None), (1, None), (0, -1), (1, -1), (1, 0), (0, 0)]
)
def test_lists_give_their_matrix_and_say_how_they_were_read(read, by, base, padding):
    for seed in range(8):
        matrix = irregular(seed)
        rows = lists(matrix if by == "rows" else matrix.T, base, padding)
        forms = [text(rows), braces(rows)]
        if padding is not None:
            forms += [written(np.save, rows), written(scipy.io.savemat, {"Nm": rows})]
        for content in forms:
            with pytest.warns(UserWarning, match=f",indices={by},base={base},length="):
                np.testing.assert_array_equal(read(content), matrix)
        with warnings.catch_warnings(action="error"):
            np.testing.assert_array_equal(read(forms[0], f",indices={by},base={base}"), matrix)


@pytest.mark.parametrize("base", [0, 1])
def test_pairs_and_triples_in_any_order_and_layout(read, base):
    for seed in range(8):
        matrix = irregular(seed)
        pairs = np.argwhere(matrix) + base
        triples = np.column_stack([pairs, np.ones(len(pairs), int)])
        for content in (
            text(pairs),
            text(pairs[::-1]),
            text(pairs[:, ::-1]),
            text(np.random.default_rng(seed).permutation(pairs)),
            text(pairs.T),
            text([matrix.shape, *pairs]),
            text(triples),
            text([[*matrix.shape, len(pairs)], *triples]),
            written(np.save, pairs.T.astype(np.uint16)),
            written(scipy.io.savemat, {"indices": pairs.astype(float)}),
        ):
            np.testing.assert_array_equal(read(content), matrix)


@pytest.mark.parametrize("form", ANY_TEXT)
def test_lists_and_pairs_however_they_are_saved(read, form):
    for rows in lists(H), lists(H.T, 0), np.argwhere(H) + 1:
        np.testing.assert_array_equal(read(ANY_TEXT[form](cells(rows))), H)


@pytest.mark.parametrize(
    "content",
    [
        "{1, 2, 4, 5, 0,},\n{1, 3, 4, 6, 0,},\n{2, 3, 4, 7, 0,},\n",
        "{{1,2,4,5},{1,3,4,6},{2,3,4,7}}",
        "#include <stdint.h>\n/* 3 checks {1, 2}\n 4 4\n*/\nstatic const uint8_t Nm[M][4] =\n{\n"
        "  {1, 2, /* 3, */ 4,\n   5}, // 9\n  {1u, 3u, 4u, 6u},\n  {0x2, 0x3, 0x4, 0x7}\n};\n",
        "int checks[3][4] = {0, 1, 3, 4, 0, 2,\n 3, 5, 1, 2, 3, 6};",
        "struct Code {\n static constexpr int POS[] = {\n0,1,3,4,\n0,2,3,5,\n1,2,3,6,\n};\n};",
        "int n[] = {7, 4};\nint H[3][7] = {\n" + braces(H) + "};",
        "Entries from {0,1}\n" + text(H),
        "0: 0 1 3 4\n1: 0 2 3 5\n2: 1 2 3 6\n",
        "Over {0,1}\n" + braces(lists(H)),
        "F = {0,1}\nH = [1 1 0 1 1 0 0; 1 0 1 1 0 1 0; 0 1 1 1 0 0 1];",
        "4 3 1 0\n5 3 2 0\n6 3 2 1\n",
        ",0,1,2,3\n0,1,2,4,5\n1,1,3,4,6\n2,2,3,4,7\n",
        '"","V1","V2","V3","V4"\n"1",1,2,4,5\n"2",1,3,4,6\n"3",2,3,4,7\n',
        "[[0, 1, 3, 4], [0, 2, 3, 5], [1, 2, 3, 6]]",
        "\t0\t1\t2\t3\n0\t1\t2\t4\t5\n1\t1\t3\t4\t6\n2\t2\t3\t4\t7\n",
        'Checks\n"0"\t"1"\t"2"\t"3"\n' + joined(cells(lists(H)), "\t"),
        str([*map(tuple, np.argwhere(H).tolist())]),
        "Nm = [\n" + "".join(f"    {tuple(row)},\n" for row in lists(H)) + "]\n",
        "Compressed Column Sparse (rows = 3, cols = 7, nnz = 12 [57%])\n\n"
        + "".join(f"  ({row}, {column}) -> 1\n" for column, row in np.argwhere(H.T) + 1),
        "".join(f"   ({row},{column})        1\n" for column, row in np.argwhere(H.T) + 1),
        "(7,4)\n" + text(lists(H)),
        ",0,1,2,3,4,5,6\n" + joined(cells([f"c{3 * i}", *row] for i, row in enumerate(H))),
        joined(cells(H > 0)),
        written(np.save, np.array(lists(H.T, 1, 0)).T),
        gzip.compress(text(lists(H)).encode()),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "bytes",
)
@pytest.mark.filterwarnings("ignore:line . counts from 0")
def test_each_way_to_write_lists(read, content):
    np.testing.assert_array_equal(read(content), H)


def test_a_line_or_column_that_counts_is_still_indices(read):
    gallager = np.vstack([np.kron(np.eye(4), [1] * 4), np.kron([1] * 4, np.eye(4))])
    systematic = np.hstack([np.eye(6), np.eye(6), np.roll(np.eye(6), 1, 1)])
    for matrix in gallager, systematic:
        np.testing.assert_array_equal(read(text(lists(matrix))), matrix)


@pytest.mark.filterwarnings("ignore:line 1 counts from 0")
def test_the_header_that_pandas_writes_is_told_from_a_first_line_of_indices(read):
    for seed in range(8):
        matrix = irregular(seed)
        for rows in lists(matrix.T, 0, -1), lists(matrix, 1, 0), np.argwhere(matrix) + 1:
            with pytest.warns(UserWarning, match="left out as a header"):
                found = read(joined(cells([range(len(rows[0])), *rows])))
            np.testing.assert_array_equal(found, matrix)
    gallager = np.vstack([np.kron(np.eye(4), [1] * 4), np.kron([1] * 4, np.eye(4))])
    turned = np.roll(H, 1, 1)
    for rows, matrix in (lists(gallager, 0), gallager), (np.argwhere(turned), turned):
        with pytest.warns(UserWarning, match="is read as indices"):
            np.testing.assert_array_equal(read(joined(cells(rows))), matrix)
    with warnings.catch_warnings(action="error"):
        compact = str(lists(gallager, 0)).replace(" ", "")
        for content in compact, joined([[*"abcd"], *cells(lists(gallager, 0))]):
            np.testing.assert_array_equal(read(content, ",indices=rows,base=0"), gallager)
    late = np.roll(gallager, 2, 1)
    np.testing.assert_array_equal(read(joined(cells([[0, 1], *np.argwhere(late)]))), late)


def test_columns_of_two_ones_are_no_pairs_and_redundant_rows_are_no_columns(read):
    edges = [(i, j) for i in range(6) for j in range(i)]
    graph = np.array([[row in edge for edge in edges] for row in range(6)])
    np.testing.assert_array_equal(read(text(lists(graph.T))), graph)
    redundant = np.vstack([H, H ^ np.roll(H, 1, 0), H])
    np.testing.assert_array_equal(read(text(lists(redundant))), redundant)


def test_settings_give_what_the_lists_cannot(read):
    wider = np.hstack([H, [[0]] * 3])
    np.testing.assert_array_equal(read(text(lists(H)), ",indices=rows,length=8"), wider)
    moved = read(text(lists(H)), ",indices=rows,base=0,length=8")
    np.testing.assert_array_equal(moved, np.roll(wider, 1, 1))
    np.testing.assert_array_equal(read(text([*np.argwhere(H) * 1 + 1]), ",length=8"), wider)
    np.testing.assert_array_equal(read("7 3\n" + text(lists(H)), ",indices=rows,base=1"), H)
    both = f"int Nm[3][4] = {{{braces(lists(H))}}}; float w[] = {{0.5}};"
    np.testing.assert_array_equal(read(both, ",variable=Nm"), H)
    with pytest.warns(UserWarning, match="line 3 has the index 70 and no line has 7"):
        read(text(lists(H)).replace("7", "70"), ",indices=rows")


@pytest.mark.parametrize("field", ["pattern", "integer", "real"])
def test_matrix_market_as_scipy_writes_it(read, field):
    wider, symmetric = np.hstack([H, [[0]] * 3]), H.T @ H % 2
    with warnings.catch_warnings(action="error"):
        for matrix in wider, symmetric:
            content = written(scipy.io.mmwrite, scipy.sparse.coo_array(matrix * 1.0), field=field)
            np.testing.assert_array_equal(read(content), matrix[matrix.any(axis=1)])
        np.testing.assert_array_equal(read(written(scipy.io.mmwrite, H.astype(int))), H)


def pchk(*numbers):
    return struct.pack(f"<{len(numbers) + 1}i", (ord("P") << 8) + 0x80, *numbers)


def test_a_pchk_may_skip_rows_and_repeat_entries(read):
    content = pchk(4, 7, -1, 1, 2, 4, 5, 5, -2, 1, 3, 4, 6, -4, 2, 3, 4, 7, 0)
    np.testing.assert_array_equal(read(content), H)


MARKET = "%%MatrixMarket matrix coordinate pattern general\n"


@pytest.mark.parametrize(
    ("content", "settings", "cause"),
    [
        ("1 2 4 5\n1 3 4 6\n2 3 4 70\n", "", "line 3 has the index 70 .* ,indices=rows"),
        ("1 2 4 5\n1 3 3 6\n2 3 4 7\n", "", "line 2: the index 3 is listed twice"),
        ("1 x 4 5\n1 3 4 6\n2 3 4 7\n", ",indices=rows", "line 1, value 2: 'x'"),
        ("1 2 4 5\n1 3 4.5 6\n", ",indices=rows", "line 2, value 3: '4.5'"),
        ("1,2,4,5\n,3,4,6\n", ",indices=rows", "line 2, value 1: it is empty"),
        ("row,col\nNaN,1\n1,1\n1,2\n2,2\n2,3\n", "", "line 2.*'NaN'"),
        ("row,col\n,1\n1,1\n1,2\n2,2\n2,3\n", ",indices=pairs", "line 2, value 1: it is empty"),
        ("a,b,c\n,1,3\n0,2,3\n1,2,4\n", ",indices=rows", "line 2, value 1: it is empty"),
        (":7 3\n3 4\n1 0\n2 0\n1 3\n1 2\n2 3\n", "", "line 1, value 1: ':7'"),
        ("5 3 7\n1 2 3 4 5\n2 4 6\n3\n0 6 2 5 1\n", "", "line 3: 5 shifts are due"),
        ("0:\n1: 0 2\n", ",lifting=4", "line 2: 0 shifts are due"),
        ("0 2 4 5\n1 3 4 6\n", ",indices=rows,base=1", "line 1: the index 0 is below 1"),
        (text(lists(H)), ",length=6", "7 columns, so more than length=6"),
        ("1 1\n1 2\n2 2\n2 3 1\n", ",indices=pairs", "line 4: 2 numbers are due"),
        ("1 1 1\n1 2 3\n2 3 1\n2 2 1\n", ",indices=pairs", "line 2: the value .* not 3"),
        ("2 3 9\n1 1 1\n1 2 1\n2 3 1\n", ",indices=pairs", "announces 9 entries, but 3"),
        ("int a[3][2] = {{1, 2}, {2, 3}};", "", "declares 3 rows, but 2 follow"),
        ("int a[][2] = {\n{1, 2},\n{2, 3},", "", "cut short at line 3"),
        ("int a[][2] = {\n{1, 2},\n{2, N}};", "", "line 3: 'N' is no whole number"),
        ("{1, 2, 4},\n2, 3},\n{3, 4}", "", "line 2: a brace is missing"),
        ("1, 2, 4},\n{2, 3},\n{3, 4}", "", "line 1: a brace is missing"),
        ("int a[][2] = {{1, 2}},\n{2, 3}};", "", "line 2: more rows follow"),
        ("7 3\n" + text(lists(H)), "", "starts an alist.* if it is no alist .* ,indices=rows"),
        ("int a[] = {1}; int b[] = {2};", "", "it has 'a', 'b'; choose with ,variable="),
        ("int a[] = {1}; int b[] = {2};", ",variable=c", "no variable 'c'"),
        (MARKET + "3 7 2\n1 1\n", "", "line 2 announces 2 entries, but 1 follow"),
        (MARKET + "3 7 2\n1 1\n4 1\n", "", "line 4: the entry is outside rows 1 to 3"),
        (MARKET + "3 7 2\n1 1\n1 1\n", "", "line 4: its pair is listed twice"),
        (MARKET + "3 7 1\n1 1\n", ",base=0", "base= does not apply"),
        (pchk(3, 7, -1, 1, 2), "", "cut short"),
        (pchk(3, 7, -1, 8, 0), "", "byte 16 lies outside"),
        (pchk(3, 7, 1, -1, 0), "", "byte 12 lies outside"),
        (pchk(3, 7, -1, 1, 0, 2), "", "more follows"),
        (b"\x80G\0\0d" + bytes(40), "", r"\.gen of Neal's .* give the \.pchk"),
        (",0,1,2,3\n0,1,1,0,\n1,0,1,1,\n", "", "line 2 lacks 1"),
        (written(scipy.io.savemat, {"code": {"H": H}}), "", "a struct.*'-struct'"),
        (written(scipy.io.savemat, {"H": ["110", "011"]}), "", "strings of bits as numbers"),
        ("1 2\n", ",lift=4", "no setting 'lift'; its settings are indices"),
        ("1 2\n", ",indices=row", "indices must be rows or columns"),
        ("1 2\n", ",length=-3", "length must be a whole number from 1"),
        ("1 2\n", ",base=0,base=1", "base is given twice"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "bytes",
)
def test_a_bad_list_is_refused_with_its_line_and_cause(read, content, settings, cause):
    with pytest.raises(InputError, match=f"code.dat.*{cause}"):
        read(content, settings)
