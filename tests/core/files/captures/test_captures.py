"""Soft bits, hard bits, probabilities, symbols and index columns, as signed frames."""

import gzip
import io
import json
import struct

import numpy as np
import pytest
import scipy.io
from capture_cases import (
    BITS,
    BPSK,
    COUNTS,
    LENGTH,
    LLR,
    QPSK,
    STREAM,
    WORDS,
    assert_equal,
    frames,
    lines,
    pairs,
)
from saved_forms import ANY_TEXT, joined, piped, save, written

from prunebp import InputError
from prunebp.files.captures import arrangement


@pytest.fixture(params=["file", "pipe"])
def read(request, tmp_path, monkeypatch, recwarn):
    """In small blocks, from a file or from a pipe that gives a few bytes at a time."""
    monkeypatch.setattr(arrangement, "BLOCK_VALUES", 3 * LENGTH)

    def read_all(content, **options):
        path = save(tmp_path / "capture.dat", content)
        if request.param == "pipe":
            path = piped(path, monkeypatch)
        return frames(path, **options)

    return read_all


@pytest.mark.parametrize(("kind", "middle"), [("uint8", 128), ("uint16", 32768)])
def test_unsigned_soft_bits_lose_their_offset(read, kind, middle):
    values = (middle + LLR).astype(kind)
    with pytest.warns(UserWarning, match=f"unsigned, so {middle} is taken"):
        assert_equal(read(values.tobytes(), raw_format=kind), LLR)
    assert_equal(read(written(np.save, values)), LLR)
    assert_equal(read(written(scipy.io.savemat, {"x": values.T})), LLR)
    assert_equal(read(written(np.savetxt, values, "%d"), offset=middle), LLR)


def test_soft_bits_of_a_few_levels_need_their_offset(read):
    content = written(np.save, 7 - 7 * BITS)
    with pytest.raises(InputError, match=r"from 0 to 7.*--offset 3.5"):
        read(content)
    assert_equal(read(content, offset=3.5), 3.5 - 7.0 * BITS)
    assert_equal(read(content, offset=0), 7 - 7 * BITS)


HARD = {
    "strings": ("\n".join(WORDS), {}),
    "one string": ("".join(WORDS), {}),
    "groups": ("\n".join(f"{word[:4]} {word[4:8]} {word[8:]}" for word in WORDS), {}),
    "indexed": (",0\n" + "".join(f"{3 * i},{word}\n" for i, word in enumerate(WORDS)), {}),
    "spaced": (written(np.savetxt, BITS, "%d"), {}),
    "words": (joined((BITS > 0).astype(str)), {}),
    "a word a line": (
        ",0\n" + joined([str(i), ("FALSE", "TRUE")[bit]] for i, bit in enumerate(BITS.flat)),
        {},
    ),
    "words in brackets": (json.dumps((BITS > 0).tolist()), {}),
    "bool": (written(np.save, BITS > 0), {}),
    "doubles": (written(scipy.io.savemat, {"x": 1.0 * BITS.T}), {}),
    "bytes": (BITS.tobytes(), {"raw_format": "uint8"}),
    "packed": (np.packbits(BITS, axis=1).tobytes(), {"raw_format": "packed"}),
    "low bit first": (
        np.packbits(BITS, axis=1, bitorder="little").tobytes(),
        {"raw_format": "packed", "reverse": "bytes"},
    ),
    "packed array": (written(np.save, np.packbits(BITS, axis=1)), {"raw_format": "packed"}),
    "packed columns": (
        written(scipy.io.savemat, {"x": np.packbits(BITS, axis=1).T}),
        {"raw_format": "packed"},
    ),
    "stream in an array": (written(np.savez, np.packbits(BITS)), {"raw_format": "bitstream"}),
    "hexadecimal": ("\n".join(np.packbits(row).tobytes().hex() for row in BITS), {}),
    "list of strings": (json.dumps(WORDS), {}),
    "stream": (STREAM, {"raw_format": "bitstream"}),
    "late stream": (
        np.packbits(np.append([1, 0, 1], BITS), bitorder="little").tobytes(),
        {"raw_format": "bitstream", "skip": 3, "reverse": "bytes"},
    ),
}


@pytest.mark.parametrize("form", HARD)
def test_hard_bits_in_every_form(read, form):
    content, options = HARD[form]
    assert_equal(read(content, **options), 1 - 2.0 * BITS)
    assert_equal(read(content, positive_means=1, **options), 2.0 * BITS - 1)


@pytest.mark.parametrize("form", ANY_TEXT)
def test_bit_strings_however_they_are_saved(read, form):
    assert_equal(read(ANY_TEXT[form]([[word] for word in WORDS])), 1 - 2.0 * BITS)


def test_a_word_of_zeros_is_no_header_and_numbers_of_ones_and_zeros_are_no_strings(read):
    assert len(read("0" * LENGTH + "\n" + (WORDS[0] + "\n") * LENGTH)) == LENGTH + 1
    assert read("10\n101\n1\n" * 4).tolist() == [[10, 101, 1] * 4]


def test_probabilities_need_their_bit(read):
    content = written(np.save, 1 / (1 + np.exp(LLR / 10)))
    with pytest.raises(InputError, match="--values p1 or --values p0"):
        read(content)
    np.testing.assert_allclose(read(content, values="p1"), LLR / 10)
    np.testing.assert_allclose(read(content, values="p0"), -LLR / 10)
    assert np.isfinite(read(written(np.save, 1.0 * BITS), values="p1")).all()


SYMBOLS = {
    "npy": lambda z: (written(np.save, z), {}),
    "npy by columns": lambda z: (written(np.save, z.T.copy()), {}),
    "flat npy": lambda z: (written(np.save, z.ravel().astype(">c8")), {}),
    "npz": lambda z: (written(np.savez, rx=z, snr=3), {}),
    "mat": lambda z: (written(scipy.io.savemat, {"rx": z.T}, do_compression=True), {}),
    "savetxt": lambda z: (written(np.savetxt, z), {}),
    "savetxt by columns": lambda z: (written(np.savetxt, z.T, delimiter=","), {}),
    "one a line": lambda z: ("symbols of the (12,4) code\n" + lines(z.reshape(-1, 1), str), {}),
    "writematrix": lambda z: (lines(z, lambda v: f"{v.real:g}{v.imag:+g}i"), {}),
    "display": lambda z: (
        lines(z, lambda v: f"{v.real:6g} {'+-'[int(v.imag < 0)]} {abs(v.imag):2g}i", "  "),
        {},
    ),
    "c++": lambda z: (lines(z, lambda v: f"({v.real:g},{v.imag:g})", " "), {}),
    "complex64": lambda z: (pairs(z, "<f4"), {"raw_format": "complex64"}),
    "cint16": lambda z: (b"abcd" + pairs(z, "<i2"), {"raw_format": "cint16", "skip": 1}),
    "cuint8": lambda z: (pairs(z, "u1", 128), {"raw_format": "cuint8"}),
}


@pytest.mark.parametrize("form", SYMBOLS)
@pytest.mark.parametrize(("symbols", "name"), [(BPSK, "bpsk"), (QPSK, "qpsk")], ids=["b", "q"])
def test_symbols_in_every_form(read, tmp_path, monkeypatch, form, symbols, name):
    content, options = SYMBOLS[form](symbols)
    assert_equal(read(content, values=name, **options), LLR)
    monkeypatch.setattr(arrangement, "BLOCK_VALUES", 2**10)
    with pytest.warns(UserWarning, match=f"read as {name.upper()}"):
        assert_equal(frames(str(tmp_path / "capture.dat"), **options), LLR)


def test_columns_of_i_and_q_and_swapped_ones(read):
    columns = QPSK.reshape(-1, 1).view(float)
    assert_equal(read(written(np.savetxt, columns, "%d", ","), values="qpsk"), LLR)
    assert_equal(read(written(np.savetxt, BPSK.reshape(-1, 1).view(float)), values="bpsk"), LLR)
    assert_equal(read(written(np.save, 1j * QPSK.conj()), values="qpsk", reverse="pairs"), LLR)


def test_symbols_at_another_phase(tmp_path):
    for symbols in np.tile(LLR, (4, 1)) * np.exp(0.25j * np.pi), np.tile(QPSK, (4, 1)) * (1 - 1j):
        with pytest.warns(UserWarning, match="phase of -?45 degrees|read as") as told:
            found = frames(save(tmp_path / "z", written(np.save, symbols)))
        assert len(told) == 2
        np.testing.assert_allclose(found / found[0, 0], np.tile(LLR, (4, 1)) / LLR[0, 0])


def test_bpsk_along_q_has_the_sign_of_q_whatever_the_noise(tmp_path, recwarn):
    for tilt in -0.02, 0.02:
        content = written(np.save, 1j * np.exp(1j * tilt) * LLR)
        np.testing.assert_allclose(frames(save(tmp_path / "z", content)), LLR)


NAMES = [f"V{column + 1}" for column in range(LENGTH)]
INDICES = {
    "gaps": ([""], lambda row: [str(3 * row)]),
    "shuffled": ([""], lambda row: [str(7 * row % 13)]),
    "times": ([""], lambda row: [f"2020-01-01 00:00:{row:02}.500+01:00"]),
    "strings": ([""], lambda row: [f'"pass {row}, left"']),
    "named": (["time"], lambda row: [str(row / 8)]),
    "two levels": (["", ""], lambda row: ["ab"[row % 2], str(row)]),
    "two named levels": (["run", "frame"], lambda row: [str(row // 2), str(row % 2)]),
    "saved twice": (["", "Unnamed: 0"], lambda row: [str(row), str(2 * row)]),
}


@pytest.mark.parametrize("form", INDICES)
@pytest.mark.parametrize("separator", ",;\t")
def test_an_index_is_left_out_whatever_the_number_of_rows(tmp_path, recwarn, form, separator):
    corner, label = INDICES[form]
    for names in COUNTS, NAMES, [f"{count}.0" for count in COUNTS]:
        for count in 1, 2, LENGTH, 200:
            values = np.resize(LLR / 8, (count, LENGTH))
            rows = [[*label(row), *map(str, each)] for row, each in enumerate(values)]
            path = save(tmp_path / "x.csv", joined([[*corner, *names], *rows], separator))
            assert_equal(frames(path), values)


def test_an_index_without_a_header_and_beside_frames_in_columns(read):
    for form in "gaps", "times", "strings":
        rows = [[*INDICES[form][1](row), *map(str, each)] for row, each in enumerate(LLR)]
        assert_equal(read(joined(rows)), LLR)
        assert_equal(read(joined([["when", *"abcdefghijkl"], *rows])), LLR)
        rows = [[*INDICES[form][1](row), *map(str, each)] for row, each in enumerate(LLR.T)]
        assert_equal(read(joined([["", *COUNTS[:10]], *rows])), LLR)
    rows = [[str(2 * row), *map(str, each)] for row, each in enumerate(QPSK)]
    assert_equal(read(joined([["", *COUNTS[:6]], *rows]), values="qpsk"), LLR)


@pytest.mark.parametrize("count", [2, 5, LENGTH])
def test_a_shuffled_index_shows_by_its_name_or_by_its_whole_numbers(read, count):
    values = np.resize(LLR + 0.5, (count, LENGTH))
    for header, each in ([], values), (["burst"], values), (["frame"], values.astype(int)):
        rows = [[str(7 * (place + 1) % 13), *map(str, row)] for place, row in enumerate(each)]
        names = [[*header, *"abcdefghijkl"]] if header else []
        assert_equal(read(joined([*names, *rows])), each)


def test_a_first_column_that_may_be_an_index_or_a_frame_is_pointed_out(read):
    square = np.resize(LLR, (LENGTH, LENGTH)).astype(int)
    table = np.column_stack([7 * np.arange(LENGTH) % 13, square])
    with pytest.warns(UserWarning, match="if it is an index"):
        assert_equal(read(written(np.savetxt, table, "%d", ",")), table.T)


def test_three_decimals_beside_a_header_and_an_index_are_no_thousands(read):
    rows = [[str(2 * i), *(f"{value:.3f}" for value in row)] for i, row in enumerate(LLR / 8)]
    assert_equal(read(joined([COUNTS, *(row[1:] for row in rows)])), LLR / 8)
    assert_equal(read(ANY_TEXT["aligned"]([["", *COUNTS], *rows])), LLR / 8)


def test_whole_doubles_that_matlab_stores_as_bytes_have_no_offset(read):
    values = (100 + 2 * LLR).astype(np.uint8).T
    content = bytearray(written(scipy.io.savemat, {"x": values}))
    assert content[144] == 9  # the class uint8
    struct.pack_into("B", content, 144, 6)
    assert scipy.io.loadmat(io.BytesIO(content), mat_dtype=True)["x"].dtype == np.float64
    assert_equal(read(bytes(content)), values.T)


def test_batches_with_spare_axes_or_stored_by_column(read):
    batches = LLR.reshape(2, 5, LENGTH)
    for array in batches, LLR[..., None], batches[None, :, None]:
        assert_equal(read(written(np.save, array)), LLR)
        assert_equal(read(written(np.save, np.asfortranarray(array))), LLR)
        assert_equal(read(written(scipy.io.savemat, {"x": array})), LLR)


def test_a_last_axis_of_i_and_q(read):
    for symbols, name in (BPSK, "bpsk"), (QPSK, "qpsk"), (QPSK.ravel(), "qpsk"):
        parts = np.stack([symbols.real, symbols.imag], axis=-1)
        assert_equal(read(written(np.save, parts), values=name), LLR)
        assert_equal(read(written(scipy.io.savemat, {"x": parts.astype("i2")}), values=name), LLR)
    with pytest.raises(InputError, match="no sign"):
        read(written(np.save, (parts + 128).astype("u1")), values="qpsk")


def test_gzip_and_raw_values_that_only_start_like_it(read):
    values = LLR.astype(np.int8)
    assert_equal(read(gzip.compress(values.tobytes()), raw_format="int8"), values)
    values[0, :4], values[0, 10] = (0x1F, -0x75, 8, 0), 7
    assert_equal(read(values.tobytes(), raw_format="int8"), values)


def test_any_format_can_start_late_and_end_early(read):
    values = np.concatenate([[np.nan, 5], LLR.ravel(), [3]])
    for content in written(np.save, values), written(np.savetxt, values):
        assert_equal(read(content, skip=2, drop_tail=True), LLR)
        with pytest.raises(InputError, match="--drop-tail"):
            read(content, skip=2)


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ("\n".join(word[1:] for word in WORDS), {}, "shape"),
        (f"{WORDS[0]}\n{WORDS[1][1:]}\n", {}, "line 2 has 11 values"),
        (f"{WORDS[0]}\n{WORDS[1][1:]}2\n", {}, "line 2.*no string of 0s and 1s"),
        (BITS.tobytes() + bytes([200] * LENGTH), {"raw_format": "uint8"}, "200, which is no bit"),
        (written(np.save, LLR), {"values": "p1"}, "no probability"),
        (written(np.save, LLR), {"values": "bits", "offset": 1}, "does not go with"),
        (written(np.save, BPSK), {"values": "llr"}, "complex"),
        (written(np.save, BPSK[:, :5]), {}, "shape"),
        (written(np.save, LLR[:, :9]), {}, "if the frames are punctured"),
        (written(np.save, BPSK * [np.nan, *[1] * 11]), {"values": "bpsk"}, "position 0 is NaN"),
        ("1+2j 3-4j\n1+2j x\n", {}, "line 2 has a cell"),
        (joined([["", *COUNTS], ["a", *COUNTS], ["Total", *COUNTS]]), {}, "line 3 sums up"),
        (joined([["", *COUNTS], *[["4", *COUNTS[1:]]] * LENGTH]), {}, "line 2 lacks 1"),
        (joined([["when", *NAMES], *[["4", *COUNTS[1:], ""]] * 2]), {}, "line 2 lacks 1"),
        (joined([["frame", *NAMES[:-1]], *[["4", *COUNTS[:0:-1]]] * 2]), {}, r"not \(2, 11\)"),
        (written(scipy.io.savemat, {"rx": {"llr": LLR}}), {}, "a struct.*'-struct'"),
        (written(scipy.io.savemat, {"words": WORDS}), {}, "strings of bits"),
        (written(np.save, np.packbits(BITS, axis=1)), {}, "give --format packed"),
        (written(np.save, LLR), {"raw_format": "packed"}, "must be uint8"),
        (written(np.save, np.ones((3, 6, 2))), {}, "last axis of I and Q"),
        (written(np.save, WORDS), {}, "strings.*in a text file"),
        (written(np.save, np.ones(2, [("llr", "f4", LENGTH)])), {}, "records.*field"),
        ("ab10\n" * 200 + "ab1\n", {}, "line 201 is no hexadecimal"),
        (written(scipy.io.savemat, {"x": LLR}), {"raw_format": "int8"}, "omit --format"),
        ("z1,z3,z2\n1+2j,1+2j,1+2j\n", {}, "out of order"),
        ("1.5 2.5\n" * 60, {}, "--values bpsk or qpsk"),
        (joined([["", *COUNTS], ["4", *COUNTS], ["6", *[""] * LENGTH]]), {}, "line 3 has an index"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_a_bad_capture_is_refused_with_its_cause(read, content, options, cause):
    with pytest.raises(InputError, match=cause):
        read(content, **options)
