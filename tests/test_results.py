"""The stored results are what the bundled decoders give, and the page is made from them."""

import pytest

from benchmarks.paper import stored, write
from benchmarks.paper.experiments import EXPERIMENTS
from prunebp import bundled_decoders
from prunebp.evaluate import Effort, evaluate
from prunebp.runtime import load

BUDGETS = {"rm-2-5": 1170, "ccsds-128-64": 1600, "rm-3-7": 19_842}
BUDGETS |= {"bch-63-45": 7200, "bch-63-36": 12_000}


def test_the_page_is_up_to_date(root):
    assert (root / "docs/results.md").read_text() == write.page()


def test_every_stored_point_has_100_errors():
    for experiment in EXPERIMENTS:
        curve = stored.curve(experiment.name)
        assert curve.source or min(point.block_errors for point in curve.points) >= 100


@pytest.mark.parametrize("name", bundled_decoders())
def test_a_bundled_decoder_is_on_its_stored_curve_and_within_its_budget(name):
    session, curve = load(name), stored.curve(name)
    assert tuple(session.checks_per_iteration) == curve.checks_per_iteration
    assert len(session.checks_per_iteration) == 6
    assert sum(session.checks_per_iteration) <= BUDGETS[session.code.name]
    expected = min(curve.points, key=lambda point: abs(point.bler - 0.015))
    (found,) = evaluate(session, [expected.ebn0], Effort(errors=100, seed=77)).points
    assert found.bler == pytest.approx(expected.bler, rel=0.4)


def test_rm_2_5_d1_is_inside_the_papers_gap_at_4_db():
    (point,) = evaluate(load("rm-2-5-d1"), [4.0], Effort(errors=200, seed=77)).points
    assert point.bler_interval[1] < 4.2e-3


def test_bch_63_45_d1_is_below_5e_3_at_4_db():
    (point,) = evaluate(load("bch-63-45-d1"), [4.0], Effort(errors=100, seed=77)).points
    assert point.bler_interval[1] < 5e-3


@pytest.mark.parametrize(
    ("code", "target"), [("rm-2-5", 0.10), ("ccsds-128-64", 1.5), ("rm-3-7", 0.27)]
)
def test_d1_is_within_its_target_and_d3_is_not_measurably_worse(code, target):
    gap, loss = (
        stored.difference(f"{code}-d1", f"{code}-ml"),
        stored.difference(f"{code}-d3", f"{code}-d1"),
    )
    assert (gap.bler, loss.bler) == (1e-4, 1e-4)
    assert gap.value <= target
    assert loss.value < loss.margin / 2
