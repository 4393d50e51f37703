from dataclasses import replace

import numpy as np
import pytest
from cases import HAMMING

from prunebp import Code, Decoder, InputError, load_code, load_decoder, save_decoder
from prunebp.evaluate import Effort, evaluate
from prunebp.runtime import load
from prunebp.training import Recipe, fit, run, train

QUICK = Recipe(
    code="rm-1-4",
    iterations=3,
    checks=90,
    rounds=3,
    warmup_steps=6,
    round_steps=4,
    final_steps=8,
    search_generations=3,
    batch=32,
    noisiest_of=4,
    carry=True,
    monitor_frames=500,
)


@pytest.fixture(scope="module")
def unbroken():
    return train(QUICK)


def block_errors(decoder, ebn0=4.0):
    effort = Effort(errors=10**6, max_frames=30_000)
    return evaluate(load(decoder), [ebn0], effort).points[0].block_errors


def assert_same(left, right):
    np.testing.assert_array_equal(left.graph.unrolled.variables, right.graph.unrolled.variables)
    for first, second in zip(left.weights, right.weights, strict=True):
        np.testing.assert_array_equal(first, second)
    assert left.provenance == right.provenance


def test_a_short_run_beats_the_papers_gap_within_its_budget():
    steps = []
    recipe = Recipe(code="rm-2-5", checks=1170, warmup_steps=50, round_steps=5, final_steps=150)
    decoder = train(recipe, progress=lambda task, done, total: steps.append((done, total)))
    assert 1160 <= sum(decoder.checks_per_iteration) <= 1170
    assert len({tuple(rows) for rows in decoder.graph.rows}) == 6
    assert block_errors(decoder) < 4.2e-3 * 30_000
    assert steps == [(done, 300) for done in range(1, 301)]


@pytest.mark.parametrize("kernel", ["", "stock"])
def test_gradients_improve_weights_that_start_at_one(monkeypatch, kernel):
    monkeypatch.setenv("PRUNEBP_KERNEL", kernel)
    recipe = Recipe(
        code="rm-2-5",
        candidates=200,
        iterations=2,
        noisiest_of=4,
        stop_on_rise=False,
        damped=False,
        replay=False,
        loss="soft-bit-error",
        batch=32,
        final_steps=120,
    )
    before = block_errors(train(replace(recipe, final_steps=0)))
    assert block_errors(train(recipe)) < 0.8 * before


def test_the_search_alone_improves_a_poor_decoder():
    recipe = Recipe(
        code="rm-2-5", checks=400, selection="spread", weights="iteration", damped=False
    )
    recipe = replace(recipe, final_steps=0, batch=32)
    before = block_errors(train(recipe))
    assert block_errors(train(replace(recipe, search_generations=15))) < 0.6 * before


def test_the_seed_decides_the_result(unbroken):
    first = train(QUICK)
    assert_same(first, unbroken)
    assert not np.array_equal(first.weights.channel, train(replace(QUICK, seed=1)).weights.channel)
    assert first.weights.carry.any()
    history = first.provenance["history"]
    assert history[0]["checks"] == 3 * 140
    assert all(entry["frames"] == 500 and entry["errors"] > 0 for entry in history)
    assert history[0]["errors"] < 0.1 * 500


@pytest.mark.parametrize("killed_at", [3, 6, 8, 22, 27])
def test_a_killed_run_resumes_to_the_same_decoder(tmp_path, monkeypatch, unbroken, killed_at):
    monkeypatch.setattr(run, "SECONDS_BETWEEN_CHECKPOINTS", 0)
    with pytest.raises(KeyboardInterrupt):
        train(QUICK, checkpoint=tmp_path / "run", progress=killer(killed_at))
    with pytest.raises(InputError, match="another seed"):
        train(replace(QUICK, seed=5), checkpoint=tmp_path / "run")
    steps = []
    resumed = train(
        QUICK, checkpoint=tmp_path / "run", progress=lambda *call: steps.append(call[1])
    )
    assert steps[0] == killed_at + 1
    assert_same(resumed, unbroken)


def killer(step):
    def kill(task, done, total):
        if done == step:
            raise KeyboardInterrupt

    return kill


def test_without_a_budget_the_round_that_raises_the_loss_is_undone(tmp_path, monkeypatch):
    recipe = replace(QUICK, checks=None, rounds=12, warmup_steps=60, round_steps=15)
    decoder = train(recipe)
    *flat, risen, final, _ = decoder.provenance["history"]
    best = min(entry["loss"] for entry in flat)
    assert risen["loss"] > 1.15 * best + 2 * risen["loss_error"]
    assert flat[-1]["loss"] <= 1.15 * best + 2 * flat[-1]["loss_error"]
    assert risen["checks"] < final["checks"] == flat[-1]["checks"] < flat[0]["checks"]

    monkeypatch.setattr(run, "SECONDS_BETWEEN_CHECKPOINTS", 0)
    with pytest.raises(KeyboardInterrupt):
        train(recipe, checkpoint=tmp_path / "run", progress=killer(60 + 15 * len(flat) - 3))
    assert_same(train(recipe, checkpoint=tmp_path / "run"), decoder)


def test_a_checkpoint_knows_its_start_by_content(tmp_path, monkeypatch):
    monkeypatch.setattr(run, "SECONDS_BETWEEN_CHECKPOINTS", 0)
    monkeypatch.chdir(tmp_path)
    save_decoder(Decoder.plain(load_code("rm-1-3"), 2), "start.npz")
    recipe = Recipe(start="start.npz", final_steps=4, batch=8)
    with pytest.raises(KeyboardInterrupt):
        train(recipe, checkpoint="run", progress=killer(2))
    assert_same(
        train(replace(recipe, start=str(tmp_path / "start.npz")), checkpoint="run"), train(recipe)
    )
    save_decoder(Decoder.plain(load_code("rm-1-4"), 2), "start.npz")
    with pytest.raises(InputError, match="another start"):
        train(recipe, checkpoint="run")


def test_few_candidates_are_completed_by_light_checks_and_a_short_budget_is_named():
    recipe = Recipe(code="rm-2-5", candidates=12, symmetry=False, checks=500, final_steps=0)
    with pytest.warns(UserWarning, match="fewer than the budget"):
        pool = train(replace(recipe, warmup_steps=0)).graph.pool
    assert pool.degrees.tolist() == [8] * 16
    assert Code(pool).dimension == 16


def test_untied_weights_cannot_pass_for_one_a_check():
    with pytest.raises(InputError, match="weight for each edge"):
        train(Recipe(start="rm-2-5-d3"))


def test_d2_and_d3_keep_the_checks_of_d1(tmp_path, unbroken):
    save_decoder(unbroken, tmp_path / "d1.npz")
    start = Recipe(start=str(tmp_path / "d1.npz"), final_steps=5, batch=16)
    d1 = load_decoder(tmp_path / "d1.npz")
    d2 = train(Recipe(start=start.start, weights="none"))
    d3 = train(replace(start, weights="edge"))
    for other in (d2, d3):
        np.testing.assert_array_equal(other.graph.unrolled.variables, d1.graph.unrolled.variables)
    assert [np.unique(array).tolist() for array in d2.weights] == [[1], [1], [1], [1], [0]]
    assert not np.ptp(d1.weights.check.reshape(-1, 4), axis=1).any()
    assert d3.provenance["recipe"]["start"] == "d1.npz"
    untied = train(replace(start, weights="edge", symmetry=False))
    assert np.ptp(untied.weights.check.reshape(-1, 4), axis=1).any()


def test_weighted_bp_on_the_standard_matrix_beats_plain_bp():
    trained = train(Recipe(code="rm-2-5", matrix="standard", weights="edge", final_steps=200))
    assert trained.checks_per_iteration == [16] * 6
    assert block_errors(trained) < 0.8 * block_errors(Decoder.plain(load_code("rm-2-5"), 6))


@pytest.mark.parametrize("checks", [1, 2, [1, 1, 1]])
@pytest.mark.parametrize("chosen_by", ["influence", "random", "spread"])
def test_a_tiny_budget_is_met_exactly(checks, chosen_by):
    quick = {"iterations": 3, "batch": 8, "final_steps": 2, "search_generations": 1}
    quick |= {"warmup_steps": 2, "round_steps": 1} if chosen_by == "influence" else {}
    decoder = train(Recipe(code="rm-1-4", checks=checks, selection=chosen_by, **quick))
    assert sum(decoder.checks_per_iteration) == np.sum(checks)


def test_a_stage_that_diverges_is_undone(monkeypatch):
    recipe, real = replace(QUICK, eta=0.0, search_generations=0), fit.multi_loss
    before = train(replace(recipe, final_steps=0))
    factors = iter([1] * (6 + 3 * 4 + 2) + [np.nan])  # in the third of the final steps
    monkeypatch.setattr(fit, "multi_loss", lambda *terms: real(*terms) * next(factors))
    with pytest.warns(UserWarning, match="diverged"):
        decoder = train(recipe)
    np.testing.assert_equal(decoder.weights, before.weights)


def test_a_missing_device_is_an_error():
    with pytest.raises(InputError, match="no cuda:99"):
        train(QUICK, device="cuda:99")


def test_a_checkpoint_knows_a_matrix_and_a_generator_by_content(tmp_path, monkeypatch):
    monkeypatch.setattr(run, "SECONDS_BETWEEN_CHECKPOINTS", 0)
    monkeypatch.chdir(tmp_path)
    generator = np.bitwise_xor.accumulate(Code(HAMMING).generator)
    np.save("h.npy", HAMMING)
    np.save("g.npy", generator)
    (tmp_path / "r.toml").write_text(
        "code = 'h.npy'\ngenerator = 'g.npy'\nmatrix = 'standard'\nfinal_steps = 4\nbatch = 8\n"
    )
    with pytest.raises(KeyboardInterrupt):
        train("r.toml", checkpoint="run", progress=killer(2))
    resumed = train(tmp_path / "r.toml", checkpoint="run")
    assert_same(resumed, train("r.toml"))
    np.testing.assert_array_equal(resumed.code.generator, generator)
    assert resumed.provenance["recipe"]["code"] == "h.npy"
    np.save("g.npy", generator[::-1])
    with pytest.raises(InputError, match="another generator"):
        train("r.toml", checkpoint="run")
