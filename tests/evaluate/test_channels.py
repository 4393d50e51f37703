import csv
import json

import numpy as np
import pytest
from scipy.stats import binom, norm

from prunebp import Channel, Code, InputError, load_code, random_frames
from prunebp.codes.link import Link
from prunebp.evaluate import Effort, evaluate, maximum_likelihood, ml_bounds
from prunebp.runtime import load

GOLAY = load_code("golay-23-12")


def test_fading_has_its_textbook_error_rate_and_true_llrs():
    sent, llr = random_frames(GOLAY, 6.0, 40_000, seed=0, channel=Channel("rayleigh"))
    ratio = GOLAY.rate * 10**0.6
    expected = (1 - (ratio / (1 + ratio)) ** 0.5) / 2
    assert ((llr < 0) != sent).mean() == pytest.approx(expected, rel=0.01)
    assert (1 / (1 + np.exp(np.abs(llr.astype(float))))).mean() == pytest.approx(expected, rel=0.01)


def test_hard_decisions_on_the_perfect_golay_code_fail_beyond_three_flips():
    expected = binom.sf(3, 23, norm.sf((2 * GOLAY.rate * 10**0.4) ** 0.5))
    channel, effort = Channel(bits=1, scale=0.01), Effort(errors=1500)
    ours = evaluate(load(GOLAY), [4.0], effort, channel=channel)
    for curve in ours, maximum_likelihood(GOLAY, [4.0], effort, channel=channel):
        assert curve.points[0].bler == pytest.approx(expected, rel=0.08)


def test_ml_guesses_among_tied_words():
    code = Code([[1, 1]])  # a lone flip is a tie, so the error rate is that of one bit
    (point,) = maximum_likelihood(code, [0.0], Effort(errors=3000), channel=Channel(bits=1)).points
    assert point.bler == pytest.approx(norm.sf(1), rel=0.06)


def test_a_wrong_scale_hurts_only_a_decoder_that_needs_true_llrs():
    effort = Effort(errors=10**6, max_frames=3000)
    for name, hurt in ("rm-2-5-d1", False), ("rm-2-5-d2", True):
        true, wrong = (
            evaluate(load(name), [3.0], effort, channel=Channel(scale=scale)).points[0].block_errors
            for scale in (1, 1 / 64)
        )
        assert wrong > 5 * true if hurt else wrong == true


def test_refused_and_undetected_errors_are_counted_apart():
    effort = Effort(errors=10**6, max_frames=4000)
    lax, usual, strict = (
        evaluate(load(GOLAY), [1.5], effort, min_confidence=least).points[0]
        for least in (0, None, 0.99)
    )
    assert lax.refused == 0 < usual.refused < strict.refused
    assert lax.undetected > usual.undetected > strict.undetected
    for point in lax, usual, strict:
        assert point.block_errors == point.refused + point.undetected


def test_a_scrambler_changes_no_error_rate():
    offset, none = np.random.default_rng(0).integers(0, 2, 23), np.zeros(23, int)
    scrambled, effort = GOLAY.with_link(Link(offset, np.arange(23), none, [])), Effort(errors=600)
    expected = maximum_likelihood(GOLAY, [2.0], effort).points[0]
    found = maximum_likelihood(scrambled, [2.0], effort), *ml_bounds(scrambled, [2.0], effort)
    for curve in found:
        assert curve.points[0].bler == pytest.approx(expected.bler, rel=0.2)
    assert found[0].points[0].ber(12) == pytest.approx(expected.ber(12), rel=0.2)


def test_on_noise_an_error_is_a_frame_that_passed(call):
    line = "evaluate golay-24-12 --ebn0 3 --channel noise --min-confidence 0.99 --checkpoint counts"
    report = json.loads(call(f"{line} --json")[1])
    (curve,) = report["curves"]
    (point,) = curve["points"]
    assert (report["format_version"], report["channel"]["kind"]) == (2, "noise")
    assert 0 < point["block_errors"] == point["undetected"] == point["frames"] - point["refused"]
    # The checkpoint's counts are those of one channel alone.
    row = next(csv.DictReader(call(f"{line.replace('noise', 'awgn')} --csv")[1].splitlines()))
    assert (row["channel"], float(row["bler"]) < 0.2, int(row["undetected"]) < 9) == (
        "awgn",
        True,
        True,
    )


def test_a_published_curve_holds_for_the_gaussian_channel_alone():
    code = load_code("bch-63-45")
    assert maximum_likelihood(code, [3.0], channel=Channel(scale=5)).source
    assert maximum_likelihood(code, [3.0], channel=Channel("rayleigh")) is None


@pytest.mark.parametrize("fields", [{"kind": "rice"}, {"bits": 0}, {"scale": 0}, {"scale": np.nan}])
def test_a_bad_channel_is_refused(fields):
    with pytest.raises(InputError, match=r"channel|bits|scale"):
        Channel(**fields)
