"""Speed is trained and judged over the range of Eb/N0 in which a code is used."""

import json
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import torch

from prunebp import Decoder, InputError, load_code, load_decoder, random_frames
from prunebp.evaluate import baselines
from prunebp.runtime import load
from prunebp.training import Recipe, train
from prunebp.training.conditions import training_frames
from prunebp.training.goals import speed
from prunebp.training.goals.used_range import used_range
from prunebp.training.mean_cost import MeanCost, frame_weights
from prunebp.training.pool import CheckSupply

pytestmark = pytest.mark.usefixtures("little_effort")

CPU = torch.device("cpu")
SPARSE = Recipe(
    code="ccsds-128-64", matrix="standard", bits=6, iterations=12, osd_edges=200_000, ebn0=3.0,
    stop_on_rise=False, final_steps=0,
)  # fmt: skip
UNTUNED = "matrix = 'standard'\nbits = 6\nosd_edges = 9000\nstop_on_rise = false\nfinal_steps = 0\n"


@pytest.mark.parametrize("name", ["rm-1-4", "bch-31-26", "ccsds-128-64"])
def test_the_range_begins_in_the_waterfall_and_ends_far_above(name):
    code = load_code(name)
    points = used_range(code, 0)
    sent, llr = random_frames(code, points[0], 2000, seed=3)
    assert 0.01 < (load(code).decode(llr).codeword != sent).any(axis=1).mean() < 0.1
    assert np.diff(points).tolist() == [1, 1, 1]


def test_only_a_user_who_names_an_ebn0_trains_at_one_point(monkeypatch):
    monkeypatch.setattr(speed._Trial, "search_price", lambda _: 5000)
    asked = Recipe(code="bch-31-16")
    free, named = (
        speed.speed_recipe(replace(asked, ebn0=each), CheckSupply(asked), None)
        for each in (None, 4.0)
    )
    assert free.ebn0_points == used_range(load_code("bch-31-16"), 0)
    assert (named.ebn0, named.ebn0_points) == (4.0, None)


def test_the_iterations_suit_all_points():
    def chosen(*points):
        recipe = replace(SPARSE, iterations=48, ebn0_points=list(points))
        return speed._Trial(recipe, CheckSupply(recipe)).cheapest_iterations(recipe)

    # In so much noise BP solves nothing, and every iteration is lost.
    assert chosen(-6.0) == 1
    assert 1 < chosen(-6.0, 3.0) <= chosen(3.0)


def test_easy_frames_count_in_the_cost_beside_those_of_the_waterfall():
    recipe = Recipe(code="ccsds-128-64", osd_edges=10**7, ebn0_points=[1.0, 9.0])
    lean = Decoder.plain(load_code("ccsds-128-64"), 10)
    cost = MeanCost(lean, recipe, 3.0, CPU)
    hard, easy = cost.at_points(lean)
    assert hard > 1000 * easy
    assert cost(lean) == pytest.approx(np.sqrt((hard + 6 * 128) * (easy + 6 * 128)))

    llr = training_frames(recipe, lean, 3.0, np.random.default_rng(0)).draw(101)
    weights, is_easy = frame_weights(lean, recipe, 101, CPU), llr.mean(axis=1) > 8
    assert is_easy.sum() in (50, 51)
    assert weights[is_easy] * (easy + 6 * 128) == pytest.approx(weights[0] * (hard + 6 * 128))


def test_tuning_over_the_points_saves_work_on_easy_frames():
    def easy_cost(points):
        recipe = replace(SPARSE, ebn0_points=points, ebn0=1.5, search_generations=30, batch=32)
        decoder = train(recipe, threads=1)
        _, llr = random_frames(decoder.code, 5.0, 4000, seed=3)
        return load(decoder).decode(llr).iterations.mean()

    assert easy_cost([1.5, 5.0]) < 0.95 * easy_cost([1.5])


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"ebn0_points": [2, 2.0]}, "must all differ"),
        ({"ebn0_points": []}, "ebn0_points must be"),
        ({"ebn0_points": 3.0}, "a list of numbers"),
        ({"ebn0_points": [2, 3], "ebn0_span": 1.0}, "does not go with ebn0_points"),
    ],
)
def test_bad_points_are_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        replace(SPARSE, **keys)


@pytest.fixture
def with_ratios(monkeypatch):
    """Gives the trained decoder so many times the others' speed at each point, and equal errors."""
    clock = SimpleNamespace(now=0.0, ebn0=None, levels=[])
    monkeypatch.setattr(baselines, "time", SimpleNamespace(thread_time=lambda: clock.now))
    monkeypatch.setattr(baselines, "excess", lambda *_: 0.0)

    def frames(code, ebn0, *rest):
        clock.levels += [ebn0] * (ebn0 not in clock.levels)
        clock.ebn0 = ebn0
        return random_frames(code, ebn0, *rest)

    def arrange(ratios):
        def opened(decoder, **options):
            session = load(decoder, **options)
            is_trained = decoder.provenance.get("recipe", {}).get("osd_edges") == 9000

            def decode(llr, **options):
                ratio = ratios[clock.levels.index(clock.ebn0)] if is_trained else 1
                clock.now += len(llr) / 100 / ratio
                return session.decode(llr, **options)

            return SimpleNamespace(decode=decode)

        monkeypatch.setattr(baselines, "load", opened)

    monkeypatch.setattr(baselines, "random_frames", frames)
    return arrange


@pytest.mark.parametrize(
    ("ratios", "verdict", "slower"),
    [
        ([1.5, 1.5, 0.25, 0.25], "worse", [2, 3]),
        ([3.0, 3.0, 3.0, 0.5], "no better", [3]),
        ([1.0, 1.05, 1.0, 0.95], "no better", []),
        ([2.0, 1.0, 1.0, 0.95], "better", []),
    ],
)
def test_the_verdict_covers_every_point(call, with_ratios, ratios, verdict, slower):
    with_ratios(ratios)
    Path("r.toml").write_text(UNTUNED)
    _, output, errors = call("train rm-1-4 --recipe r.toml --goal speed --json")
    comparison, points = json.loads(output)["comparison"], used_range(load_code("rm-1-4"), 0)
    assert [each["ebn0"] for each in comparison["decoders"][0]["points"]] == points
    assert comparison["speed_ratios"] == pytest.approx(ratios)
    assert comparison["slower_at"] == [points[index] for index in slower]
    assert comparison["verdict"] == verdict
    assert ("is slower than 'default'" in errors) == bool(slower)


def test_the_table_has_the_ratio_at_each_point_around_a_named_ebn0(call, with_ratios):
    with_ratios([1.5, 1.5, 0.25, 0.5])
    Path("r.toml").write_text(UNTUNED)
    _, output, errors = call("train rm-1-4 --recipe r.toml --goal speed --ebn0 2")
    assert output.splitlines()[-1].split()[-4:] == ["1.50", "1.50", "0.25", "0.50"]
    assert "slower than 'default': 4.0 times at 3 dB, 2.0 times at 4 dB" in errors
    assert "ebn0_points" not in load_decoder("r.npz").provenance["recipe"]
