from dataclasses import replace

import numpy as np
import pytest

from prunebp import Code, Decoder, InputError, load_code
from prunebp.channel.simulation import random_frames
from prunebp.decoders.reference import posteriors
from prunebp.evaluate import Effort, evaluate
from prunebp.runtime import load
from prunebp.training import Recipe, train
from prunebp.training.goals.judge import best_of, ebn0_for
from prunebp.training.goals.survey import survey
from prunebp.training.restarts import choice
from prunebp.training.restarts.runs import Numbers, Runs, Shape

pytestmark = pytest.mark.usefixtures("little_effort")

CCSDS = load_code("ccsds-128-64")
SCATTERED = np.array(Numbers(late_spread=0.3, further_scale=-0.5, carry=0.3, kept=0.5))
RECIPE = Recipe(
    code="ccsds-128-64",
    matrix="standard",
    iterations=20,
    weights="iteration",
    damped=False,
    ebn0=3.5,
    final_steps=2,
    restart_iterations=150,
)


@pytest.fixture(scope="module")
def checks():
    return survey(CCSDS, 0)


def restarts(checks, shape, iterations, numbers=SCATTERED):
    runs = Runs(checks, shape, iterations, 0)
    return Decoder(CCSDS, runs.graph, runs.weights(numbers))


def errors(decoder):
    return (
        evaluate(load(decoder), [3.5], Effort(errors=10**6, max_frames=20_000))
        .points[0]
        .block_errors
    )


@pytest.fixture(scope="module")
def plain_errors():
    return errors(Decoder.plain(CCSDS, 30))


def test_restarts_halve_the_errors_of_plain_bp_and_the_seed_fixes_them(plain_errors):
    decoder, again = train(RECIPE), train(RECIPE)
    assert decoder.graph.iterations <= 170
    assert errors(decoder) < plain_errors / 2
    for first, second in zip(decoder.weights, again.weights, strict=True):
        np.testing.assert_array_equal(first, second)


def test_a_first_run_that_training_has_spoilt_is_not_kept(plain_errors):
    decoder = train(replace(RECIPE, learning_rate=1.0, final_steps=30))
    assert errors(decoder) < plain_errors / 2


def test_the_numbers_start_as_plain_bp(checks):
    llr = random_frames(CCSDS, 1.0, 3, 0)[1]
    found = restarts(checks, Shape(2, 0, False), 5, np.array(Numbers(kept=1)))
    np.testing.assert_allclose(posteriors(found, llr), posteriors(Decoder.plain(CCSDS, 5), llr))


@pytest.mark.parametrize("shape", [Shape(3, 20, False), Shape(3, 40, True)])
def test_restarts_run_as_they_were_tuned_however_long_and_whatever_ran_before(checks, shape):
    llr = random_frames(CCSDS, 1.0, 3, 0)[1]
    joined = choice._joined(Decoder.plain(CCSDS, 2), restarts(checks, shape, 8))
    alone = posteriors(restarts(checks, shape, 5), llr)
    np.testing.assert_allclose(posteriors(joined, llr)[3:8], alone[1:])


def test_iterations_that_mend_nothing_are_cut():
    easy = np.abs(random_frames(CCSDS, 5.0, 50, 0)[1])
    assert choice._trimmed(Decoder.plain(CCSDS, 200), easy, 31).graph.iterations == 31


def test_the_survey_tells_dense_codes_and_finds_the_light_checks_behind_a_generator(checks):
    assert checks.keeps_matrix
    assert not checks.is_dense
    assert survey(load_code("bch-31-16"), 0).is_dense
    hidden = survey(Code.from_generator(CCSDS.generator), 0)
    assert not hidden.keeps_matrix
    assert hidden.own.degrees.tolist() == [8] * 64


def test_the_judge_takes_the_fewest_errors_and_among_equals_the_least_work():
    short, long = Decoder.plain(CCSDS, 3), Decoder.plain(CCSDS, 30)
    assert best_of([short, long], 3.0, 0, fading=True) is long
    idle_first = choice._joined(Decoder.plain(CCSDS, 1), restarts_of(long))
    assert best_of([idle_first, long], 3.0, 0, fading=False) is long


def restarts_of(plain):
    """The decoder with a first iteration that forgets what came before."""
    variable = plain.weights.variable.copy()
    variable[plain.graph.edge_range(0)] = 0
    return replace(plain, weights=plain.weights._replace(variable=variable))


def test_the_operating_point_is_measured():
    # Plain BP has 2.1e-2 at 3.5 dB.
    assert ebn0_for(Decoder.plain(CCSDS, 30), 2.1e-2, 0) == pytest.approx(3.5, abs=0.21)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"bits": 5}, "does not go with bits"),
        ({"osd_edges": 9}, "does not go with osd_edges"),
        ({"weights": "none"}, "does not go with weights"),
        ({"iterations": 950}, "add up to at most 1000"),
    ],
)
def test_restarts_that_cannot_be_are_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        Recipe(code="rm-1-3", restart_iterations=100, **keys)
