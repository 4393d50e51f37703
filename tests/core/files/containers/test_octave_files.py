"""Files that Octave wrote, by octave/save_workspaces.m, against the same values in NumPy."""

import contextlib
import gzip
import io
import struct
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from saved_forms import mangled, read_llrs, save, stored_values, stored_variables, value_of

from prunebp import InputError, load_code
from prunebp.files.captures.hints import Hints
from prunebp.files.containers.detection import container_of

FOLDER = Path(__file__).parent / "octave"
H = np.array([[1, 1, 0, 1, 1, 0, 0], [1, 0, 1, 1, 0, 1, 0], [0, 1, 1, 1, 0, 0, 1]])
LLR = (np.arange(1, 85) * 37 % 101 - 50).reshape(7, 12, order="F") / 8
CUBE, SYMBOLS = LLR.reshape(7, 4, 3, order="F"), LLR + 1j * (1 - 2 * LLR)
INTEGERS = [f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)]
WORKSPACE = {
    **dict.fromkeys(["H", "as_logical", "as_sparse", "as_sparse_logical"], H),
    **{
        f"as_{kind}": np.array([[np.iinfo(kind).min, 1, 2], [3, 4, np.iinfo(kind).max]], kind)
        for kind in INTEGERS
    },
    "llr": LLR,
    "as_single": LLR,
    "sparse_ones": np.ones((2, 3)),
    "sparse_zeros": np.zeros((2, 3)),
    "sparse_complex": "sparse complex numbers",
    "cube": CUBE,
    "cube_int8": 8 * CUBE,
    "cube_logical": CUBE > 0,
    "symbols": SYMBOLS,
    "cube_symbols": SYMBOLS.reshape(7, 4, 3, order="F"),
    "single_symbols": SYMBOLS,
    "special": [[np.inf, -np.inf, np.nan, np.nan]],
    "rising": [[0, 0.1, 0.2, 0.3]],
    "falling": [[9, 7, 5, 3]],
    "diagonal": 2 * np.eye(2, 3),
    "complex_diagonal": 1j * np.eye(2),
    "permutation": np.eye(3)[:, [1, 2, 0]],
    "found": [[2, 3, 5]],
    "number": 2.5,
    "flag": 1,
    "byte": 200,
    "unit": 1j,
    "empty": np.zeros((0, 3)),
    "a_cell": "a cell array",
    "a_struct": "a struct",
    "a_struct_array": "a struct",
}
OWN = WORKSPACE | {
    "a_closure": "a function handle",
    "a_handle": "a function handle",
    "an_object": "an object",
    "shared": [[1, 2], [3, 4]],
}
LEFT_OUT = "no values (Octave's -v4 writes none for logical and integer arrays; save it with -v7)"
V4 = "H", "llr", "as_sparse", "symbols", "sparse_complex", "falling", "number"
FILES = {
    **dict.fromkeys(["text.mat", "zip.mat", "binary.mat", "float-binary.mat"], OWN),
    **dict.fromkeys(["v6.mat", "v7.mat"], WORKSPACE),
    "hdf5.mat.gz": {name: OWN[name] for name in OWN if name != "single_symbols"}
    | {"empty": "an empty array"},
    "v4.mat": {name: OWN[name] for name in V4} | {"as_logical": LEFT_OUT, "as_int8": LEFT_OUT},
}
TEXT = (FOLDER / "text.mat").read_bytes()


def assert_holds(found, expected):
    for name, value in found.items():
        if not isinstance(value, str) and np.ndim(expected[name]):
            assert value.shape == np.shape(expected[name]), name
        np.testing.assert_array_equal(value, expected[name], name)


def text(type_name, *lines):
    return "\n".join(["# name: x", f"# type: {type_name}", *lines, ""]).encode()


def binary(type_name, body, order="<"):
    start = b"Octave-1-L\0" if order == "<" else b"Octave-1-B\1"
    heading = struct.pack(f"{order}I1sIBBI", 1, b"x", 0, 0, 255, len(type_name))
    return start + heading + type_name.encode() + body


@pytest.mark.parametrize("name", FILES)
def test_every_variable_of_a_workspace_has_its_value(name):
    found = stored_values((FOLDER / name).read_bytes())
    assert found.keys() == FILES[name].keys()
    assert_holds(found, FILES[name])
    assert found["symbols"].dtype.kind == "c"
    if name != "v4.mat":
        assert [found[f"as_{kind}"].dtype.name for kind in INTEGERS] == INTEGERS


@pytest.mark.parametrize("name", FILES)
def test_the_code_and_the_frames_are_found_in_a_workspace(name):
    path = str(FOLDER / name)
    code = load_code(path)
    assert (code.length, code.dimension) == (7, 4)
    assert not (code.generator @ H.T % 2).any()
    np.testing.assert_array_equal(np.concatenate(list(read_llrs(path, 7, Hints()))), LLR.T)


def test_a_table_from_save_ascii_is_a_matrix():
    assert not (load_code(str(FOLDER / "ascii.txt")).generator @ H.T % 2).any()


def test_large_arrays_of_whole_numbers_keep_their_values():
    found, values = stored_values((FOLDER / "narrow.mat").read_bytes()), np.arange(1, 8201) % 5 - 2
    assert_holds(found, {"narrow": [values], "narrow_symbols": [values + 300j]})


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_text_survives_an_editor(encoding, end):
    edited = TEXT.decode().replace("\r\n", " \n").replace("\n", end)
    if encoding == "cp1252":  # as an Octave that runs in that code page counts it
        edited = edited.replace("für", "füür")
    found = stored_values(edited.encode(encoding))
    assert found.keys() == OWN.keys()
    assert_holds(found, OWN)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (text("scalar", "1") + b"# Created by Octave\n" + text("scalar", "2"), [[2]]),
        (b"# Created by Octave <" + b"a" * 300 + b">\n" + text("bool", "1"), [[1]]),
        (text("string", "# elements: 1", "# length: 3", "\0\0\1") + text("scalar", "3"), [[3]]),
        (text("range", "# base, limit, increment", "1 3 1"), [[1, 2, 3]]),
        (text("range", "# base, length, increment", "5 2 0"), [[5, 5]]),
        (text("range", "# base, limit, increment", "1 0 1"), np.zeros((1, 0))),
        (text("permutation matrix", "# size: 3", "# orient: r", "2 3 1"), np.eye(3)[[1, 2, 0]]),
        (
            text("matrix", "# rows: 2", "# columns: 1", "1 % one", "# a note", "\u22122"),
            [[1], [-2]],
        ),
        (text("complex scalar", "(Inf,-1)"), [[complex(np.inf, -1)]]),
        (binary("matrix", struct.pack(">3iB2h", -2, 1, 2, 4, -3, 300), ">"), [[-3, 300]]),
        (binary("complex matrix", struct.pack("<3iB2h", -2, 1, 1, 4, -3, 300)), [[-3 + 300j]]),
    ],
    ids=range(11),
)
def test_rarer_forms_have_their_values(content, expected):
    assert_holds(stored_values(content), {"x": expected})


@pytest.mark.parametrize(
    "content", [b"# name: H\n1 0 1\n", b"# name: H\n# type: matrix\n1 0\n", b"1 0\n" + TEXT]
)
def test_a_table_without_octaves_sizes_is_left_to_the_reader_of_text(content):
    assert container_of(content[:256]) is None


SIZES = "# rows: 2", "# columns: 2"
HUGE = "# rows: 1000000000", "# columns: 1000000000"
DIAGONAL = "# rows: 9000", "# columns: 9000", "1\n" * 9000


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (text("matrix", *SIZES, "1 0", "0"), "line 1: .*'x' is cut short"),
        (text("matrix", *SIZES, "1 0", "0 1", "1 1"), "more values than"),
        (text("matrix", *SIZES, "1 0", "0 1,5"), "'1,5', which is no float64"),
        (text("matrix", *SIZES, "1 0", "0 1_0"), "'1_0'"),
        (text("matrix", "# rows: 2", "1 0"), "lacks the line '# columns:'"),
        (text("int8 scalar", "200"), "'200', which is no int8"),
        (text("complex scalar", "(1,2,3)"), "no complex128"),
        (text("scalar", "1", "# type: scalar"), "without a name"),
        (text("sparse matrix", "# nnz: 2", *SIZES, "1 1 1", "1 1 1"), "damaged"),
        (text("sparse matrix", "# nnz: 1", *SIZES, "3 1 1"), "damaged"),
        (text("sparse matrix", "# nnz: 1", *SIZES, "1.5 1 1"), "damaged"),
        (text("permutation matrix", "# size: 2", "# orient: c", "1 1"), "damaged"),
        (binary("quaternion", b"1234"), "'quaternion'.*on its own"),
        (text("matrix", *HUGE, "1"), "cut short"),
        (text("cell", *HUGE), "cut short"),
        (text("string", "# elements: 1", "# length: 999999999999", "a"), "cut short"),
        (text("sparse matrix", "# nnz: 0", *HUGE), "the limit is"),
        (text("diagonal matrix", *DIAGONAL), "the limit is"),
        (text("range", "1 1e15 1"), "the limit is"),
        (text("scalar", "1" * 100_000), "no number"),
        (text("scalar", "1") * 10_001, "more than 10,000 variables"),
        (binary("matrix", struct.pack("<3iB", -2, 2**30, 2**30, 7)), "cut short"),
        (binary("cell", struct.pack("<3i", -2, 2**30, 2**30)), "cut short"),
        (binary("matrix", struct.pack("<i", -(2**30))), "damaged near byte"),
        (binary("range", struct.pack("<B3d", 7, 1, 1e15, 1)), "the limit is"),
        (binary("bool", b"\1") + binary("bool", b"\1")[11:] * 10_000, "more than 10,000"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_bad_or_oversized_file_is_refused_with_its_cause(content, message):
    with pytest.raises(InputError, match=message):
        stored_values(content)


def test_cells_may_nest_deeper_than_python_recurses():
    nest = text("cell", "# rows: 1", "# columns: 1") * 3000 + text("scalar", "1")
    assert stored_values(nest) == {"x": "a cell array"}


def test_a_matrix_of_bits_is_read_though_its_doubles_would_be_above_the_limit(monkeypatch):
    for module in ("octave_text", "stored_arrays"):
        monkeypatch.setattr(f"prunebp.files.containers.{module}.MAXIMUM_MATRIX_BYTES", 100)
    rows = ["".join(f" {bit}" for bit in row) for row in H]
    assert_holds(stored_values(text("matrix", "# rows: 3", "# columns: 7", *rows)), {"x": H})


def test_a_capture_on_one_long_line_streams(tmp_path):
    values = np.random.default_rng(0).normal(size=200_000)
    line = " ".join(map(repr, values.tolist()))
    path = save(tmp_path / "long", text("matrix", "# rows: 1", "# columns: 200000", line))
    with open(path, "rb") as file:
        tracemalloc.start()
        stream = container_of(file.read(256)).variables(file)["x"].open()
        same = [stream.read(part.nbytes) == part.tobytes() for part in np.split(values, 100)]
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert all(same)
    assert peak < len(line) / 2


def unpacked(name):
    content = (FOLDER / name).read_bytes()
    return gzip.decompress(content) if name.endswith(".gz") else content


@pytest.mark.parametrize("name", ["text.mat", "binary.mat", "v4.mat", "v6.mat", "v7.mat"])
@given(data=st.data())
def test_a_mangled_file_gives_arrays_or_our_own_error(name, data):
    with contextlib.suppress(InputError):
        found = stored_values(data.draw(mangled(unpacked(name))))
        assert all(
            isinstance(value, str) or value.dtype.kind in "biufc" for value in found.values()
        )


@pytest.mark.parametrize("name", ["text.mat", "binary.mat", "v4.mat", "v7.mat", "hdf5.mat.gz"])
def test_a_file_that_is_cut_short_gives_no_wrong_value(name):
    content, refused = unpacked(name), 0
    for end in np.random.default_rng(1).integers(len(content), size=25):
        # Nothing can tell that the last number of a text has lost its last digits.
        end = content.rfind(b"\n", 0, end) + 1 if name == "text.mat" else end
        try:
            found = stored_values(content[:end])
        except InputError:
            refused += 1
        else:
            arrays = {key: value for key, value in found.items() if not isinstance(value, str)}
            assert_holds(arrays, FILES[name])
    assert refused > 15


def test_two_variables_of_one_file_can_be_read_in_turns():
    variables = stored_variables((FOLDER / "v7.mat").read_bytes())
    stream = variables["symbols"].open()
    first = stream.read(16)
    np.testing.assert_array_equal(value_of(variables["H"]), H)
    assert first + stream.read(io.DEFAULT_BUFFER_SIZE) == SYMBOLS.tobytes("F")


@pytest.mark.parametrize("rule", ["0 Inf 1", "0 1 Inf"])
def test_a_range_without_an_end_is_no_array(rule):
    assert stored_values(text("range", rule)) == {"x": "an endless range"}
