import csv
import io
import json
from dataclasses import replace

import numpy as np
import pytest
from cases import HAMMING, all_words
from scipy.stats import binomtest, norm

from prunebp import Code, Decoder, InputError, load_code, random_frames
from prunebp.evaluate import Curve, Effort, MultipleBases, Point, evaluate, maximum_likelihood
from prunebp.evaluate.optimum import ExhaustiveSearch
from prunebp.evaluate.plot import plot_curves
from prunebp.evaluate.report import Report, curve_from_json
from prunebp.runtime import load

REPETITION = Code([[1, 1, 0], [0, 1, 1]])


def test_a_repetition_code_has_the_error_rate_of_uncoded_bpsk():
    curve = evaluate(load(Decoder.plain(REPETITION, 2)), [4, 0, 2], Effort(errors=2000))
    assert [point.ebn0 for point in curve.points] == [0, 2, 4]
    for point in curve.points:
        assert point.bler == pytest.approx(norm.sf((2 * 10 ** (point.ebn0 / 10)) ** 0.5), rel=0.07)
        assert point.ber(1) == point.bler
        assert 2000 <= point.block_errors < 2700


def test_plain_bp_on_ccsds_matches_other_implementations():
    # AFF3CT and Sionna give 7.0e-2 for 25 flooding iterations at 3 dB.
    session = load(Decoder.plain(load_code("ccsds-128-64"), 25))
    (point,) = evaluate(session, [3], Effort(errors=1000)).points
    assert point.bler == pytest.approx(7.0e-2, rel=0.1)
    assert 3 < point.iterations / point.frames < 10


def test_a_decoder_that_answers_zero_is_not_taken_for_perfect():
    class Zeros:
        code, checks_per_iteration = load_code("rm-2-5"), (1,)

        def decode(self, llr):
            return load("rm-2-5-d1").decode(np.abs(llr))

    (point,) = evaluate(Zeros(), [8]).points
    assert point.bler > 0.99
    assert point.ber(16) == pytest.approx(0.5, abs=0.03)


def test_the_seed_fixes_the_counts_and_the_limits_end_a_curve():
    session, effort = load("rm-2-5-d1"), Effort(errors=10**6, max_frames=3001)
    curve = evaluate(session, [1, 2, 12, 13], effort)
    assert [point.frames for point in curve.points] == [3001] * 3
    assert evaluate(session, [2], effort).points[0] == curve.points[1]
    assert evaluate(session, [2], replace(effort, seed=1)).points[0] != curve.points[1]
    assert len(evaluate(session, [1, 2, 3], replace(effort, min_bler=0.1)).points) == 2


@pytest.mark.parametrize("errors", [0, 1, 100, 5000])
def test_the_interval_is_scipys_exact_one(errors):
    expected = binomtest(errors, 5000).proportion_ci()
    assert Point(0, 5000, errors).bler_interval == pytest.approx(tuple(expected), rel=1e-6)


def test_the_intervals_of_the_ber_and_the_crossing_cover_the_truth():
    random, ber_hits, crossing_hits = np.random.default_rng(0), 0, 0
    for _ in range(1000):
        high, low = random.binomial(100_000, 4e-3), random.binomial(1_000_000, 1e-4)
        bursts = random.integers(1, 10, high)
        point = Point(1, 100_000, high, int(bursts.sum()), int(bursts @ bursts))
        least, most = point.ber_interval(10)
        ber_hits += least < 4e-3 * 5 / 10 < most
        found = Curve("", "", 10, (point, Point(2, 1_000_000, low))).ebn0_at(4e-3 / 40**0.75)
        crossing_hits += abs(found.value - 1.75) < found.margin
    assert 925 < ber_hits < 975
    assert 925 < crossing_hits < 975


@pytest.mark.parametrize("code", [Code(HAMMING), load_code("rm-1-4"), Code([[1, 1, 0]])], ids=repr)
def test_the_shortcut_of_exhaustive_search_changes_no_answer(code):
    sent, llr = random_frames(code, -1.0, 3000, seed=0)
    codewords = code.encode(all_words(code.dimension))
    expected = codewords[(llr @ codewords.T).argmin(axis=1)]
    assert (expected != sent).any(axis=1).mean() > 0.05
    np.testing.assert_array_equal(ExhaustiveSearch(code)(llr, sent)[0], expected)


@pytest.mark.parametrize(("name", "crossing"), [("rm-3-7", 3.49), ("ccsds-128-64", 3.05)])
def test_large_codes_get_the_published_curve_with_its_credit(name, crossing):
    curve = maximum_likelihood(Code(load_code(name).checks), [])
    assert curve.ebn0_at(1e-4).value == pytest.approx(crossing, abs=0.005)
    assert curve.ebn0_at(1e-9) is None
    assert "Kaiserslautern" in curve.source


def test_a_name_does_not_earn_a_published_curve():
    matrix = np.random.default_rng(0).integers(0, 2, (64, 128))
    assert maximum_likelihood(Code(matrix, name="rm-3-7"), [3]) is None


def test_multiple_bases_take_the_likeliest_valid_word():
    code = load_code("rm-2-5")
    ensemble = MultipleBases(code, 8, 6)
    sent, llr = random_frames(code, 3.0, 1000, seed=0)
    members = [load(decoder).decode(llr) for decoder in ensemble.decoders]
    found = ensemble.decode(llr)
    for frame in range(1000):
        words = [member.codeword[frame] for member in members if member.valid[frame]]
        best = min(words, key=lambda word: llr[frame] @ word, default=members[0].codeword[frame])
        assert found.codeword[frame].tolist() == best.tolist()
        assert found.valid[frame] == bool(words)
    for decoder in ensemble.decoders:
        assert (len(decoder.graph.pool), Code(decoder.graph.pool).dimension) == (16, 16)
    errors = [(result.codeword != sent).any(axis=1).sum() for result in (found, members[0])]
    assert errors[0] < errors[1] / 2


def test_reports_keep_the_counts_and_names_stay_text(tmp_path):
    points = Point(1, 1000, 100, 300, 1000, 2500), Point(2, 1000, 1, 2, 4, 1500), Point(3, 1000)
    curve = Curve("=_a$\\frac$", "c", 4, points, (3,))
    optimum = Curve("ML", "c", 4, tuple(replace(p, ebn0=p.ebn0 - 0.5) for p in points))
    report = Report([(curve, optimum)], gap_bler=0.01)
    document = json.loads(json.dumps(report.to_json(), allow_nan=False))
    assert curve_from_json(document["curves"][0]) == curve
    assert document["curves"][0]["gap_db"] == pytest.approx(0.5)
    first = next(csv.DictReader(io.StringIO(report.to_csv())))
    assert first["decoder"] == "'" + curve.name
    assert [first[key] for key in ("ber", "mean_iterations", "gap_db")] == ["0.075", "2.5", "0.5"]
    plot_curves([curve, optimum], tmp_path / "plot.svg")
    assert curve.name in (tmp_path / "plot.svg").read_text()


@pytest.mark.parametrize("levels", [[], [float("nan")], [1, 1e9]])
def test_bad_levels_are_refused(levels):
    with pytest.raises(InputError, match="Eb/N0"):
        evaluate(load("rm-2-5-d1"), levels)
