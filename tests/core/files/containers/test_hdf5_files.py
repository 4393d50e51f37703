"""HDF5 files as h5py writes them, plain and in MATLAB's layout."""

import contextlib
import io
import sys
import zlib

import h5py
import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from saved_forms import mangled, read_llrs, save, stored_values, stored_variables

from prunebp import InputError, load_code
from prunebp.files.captures.hints import Hints
from prunebp.files.containers import hdf5_datasets

H = np.array([[1, 1, 0, 1, 1, 0, 0], [1, 0, 1, 1, 0, 1, 0], [0, 1, 1, 1, 0, 0, 1]], np.uint8)
LLR = np.random.default_rng(0).normal(size=(12, 7))
CUBE = np.arange(5 * 6 * 7.0).reshape(5, 6, 7)


def hdf5(fill, **options):
    with h5py.File(content := io.BytesIO(), "w", **options) as root:
        fill(root)
    return content.getvalue()


def plain(**members):
    return hdf5(lambda root: root.update(members))


def dataset(**options):
    return hdf5(lambda root: root.create_dataset("x", **options))


def matlab(fill):
    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + hdf5(fill, userblock_size=512)[128:]


def pairs(values, names, kind):
    return np.rec.fromarrays([values.real, values.imag], [(name, kind) for name in names])


def workspace(root):
    def add(name, class_name, array=None, **attributes):
        if array is None:
            member = root.create_group(name)
        else:
            member = root.create_dataset(name, data=np.transpose(array), compression="gzip")
        member.attrs.update(attributes, MATLAB_class=np.bytes_(class_name))
        return member

    add("H", "logical", H, MATLAB_int_decode=1)
    add("llr", "double", LLR.T)
    add("cube", "single", CUBE.astype("f4"))
    add("symbols", "double", pairs(LLR - 2j * LLR, ("real", "imag"), "f8"))
    add("note", "char", np.array([[104, 105]], "u2"))
    add("label", "string", np.array([[1, 2]], "u4"))
    add("nothing", "double", np.array([0, 3], "u8"), MATLAB_empty=1)
    add("settings", "struct")["H"] = np.ones((2, 2))
    root["#refs#/a"] = np.ones((2, 2))
    columns = scipy.sparse.csc_array(H)
    for name, kind in (("double", "f8"), ("logical", "u1")):
        add(f"sparse_{name}", name, MATLAB_sparse=np.uint64(3)).update(
            ir=columns.indices.astype("u8"),
            jc=columns.indptr.astype("u8"),
            data=columns.data.astype(kind),
        )
    add("zeros", "double", MATLAB_sparse=np.uint64(2))["jc"] = np.zeros(4, "u8")


def test_matlabs_variables_have_matlabs_shapes():
    expected = {
        **dict.fromkeys(["H", "sparse_double", "sparse_logical"], H),
        "llr": LLR.T,
        "cube": CUBE,
        "symbols": LLR - 2j * LLR,
        "zeros": np.zeros((2, 3)),
        "label": "an object",
        "nothing": "an empty array",
        "settings": "a struct",
    }
    np.testing.assert_equal(stored_values(matlab(workspace)), expected)


@pytest.mark.parametrize(
    "content",
    [matlab(workspace), plain(**{"code/H": H, "run/1/llr": LLR, "note": "text"})],
    ids=len,
)
def test_the_code_and_the_frames_are_found(tmp_path, content):
    path = save(tmp_path / "saved", content)
    assert not (load_code(path).generator @ H.T % 2).any()
    np.testing.assert_array_equal(np.concatenate(list(read_llrs(path, 7, Hints()))), LLR)


@pytest.mark.parametrize("name", ["a/llr", "/a/llr", "other", "b/other", "/b/other"])
def test_a_dataset_is_chosen_by_its_path_or_by_a_name_that_only_it_has(tmp_path, name):
    path = save(tmp_path / "saved", plain(**{"a/llr": LLR, "b/llr": -LLR, "b/other": LLR}))
    np.testing.assert_array_equal(next(read_llrs(path, 7, Hints(variable=name))), LLR)


def test_each_type_of_number_is_read():
    symbols = CUBE - 1j * CUBE[::-1]
    arrays = {kind: CUBE.astype(kind) for kind in ("?", "u1", ">i2", "f2", ">f8")}
    arrays |= {"single": symbols.astype("c8"), "double": symbols}
    compounds = {
        "integers": pairs(symbols, "IQ", "i2"),
        "short": pairs(symbols, ("re", "im"), "f4"),
    }
    others = {"table": pairs(symbols, ("time", "value"), "f8"), "null": h5py.Empty("f8")}
    expected = arrays | dict.fromkeys(compounds, symbols)
    expected |= {"table": "records", "null": "no plain numbers"}
    np.testing.assert_equal(stored_values(plain(**arrays, **compounds, **others)), expected)


@pytest.mark.parametrize("chunks", [None, (1, 1, 7), (2, 4, 3), (5, 6, 1), (1, 5, 2)], ids=str)
@pytest.mark.parametrize(("block", "band"), [(16, 16), (100, 400), (400, 4000)])
def test_the_values_come_in_order_however_they_are_cut(monkeypatch, chunks, block, band):
    monkeypatch.setattr(hdf5_datasets, "_BLOCK_BYTES", block)
    monkeypatch.setattr(hdf5_datasets, "_BAND_BYTES", band)
    np.testing.assert_array_equal(stored_values(dataset(data=CUBE, chunks=chunks))["x"], CUBE)


@pytest.mark.parametrize("compression", [None, "gzip", "lzf"])
@pytest.mark.parametrize("options", [{"shuffle": True, "fletcher32": True}, {"scaleoffset": 0}])
def test_h5pys_filters_are_read(compression, options):
    content = dataset(data=CUBE.astype("i4"), compression=compression, **options)
    np.testing.assert_array_equal(stored_values(content)["x"], CUBE)


def test_no_other_file_is_read(tmp_path):
    other, raw = save(tmp_path / "other.h5", plain(H=H)), save(tmp_path / "raw", H.tobytes())

    def fill(root):
        root["link"] = h5py.ExternalLink(other, "/")
        root["through"] = h5py.SoftLink("/link/H")
        root.create_dataset("external", H.shape, "u1", external=[(raw, 0, H.size)])
        layout = h5py.VirtualLayout(H.shape, "u1")
        layout[:] = h5py.VirtualSource(other, "H", H.shape)
        root.create_virtual_dataset("virtual", layout)

    with h5py.File(tmp_path / "links.h5", "w") as root:
        fill(root)
    found = stored_values((tmp_path / "links.h5").read_bytes())
    assert found.keys() == {"link", "external", "virtual"}
    assert all("not opened" in content for content in found.values())


def test_a_group_that_holds_itself_is_listed_once():
    def fill(root):
        root["group/H"] = H
        root["group/again"], root["group/top"] = root["group"], root

    assert list(stored_variables(hdf5(fill))) == ["H"]


def with_chunk(content, compression="gzip", **options):
    def fill(root):
        made = root.create_dataset("x", (64,), "u1", compression=compression, **options)
        made.id.write_direct_chunk((0,), content)

    return hdf5(fill)


def test_values_packed_by_a_plugin_are_named():
    content = with_chunk(b"packed", 32015, allow_unknown_filter=True)
    assert "plugin 32015" in stored_values(content)["x"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (dataset(shape=(10**9, 7), dtype="f8", chunks=(64, 7)), "100 times the packed size"),
        (dataset(shape=(10**9, 7), dtype="f8"), "100 times the packed size"),
        (dataset(shape=(7,), dtype="f8", maxshape=(None,), chunks=(2**28,)), "the limit is"),
        (with_chunk(zlib.compress(bytes(2**22))), "unpacks to another size"),
        (with_chunk(zlib.compress(bytes(8))), "unpacks to another size"),
        (with_chunk(b"no deflate"), "damaged"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_bomb_is_refused_before_its_first_value(content, message):
    with pytest.raises(InputError, match=message):
        stored_variables(content)["x"].open().read(1)


def test_too_many_datasets_are_refused(monkeypatch):
    monkeypatch.setattr("prunebp.files.containers.stored_arrays.MOST_VARIABLES", 5)
    with pytest.raises(InputError, match="more than 5 variables"):
        stored_variables(plain(**{f"{group}/{name}": H for group in "abc" for name in "xyz"}))


@pytest.mark.parametrize("content", [plain(H=H), matlab(workspace)], ids=["plain", "matlab"])
def test_without_h5py_the_error_names_the_extra(monkeypatch, tmp_path, content):
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(InputError, match=r"HDF5.*needs the hdf5 extra: run pip install"):
        load_code(save(tmp_path / "saved", content))


@pytest.mark.parametrize(
    "content",
    [matlab(workspace), dataset(data=LLR, chunks=(4, 7), compression="gzip", shuffle=True)],
    ids=["matlab", "plain"],
)
@given(data=st.data())
def test_a_mangled_file_gives_arrays_or_our_own_error(content, data):
    # A piece that is dropped or added moves all that follows, which the library sees at once.
    start = data.draw(st.sampled_from(np.flatnonzero(np.frombuffer(content, "u1")).tolist()))
    piece = data.draw(mangled(content[start : start + 8])).ljust(8, b"\0")[:8]
    with contextlib.suppress(InputError):
        found = stored_values(content[:start] + piece + content[start + 8 :])
        assert all(
            isinstance(value, str) or value.dtype.kind in "biufc" for value in found.values()
        )
