"""Noise among the frames of the load tester and of the demo."""

import json

import numpy as np
import pytest
from scipy import stats
from serving import QUICK

from prunebp import load_code, random_frames
from prunebp.runtime import load
from prunebp.serve.load.noise import mixture

KINDS = "right_frames", "wrong_frames", "refused_frames", "noise_frames", "valid_noise_frames"


def counted_one_by_one(mixed, result):
    counts = dict.fromkeys([*KINDS, "block_errors"], 0)
    frames = zip(mixed.real, mixed.sent, result.codeword, result.valid, strict=True)
    for real, sent, word, valid in frames:
        if real:
            same = sent.tolist() == word.tolist()
            counts[f"{('right' if same else 'wrong') if valid else 'refused'}_frames"] += 1
            counts["block_errors"] += not same
        else:
            counts["noise_frames"] += 1
            counts["valid_noise_frames"] += bool(valid)
    return counts


@pytest.mark.parametrize(("name", "ebn0"), [("rm-2-5", -3), ("ccsds-128-64", 4), ("ft8", 12)])
def test_noise_is_gaussian_at_the_power_of_the_real_frames_and_anywhere(name, ebn0):
    code = load_code(name)
    mixed = mixture(code, ebn0, 1000, 3000, seed=1)
    sent, llr = random_frames(code, ebn0, 1000, seed=1)
    np.testing.assert_array_equal(mixed.sent[mixed.real], sent)
    np.testing.assert_array_equal(mixed.llr[mixed.real], llr)
    noise = mixed.llr[~mixed.real]
    assert len(noise) == 3000
    assert (noise**2).mean() == pytest.approx((llr**2).mean(), rel=0.03)
    assert stats.kstest(noise.ravel() / noise.std(), "norm").pvalue > 0.001
    in_a_request = mixed.real.reshape(-1, 8).sum(axis=1)
    assert in_a_request.var() == pytest.approx(stats.binom(8, 0.25).var(), rel=0.2)


@pytest.mark.parametrize(("noise", "transport"), [(0, ""), (0.75, ""), (0.75, " --stream")])
def test_real_frames_and_noise_are_counted_apart(server, loadtest, noise, transport):
    options = f"--rate 60 --duration 0.1 --frames 256 --ebn0 1 --min-confidence 0.7 --noise {noise}"
    report = loadtest(server, options + transport)
    real = round(1024 * (1 - noise))
    mixed = mixture(load_code("rm-2-5"), 1.0, real, 1024 - real, seed=0)
    result = load(QUICK).decode(mixed.llr, min_confidence=0.7)
    expected = counted_one_by_one(mixed, result)
    assert {key: report[key] for key in expected} == expected
    assert 0 < report["wrong_frames"] < report["block_errors"]
    assert report["block_errors"] < report["wrong_frames"] + report["refused_frames"]
    assert (report["distinct_frames"], report["bler"]) == (real, expected["block_errors"] / real)
    assert report["valid_share"] == result.valid.mean()
    assert report["format_version"] == (2 if noise else 1)


def test_noise_alone_has_no_error_rate(server, loadtest, call, tmp_path):
    options = "--rate 60 --duration 0.1 --frames 256 --noise 1 -o run.json"
    assert loadtest(server, options)["bler"] is None
    table = call(f"loadtest {server} --decoder {QUICK} {options}")[1]
    valid = json.loads((tmp_path / "run.json").read_text())["valid_noise_frames"]
    assert f"{valid:,} of 1,024 came back valid" in table
    assert "block error rate" not in table


def test_a_limit_on_the_bler_is_not_met_by_sending_only_noise(server, loadtest):
    report = loadtest(server, "--rate 20 --duration 0.1 --noise 0.9999 --max-bler 0.1", 3)
    assert report["missed"] == ["no real frame was answered, so the BLER is unknown"]


@pytest.mark.parametrize(
    ("arguments", "least", "ending"),
    [
        ("", 0.99, "0.99 (the decoder's own is 0.5)"),
        ("--min-confidence 0.5", 0.5, "0.5"),
        ("ccsds-128-64", 0.5, "0.5"),
    ],
)
def test_the_demo_counts_what_the_default_decoder_does(call, arguments, least, ending):
    mixed = mixture(load_code("ccsds-128-64"), 1.0, 300, 100, seed=0)
    result = load("ccsds-128-64").decode(mixed.llr, min_confidence=least)
    right, wrong, refused, noise, passed = map(counted_one_by_one(mixed, result).get, KINDS)
    assert min(right, refused, noise - passed) > 0
    assert least > 0.5 or min(wrong, passed) > 0
    status, table, _ = call(f"demo --frames 300 --ebn0 1 --noise 0.25 {arguments}".strip())
    assert status == 0
    assert "ccsds-128-64, over gRPC" in table
    assert f"{right} right, {wrong} wrong, {refused} refused" in table
    assert f"({wrong + refused} wrong or refused" in table
    assert f"{noise - passed} of 100 refused, at --min-confidence {ending}\n" in table


def test_the_demo_passes_on_a_least_confidence(call):
    mixed = mixture(load_code("rm-2-5"), 2.0, 300, 300, seed=3)
    expected = counted_one_by_one(mixed, load("rm-2-5").decode(mixed.llr, min_confidence=0.9))
    line = "demo rm-2-5 --frames 300 --ebn0 2 --noise 0.5 --seed 3 --min-confidence 0.9 --json"
    found = json.loads(call(line)[1])
    assert [found[kind] for kind in KINDS] == [expected[kind] for kind in KINDS]
    assert found["bler"] == (300 - expected["right_frames"]) / 300


@pytest.mark.parametrize("share", [0.99, 1])
def test_the_demo_refuses_endless_noise(call, share):
    status, _, errors = call(f"demo --noise {share}")
    assert (status, "lower --noise" in errors) == (1, True)
