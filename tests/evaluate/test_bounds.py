import json

import numpy as np
import pytest

from prunebp import Code, InputError, load_code
from prunebp.evaluate import Effort, maximum_likelihood, ml_bounds


@pytest.mark.parametrize("name", ["rm-2-5", "bch-31-16"])
def test_both_bounds_are_the_exhaustive_search_on_a_small_code(name):
    code, effort = load_code(name), Effort(errors=300)
    exact = maximum_likelihood(code, [2.0], effort).points[0]
    for curve in ml_bounds(code, [2.0], effort):
        assert (curve.points[0].frames, curve.points[0].block_errors) == (
            exact.frames,
            exact.block_errors,
        )


@pytest.mark.parametrize("name", ["rm-3-7", "ccsds-128-64", "bch-63-45", "bch-63-36"])
def test_the_bounds_bracket_the_published_point(name):
    code = load_code(name)
    (published,) = (point for point in maximum_likelihood(code, []).points if point.ebn0 == 2)
    effort = Effort(errors=100, workers=1)  # a second thread would run ahead in vain
    lower, upper = (curve.points[0] for curve in ml_bounds(code, [2.0], effort))
    assert 0.9 * upper.block_errors <= lower.block_errors <= upper.block_errors
    assert lower.bler_interval[0] < published.bler_interval[1]
    assert upper.bler_interval[1] > published.bler_interval[0]


def test_where_osd_falls_short_the_bounds_lie_apart():
    lower, upper = ml_bounds(load_code("bch-511-259"), [1.0], Effort(errors=30, max_frames=64))
    assert lower.points[0].block_errors < upper.points[0].block_errors / 2
    with pytest.raises(InputError, match="length 4096"):
        ml_bounds(Code(np.ones((1, 4097), np.uint8)), [1.0])


def test_a_code_without_a_known_curve_gets_its_gap_from_the_lower_bound(call):
    status, output, _ = call("evaluate --code bch-63-51 --ebn0 2:5:1 --gap-at 0.2 --json")
    decoder, lower, upper = json.loads(output)["curves"]
    assert (status, lower["name"], upper["name"]) == (0, "ML lower bound", "ML upper bound")
    assert 0.5 < decoder["gap_db"] < 3
    assert lower["points"][0]["ber"] is None
    assert lower["points"][-1]["frames"] < 20_000  # no deeper than the decoder went


def test_the_bounds_step_down_to_the_error_rates_of_a_poor_decoder(call):
    output = call("evaluate --code bch-63-39 --ebn0 5,6 --gap-at 0.15 --json")[1]
    decoder, lower, _ = json.loads(output)["curves"]
    assert lower["points"][0]["ebn0"] < 3
    assert 2 < decoder["gap_db"] < 5


def test_osd_and_the_bounds_on_the_command_line(call):
    status, output, _ = call("evaluate bch-63-45-fast --osd 2 --ml-bounds --ebn0 3 --json")
    curves = {curve["name"]: curve["points"] for curve in json.loads(output)["curves"]}
    assert (status, *curves) == (0, "bch-63-45-fast+osd2", "ML", "ML lower bound", "ML upper bound")
    assert curves["bch-63-45-fast+osd2"][0]["bler"] == pytest.approx(0.026, rel=0.3)
