"""A mistake draws a warning whose option mends it, and correct input draws none."""

import re
from functools import cache

import numpy as np
import pytest

from prunebp import Channel, load_code, random_frames, runtime


@pytest.fixture(autouse=True)
def _each_decoder_opens_once(monkeypatch):
    monkeypatch.setattr(runtime, "load", LOAD)


LOAD = cache(runtime.load)


def raw(values, kind="<f4"):
    np.asarray(values).astype(kind).tofile("x")
    return f"x --format {np.dtype(kind).name}"


def saved(values):
    np.save("x.npy", values)
    return "x.npy"


def packed_low_bit_first(llr):
    np.packbits(llr < 0, axis=1, bitorder="little").tofile("x")
    return "x --format packed"


CCSDS = "ccsds-128-64"
MISTAKES = {
    "sign": ("ft8", 1, lambda llr: saved(-llr), "--positive-means 1"),
    "inverted bits": ("ft8", 2, lambda llr: saved(llr > 0), "--values p0"),
    "frame": (CCSDS, 1, lambda llr: saved(llr[:, ::-1]), "--reverse frame"),
    "frame and sign": ("ft8", 2, lambda llr: saved(-llr[:, ::-1]), "frame --positive-means 1"),
    "bytes": ("bch-63-36", 6, packed_low_bit_first, "--reverse bytes"),
    "I and Q": (CCSDS, 2, lambda llr: saved(llr[:, 1::2] + 1j * llr[:, ::2]), "--reverse pairs"),
    "columns": ("rm-2-5", 32, lambda llr: saved(llr.T), "--layout columns"),
    "offset": (CCSDS, 1, lambda llr: saved((128 + 4 * llr).round()), "--offset 128"),
    "start": (CCSDS, 3, lambda llr: raw(np.append([1] * 77, llr)) + " --drop-tail", "--skip 77"),
    "cyclic start": ("bch-63-45", 30, lambda llr: saved(np.append(llr[0], llr)[1:-62]), None),
    "unsigned": ("rm-2-5", 20, lambda llr: raw(4 * llr - 128 * np.sign(llr), "i1"), "uint8"),
    "complex": (CCSDS, 2, lambda llr: raw(llr.astype("c8").view("f4")), "--format complex64"),
}


@pytest.mark.parametrize("name", MISTAKES)
def test_the_option_that_a_warning_names_mends_the_mistake(call, name):
    decoder, count, spoil, option = MISTAKES[name]
    sent, llr = random_frames(load_code(decoder), 6.0, count, seed=1)
    line = f"decode {decoder} {spoil(llr)} -o out.npy"
    named = re.search(r"far better with (.*)", call(line)[2])[1]
    assert (option or "--skip 62") in named
    status, _, errors = call(f"{line} {named}")
    assert (status, "far better" in errors) == (0, False)
    found = np.load("out.npy")
    np.testing.assert_array_equal(found, sent[: count - (option is None)])


def test_a_reversed_cyclic_code_gets_the_name_that_has_its_message(call):
    sent, llr = random_frames(load_code("bch-63-45,order=descending"), 7.0, 2, seed=0)
    rest = f"{saved(llr)} --osd 2 --message -o out.npy"
    name = re.search(r"the decoder (\S+),", call(f"decode bch-63-45-fast {rest}")[2])[1]
    assert call(f"decode {name} {rest}")[2] == ""
    np.testing.assert_array_equal(np.load("out.npy"), sent[:, :45])
    assert name in call(f"decode bch-63-45-fast {rest} --reverse frame")[2]


@pytest.mark.parametrize("decoder", ["rm-2-5-d2", "bch-63-45", CCSDS])
def test_correct_input_draws_no_warning(call, decoder):
    code = LOAD(decoder).code
    for seed, count in enumerate([1, 1, 2, 5, 9, 60]):
        for channel, ebn0 in (Channel(), 5.0), (Channel("rayleigh"), 11.0):
            llr = random_frames(code, ebn0, count, seed, channel=channel)[1]
            assert call(f"decode {decoder} {saved(llr)} -o out.npy")[2] == ""


def test_an_order_that_leaves_the_code_as_it_is_is_never_named(call):
    for seed in range(4):
        llr = random_frames(load_code("rm-3-7"), 1.0, 30, seed)[1]
        assert "--reverse" not in call(f"decode rm-3-7-d2 {saved(llr)} --osd 1 -o out.npy")[2]


def test_mostly_noise_casts_no_doubt_on_the_sign_and_still_shows_a_wrong_scale(call):
    code = load_code("ft8")
    llr = random_frames(code, 3.0, 200, seed=0, channel=Channel("noise"))[1] * 1.4
    llr[::5] = random_frames(code, 3.0, 40, seed=1)[1]
    assert call("export --code ft8 -o plain.onnx")[0] == 0
    assert call(f"decode plain.onnx {saved(llr)} -o out.npy")[2] == ""
    assert "--positive-means 1" in call(f"decode plain.onnx {saved(-llr)} -o out.npy")[2]
    for factor in 4, 0.25:
        errors = call(f"decode plain.onnx {saved(factor * llr)} -o out.npy")[2]
        assert 0.6 < factor * float(re.search(r"--scale ([\d.]+)", errors)[1]) < 1.6


def test_a_few_frames_of_noise_are_pointed_out(call):
    noise = np.random.default_rng(0).standard_normal((4, 128))
    assert "noise" in call(f"decode {CCSDS}-fast {saved(noise)} --osd 2 -o out.npy")[2]


@pytest.mark.parametrize("count", [3, 200])
def test_the_automatic_scale_makes_true_llrs(call, count):
    sent, llr = random_frames(load_code(CCSDS), 5.5, count, seed=0)
    line = f"decode {CCSDS}-d2 {saved(llr / 20)} -o out.npy"
    assert "--scale auto" in call(line)[2]
    _, summary, errors = call(f"{line} --scale auto")
    scale = float(re.search(r"scale +(\S+)", summary)[1])
    assert (scale, errors) == (pytest.approx(20, rel=0.4 if count < 10 else 0.1), "")
    np.testing.assert_array_equal(np.load("out.npy"), sent)
    assert call(f"decode {CCSDS}-d2 {saved(llr / 20 + 0j)} -o symbols.npy")[0] == 0
    np.testing.assert_array_equal(np.load("symbols.npy"), sent)


@pytest.mark.parametrize("kind", ["f8", "f4", "f2", "i8", "i2", "i1", "u8", "u1", "c16", "c8"])
def test_extreme_values_give_a_result_or_one_error_and_no_warning_of_numpy(call, kind):
    random = np.random.default_rng(0)
    limits = np.iinfo(kind) if kind[0] in "iu" else np.finfo(kind)
    extremes = [0, 1, limits.min, limits.max]
    if kind[0] in "fc":
        extremes += [np.inf, -np.inf, limits.smallest_subnormal]
    for count in 0, 1, 1, 2, 2, 3, 32:
        chosen = random.permutation(np.array(extremes, kind))[: random.integers(1, 4)]
        name = saved(random.choice(chosen, (count, 32)))
        for option in "", " --scale auto --positive-means 1":
            status, _, errors = call(f"decode rm-2-5-d2 {name} -o out.npy --osd 1{option}")
            assert errors.count("error:") == status
            assert "encountered in" not in errors
