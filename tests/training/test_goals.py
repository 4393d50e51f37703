"""`prunebp train` with a goal, a link or a recipe and a code, and the table that it ends with."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from prunebp import Decoder, load_code, load_decoder, training
from prunebp.evaluate.baselines import beside_baselines
from prunebp.progress import no_progress
from prunebp.training import Recipe, run
from prunebp.training.conditions import training_frames
from prunebp.training.goals import speed, suggestion
from prunebp.training.sampler import as_sent

pytestmark = pytest.mark.usefixtures("little_effort")

ONE_ITERATION = "matrix = 'standard'\niterations = 1\nfinal_steps = 2\n"
LINK = (
    "code = 'ccsds-128-64'\npunctured = '96-111'\nrepeated = '0-15'\nscrambler = '"
    + "a5" * 16
    + "'"
)


def test_a_recipe_takes_a_code_and_its_decoder_is_written_even_if_it_is_worse(call):
    Path("r.toml").write_text(ONE_ITERATION)
    status, output, errors = call("train ccsds-128-64 --recipe r.toml --plot out.svg")
    assert (status, load_decoder("r.npz").checks_per_iteration) == (0, [64])
    assert "is worse than" in errors
    assert "all the same" in errors
    names = [line.split("  ")[0] for line in output.splitlines()[-4:]]
    assert names == ["trained", "plain BP, 30", "default, no search", "default"]
    assert "<svg" in Path("out.svg").read_text()


def test_a_code_replaces_that_of_the_recipe_and_is_found_from_here(call):
    Path("recipes").mkdir()
    Path("recipes/r.toml").write_text(f"code = 'rm-1-4'\ngenerator = 'g.txt'\n{ONE_ITERATION}")
    np.save("h.npy", load_code("rm-1-3").checks.to_matrix())
    assert json.loads(call("train h.npy --recipe recipes/r.toml --json")[1])["n"] == 8


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("rm-1-3 --recipe start.toml", "has its code"),
        ("--recipe bare.toml", "needs either a code"),
        ("rm-1-3 -o out.npz --plot out.gif", "must end in .png"),
        ("rm-1-3 -o out.png --plot out.png", "name of its own"),
        ("rm-11-13 -o out.npz --goal speed", "up to length 4096"),
    ],
)
def test_a_mistake_is_told_before_training(call, line, cause):
    Path("start.toml").write_text("start = 'rm-2-5-d1'")
    Path("bare.toml").write_text(ONE_ITERATION)
    status, _, errors = call(f"train {line}")
    assert status
    assert cause in errors
    assert not list(Path().glob("*.npz*"))


def test_with_no_options_a_better_baseline_is_written_in_place_of_the_result(call, monkeypatch):
    real, poor = training.train, Recipe(code="ccsds-256-128", matrix="standard", final_steps=1)
    monkeypatch.setattr(training, "train", lambda _, **options: real(poor, **options))
    _, output, errors = call("train ccsds-256-128 -o out.npz --json")
    summary = json.loads(output)
    assert summary["comparison"]["verdict"] == "worse"
    assert summary["written"] == summary["comparison"]["rival"]
    assert "written in its place" in errors
    written = load_decoder("out.npz")
    assert (written.checks_per_iteration, written.osd) == (summary["checks_per_iteration"], 0)
    assert written.graph.iterations != poor.iterations


def test_a_decoder_that_equals_a_baseline_is_no_better():
    comparison = beside_baselines(
        Decoder.plain(load_code("ccsds-256-128"), 30), 3.0, 0, no_progress
    )
    own, plain = comparison.entries[:2]
    assert own.curve.points == plain.curve.points
    assert comparison.verdict != "better"


def test_a_fixed_number_of_iterations_gets_the_better_of_two_candidates(call, monkeypatch):
    monkeypatch.setattr(suggestion, "_STEPS", (8, 8))
    _, output, errors = call("train ccsds-128-64 --iterations 3 -o out.npz --json")
    counts = json.loads(output)["checks_per_iteration"]
    assert "second candidate" in errors
    assert len(counts) == 3
    assert sum(counts) > 3 * 64  # so few iterations need further checks
    assert [path.name for path in Path().iterdir()] == ["out.npz"]


def test_speed_gives_min_sum_with_the_search_at_a_price_that_a_resumed_run_keeps(call, monkeypatch):
    def briefly(recipe, **options):
        return train(replace(recipe, warmup_steps=10, round_steps=3, final_steps=20), **options)

    train = training.train
    monkeypatch.setattr(training, "train", briefly)
    line = "train bch-31-16 --goal speed --bits 5 --checks 60 -o {}.npz --json"
    prices = iter([7000, 7000, 90])
    monkeypatch.setattr(speed._Trial, "search_price", lambda _: next(prices))
    assert json.loads(call(line.format("whole"))[1])["osd_edges"] == 7000

    def save_and_stop(*arguments):
        save(*arguments)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        save = run.save_checkpoint
        patch.setattr(run, "SECONDS_BETWEEN_CHECKPOINTS", 0)
        patch.setattr(run, "save_checkpoint", save_and_stop)
        assert call(line.format("resumed"))[0]
    assert "another goal" in call("train bch-31-16 -o resumed.npz")[2]
    assert json.loads(call(line.format("resumed"))[1])["osd_edges"] == 7000
    whole, resumed = load_decoder("whole.npz"), load_decoder("resumed.npz")
    assert (resumed.bits, resumed.osd, resumed.min_confidence) == (5, 3, 0.5)
    np.testing.assert_equal(whole.weights.tables, resumed.weights.tables)


def test_the_measured_price_of_the_search_grows_with_the_code(call):
    Path("r.toml").write_text(
        "matrix = 'standard'\nbits = 6\nstop_on_rise = false\nfinal_steps = 1"
    )
    short, long = (
        json.loads(call(f"train {code} --recipe r.toml --goal speed --json")[1])["osd_edges"]
        for code in ("rm-1-4", "ccsds-128-64")
    )
    assert 10 < short < long / 3


@pytest.mark.parametrize("replay", [False, True])
def test_training_frames_are_punctured_and_repeated_as_the_link_says(tmp_path, replay):
    (tmp_path / "link.toml").write_text(LINK)
    decoder = Decoder.plain(as_sent(load_code(tmp_path / "link.toml")), 1)
    recipe = Recipe(code="ccsds-128-64", noisiest_of=1, replay=replay)
    means = training_frames(recipe, decoder, 0.0, np.random.default_rng(0)).draw(2000).mean(axis=0)
    copies = np.repeat([2, 1, 0, 1], [16, 80, 16, 16])
    np.testing.assert_allclose(means, 2 * copies, rtol=0.15)


@pytest.mark.parametrize(
    "keys",
    [
        {"restart_iterations": 30, "monitor_frames": 100},
        {"bits": 5, "search_generations": 1},
        {"osd_edges": 9000, "doubt_frames": 3000, "stop_on_rise": False, "ebn0": 1.0},
    ],
)
def test_a_link_trains_and_stays_with_its_decoder(tmp_path, keys):
    (tmp_path / "link.toml").write_text(LINK)
    path = str(tmp_path / "link.toml")
    decoder = training.train(Recipe(code=path, matrix="standard", final_steps=3, **keys))
    assert decoder.code.link.to_json() == load_code(path).link.to_json()
