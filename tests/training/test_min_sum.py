"""Training runs that make min-sum decoders, and the parts that only they use."""

import json
from dataclasses import replace

import numpy as np
import pytest
import torch

from prunebp import InputError, load_code, load_decoder, random_frames, save_decoder
from prunebp.codes import symmetry
from prunebp.codes.checks import Checks
from prunebp.kernel.decoder import KernelDecoder
from prunebp.training import Recipe, run, train
from prunebp.training.goals import suggestion
from prunebp.training.min_sum.layers import disjoint_layers, equal_layers
from prunebp.training.min_sum.model import MinSumModel
from prunebp.training.min_sum.prices import iteration_prices
from prunebp.training.selection import prune

QUICK = Recipe(
    code="rm-1-4",
    bits=4,
    iterations=3,
    checks=90,
    rounds=3,
    warmup_steps=6,
    round_steps=4,
    final_steps=8,
    search_generations=3,
    batch=32,
    noisiest_of=4,
    monitor_frames=500,
)


def untrained(**keys):
    return train(Recipe(**{"bits": 5, "final_steps": 0, "stop_on_rise": False} | keys))


def block_errors(decoder, ebn0=4.0):
    sent, llr = random_frames(decoder.code, ebn0, 20_000, seed=9)
    kernel = KernelDecoder.of_bp(decoder)
    return (kernel.decode(llr).codeword != sent).any(axis=1).sum()


@pytest.fixture(scope="module")
def unbroken():
    return train(QUICK)


def assert_same(left, right):
    np.testing.assert_array_equal(left.graph.unrolled.variables, right.graph.unrolled.variables)
    np.testing.assert_equal(left.weights.tables, right.weights.tables)
    assert left.provenance == right.provenance


def assert_disjoint(checks, layers):
    pairs = layers[checks.edge_checks] * checks.length + checks.variables
    assert len(np.unique(pairs)) == len(pairs)


@pytest.mark.parametrize("ebn0", [0.0, 2.4])
def test_the_first_tables_work_where_training_is_too_noisy_for_bp(ebn0):
    # Plain BP loses under 1% of these frames, and the weakest tables lose all.
    keys = {"code": "ccsds-256-128", "matrix": "standard", "iterations": 8}
    assert block_errors(untrained(**keys, bits=7, ebn0=ebn0)) < 200


@pytest.mark.parametrize("bits", range(3, 9))
def test_every_width_starts_well_below_plain_bp(bits):
    # Plain BP on this code's own checks loses a tenth of these frames.
    decoder = untrained(code="rm-2-5", iterations=4, bits=bits)
    assert decoder.bits == bits
    assert block_errors(decoder) < 200


def test_a_sparse_matrix_gets_memory_and_disjoint_layers():
    decoder = untrained(code="ccsds-128-64", matrix="standard", iterations=10)
    rule = decoder.weights
    assert rule.memory
    assert (rule.gains == 256).all()
    assert len(rule.layers_of(decoder.graph, 0)) == 8
    assert_disjoint(decoder.graph.checks_of(0), rule.layers[:64])
    assert block_errors(decoder) < 200


def test_a_sum_product_start_keeps_its_checks():
    start, decoder = load_decoder("rm-2-5-d1"), untrained(start="rm-2-5-d1")
    assert decoder.checks_per_iteration == start.checks_per_iteration
    np.testing.assert_array_equal(decoder.graph.unrolled.variables, start.graph.unrolled.variables)
    assert not decoder.weights.memory
    assert (decoder.weights.gains < 256).all()


def test_a_min_sum_start_keeps_its_tables_at_its_own_width_only():
    start = load_decoder("rm-2-5-q5")
    np.testing.assert_equal(untrained(start="rm-2-5-q5").weights.tables, start.weights.tables)
    assert untrained(start="rm-2-5-q5", bits=3).bits == 3
    with pytest.raises(InputError, match="set bits = 5"):
        train(Recipe(start="rm-2-5-q5"))


@pytest.mark.parametrize(
    ("kernel", "steps"),
    [("", {"final_steps": 60}), ("stock", {"final_steps": 60}), ("", {"search_generations": 25})],
)
def test_either_optimiser_mends_weak_messages(tmp_path, monkeypatch, kernel, steps):
    start = untrained(
        code="rm-2-5", checks=300, iterations=2, selection="spread", stop_on_rise=None
    )
    weak = replace(start, weights=replace(start.weights, scales=start.weights.scales // 4))
    save_decoder(weak, tmp_path / "weak.npz")
    with monkeypatch.context() as patch:
        patch.setenv("PRUNEBP_KERNEL", kernel)
        keys = {"batch": 64, "noisiest_of": 4, "learning_rate": 0.03} | steps
        trained = untrained(start=str(tmp_path / "weak.npz"), **keys)
    assert block_errors(trained) < 0.5 * block_errors(weak)


def test_pruning_meets_the_budget_and_the_seed_decides(unbroken):
    decoder = train(QUICK)
    assert 86 <= sum(decoder.checks_per_iteration) <= 90
    assert all(0 < entry["errors"] < 0.2 * 500 for entry in decoder.provenance["history"])
    assert_same(decoder, unbroken)


def test_pruning_drops_the_checks_that_say_least():
    decoder = untrained(code="rm-1-3", iterations=1)
    scales, offsets = np.full((2, 14), [[32], [0]])
    scales[3], offsets[5] = 2, 4000
    decoder = replace(decoder, weights=replace(decoder.weights, scales=scales, offsets=offsets))
    pruned = prune(decoder, np.arange(14), 12, by_influence=True)
    assert pruned.graph.rows[0].tolist() == np.delete(decoder.graph.rows[0], [3, 5]).tolist()
    assert pruned.weights.scales.tolist() == [32] * 12


@pytest.mark.parametrize("killed_at", [3, 8, 22, 27])
def test_a_killed_run_resumes_to_the_same_decoder(tmp_path, monkeypatch, unbroken, killed_at):
    def kill(task, done, total):
        if done == killed_at and "checks" in task:
            raise KeyboardInterrupt

    monkeypatch.setattr(run, "SECONDS_BETWEEN_CHECKPOINTS", 0)
    with pytest.raises(KeyboardInterrupt):
        train(QUICK, checkpoint=tmp_path / "run", progress=kill)
    with pytest.raises(InputError, match="another bits"):
        train(replace(QUICK, bits=5), checkpoint=tmp_path / "run")
    steps = []
    resumed = train(QUICK, checkpoint=tmp_path / "run", progress=lambda *call: steps.append(call))
    assert steps[0][1] == killed_at + 1
    assert_same(resumed, unbroken)


def test_the_mean_cost_falls_and_every_layer_stays_on_the_fast_path():
    keys = {"warmup_steps": 20, "round_steps": 5, "final_steps": 20, "search_generations": 5}
    decoder = train(Recipe(code="rm-2-5", bits=6, iterations=3, layers=3, osd_edges=5000, **keys))
    costs, rule = [entry["cost"] for entry in decoder.provenance["history"]], decoder.weights
    assert costs[-1] < 0.5 * costs[0]
    assert (set(rule.gains), set(rule.carries), set(rule.channels)) == ({256}, {64}, {0})
    for index, layers in enumerate(np.split(rule.layers, decoder.graph.iteration_checks[1:-1])):
        assert_disjoint(decoder.graph.checks_of(index), layers)


def test_the_doubt_is_chosen_for_min_sum_too():
    assert untrained(start="rm-2-5-q5", ebn0=3.0, doubt_frames=20_000).doubt > 0


def test_shared_variables_and_mixing_raise_an_iterations_price():
    decoder = untrained(code="ccsds-128-64", matrix="standard", iterations=2)
    rule = decoder.weights
    first, second = iteration_prices(decoder, rule, mixes=False)
    assert first == pytest.approx(0.45 * 512 + 0.3 * 512)
    assert second > first
    assert iteration_prices(decoder, rule, mixes=True)[0] == pytest.approx(first + 128)
    flooding = replace(rule, layers=0 * rule.layers)
    assert iteration_prices(decoder, flooding, mixes=False)[0] == pytest.approx(1.3 * 512 + 128)


def test_an_entry_beyond_its_limit_can_only_come_back():
    decoder = untrained(code="rm-1-3", iterations=1)
    model = MinSumModel(decoder, decoder.weights, QUICK, None)
    with torch.no_grad():
        model.common[1] = -5
    assert not model().offsets.any()
    assert not torch.autograd.grad(model().offsets.sum(), model.common)[0].any()
    assert torch.autograd.grad(-model().offsets.sum(), model.common)[0][1, 0] < 0


def test_parallel_checks_of_a_reed_muller_code_share_a_layer():
    pool = untrained(code="rm-2-5", iterations=1).graph.pool
    layers = disjoint_layers(
        pool, symmetry.check_orbits(pool, symmetry.shifts(load_code("rm-2-5")))
    )
    assert_disjoint(pool, layers)
    assert np.bincount(layers).tolist() == [4] * 155


def test_equal_layers_begin_with_the_light_checks():
    checks = Checks.from_matrix([[1, 1, 1, 1], [1, 1, 0, 0], [0, 1, 1, 1], [0, 0, 1, 1]])
    assert equal_layers(checks, np.arange(4), 2).tolist() == [1, 0, 1, 0]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"bits": 2}, "bits must be 3 to 8"),
        ({"bits": 9}, "bits must be 3 to 8"),
        ({"weights": "edge"}, "'check' or 'iteration'"),
        ({"normalise": False}, "normalise does not go with bits"),
        ({"damped": False}, "damped does not go with bits"),
        ({"bits": None, "osd_edges": 9, "search_generations": 1}, "unless with bits"),
    ],
)
def test_what_min_sum_cannot_do_is_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        Recipe(**{"code": "rm-1-3", "bits": 5} | keys)


@pytest.mark.parametrize("code", ["rm-1-4", "ccsds-512-256"])
def test_the_chosen_settings_keep_the_width(code, little_effort):
    recipes = suggestion.suggest_recipes(Recipe(code=code, bits=6), load_code(code), None)
    assert {recipe.bits for recipe in recipes} == {6}


def test_the_command_line_takes_the_width_and_ends_with_the_search(
    call, monkeypatch, little_effort
):
    monkeypatch.setattr("prunebp.cli.train._MIN_SUM_GENERATIONS", 2)
    status, output, _ = call("train rm-1-4 --bits 4 -o small.npz --json")
    decoder = load_decoder("small.npz")
    assert (status, json.loads(output)["bits"], decoder.bits) == (0, 4, 4)
    assert decoder.provenance["recipe"]["search_generations"] == 2
