from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.stats import norm

from prunebp import Code, Decoder, load_code
from prunebp.codes import symmetry
from prunebp.codes.families.reed_muller import minimum_weight_checks
from prunebp.decoders.decoder import unit_weights
from prunebp.decoders.graph import Graph
from prunebp.training import Recipe, losses, selection
from prunebp.training.model import Model
from prunebp.training.sampler import Condition, NoisyFrames, ReplayedFrames
from prunebp.training.schedule import plan_stages
from prunebp.training.start import starting_decoder, training_ebn0

RM = load_code("rm-2-5")


def test_the_multi_loss_is_the_papers_formula():
    posteriors = torch.tensor([[[0.0], [0.0]], [[np.log(3)], [-np.log(3)]], [[np.log(9)]] * 2])
    expected = (0.25 * 0.5 + 0.5 * 0.5 + 0.1) / 1.75
    posteriors = posteriors.float()
    assert losses.multi_loss(posteriors, "soft-bit-error", 0.5).item() == pytest.approx(expected)
    assert losses.multi_loss(posteriors, "soft-bit-error", 0).item() == pytest.approx(0.1)
    surprise = -2 * np.log(0.9)
    block = losses.multi_loss(posteriors, "block", 0).item()
    assert block == pytest.approx(surprise / (1 + surprise))


def test_only_a_likelier_codeword_is_beyond_any_decoder():
    llr = torch.tensor([[-2.0, 1, 5], [-1, 2, 5], [-2, 1, 5]]).T
    bits = torch.tensor([[1, 1, 0], [1, 1, 0], [1, 0, 0]]).T.bool()
    found = losses.beyond_any_decoder(Code([[1, 1, 1]]), llr, bits)
    assert found.tolist() == [True, False, False]


@pytest.mark.parametrize(
    ("tying", "shifts", "check_values", "variable_values"),
    [
        ("iteration", False, 3, 3),
        ("check", False, 3 * 64, 3 * 512),
        ("edge", False, 3 * 512, 3 * 512),
        ("recurrent", False, 512, 512),
        ("check", True, 3 * 4, 3 * 32),
        ("edge", True, 3 * 32, 3 * 32),
    ],
)
def test_each_tying_has_its_number_of_free_weights(tying, shifts, check_values, variable_values):
    code = load_code("ccsds-128-64")
    orbits = symmetry.orbits(code.checks, symmetry.shifts(code) if shifts else [])
    model = Model(Decoder.plain(code, 3), orbits, Recipe(code=code.name, weights=tying)).double()
    generator = torch.Generator().manual_seed(0)
    for parameter in model.parameters():
        parameter.data.normal_(generator=generator)
    weights = model()
    assert len(weights.check.unique()) == check_values
    assert len(weights.variable.unique()) == variable_values
    assert not weights.carry.any()


def test_pruning_by_magnitude_looks_across_all_iterations():
    plain = Decoder.plain(Code([[1, 1, 0], [0, 1, 1]]), 2)
    check = np.repeat([0.9, -0.8, 0.1, 0.2], 2)
    decoder = replace(plain, weights=plain.weights._replace(check=check))

    def kept(budget, by_influence):
        found = selection.prune(decoder, np.arange(2), budget, by_influence=by_influence)
        return [rows.tolist() for rows in found.graph.rows], found.weights.check[::2].tolist()

    assert kept(2, False) == ([[0, 1], []], pytest.approx([0.9, -0.8]))
    assert kept([1, 1], False) == kept(2, True) == ([[0], [1]], pytest.approx([0.9, 0.2]))


def test_an_iteration_whose_weights_have_not_moved_gets_no_more_than_its_share():
    plain = Decoder.plain(load_code("ccsds-128-64"), 2)
    check = np.repeat(np.concatenate([np.geomspace(0.01, 1, 64), np.ones(64)]), 8)
    decoder = replace(plain, weights=plain.weights._replace(check=check))
    pruned = selection.prune(decoder, np.arange(64), 80, by_influence=True)
    assert pruned.checks_per_iteration == [32, 48]


def test_no_iteration_is_starved():
    plain = Decoder.plain(load_code("ccsds-128-64"), 4)
    check = np.repeat(np.concatenate([np.geomspace(1e-9, 1, 64), np.ones(192)]), 8)
    decoder = replace(plain, weights=plain.weights._replace(check=check))
    pruned = selection.prune(decoder, np.arange(64), 160, by_influence=True)
    assert pruned.checks_per_iteration[0] == 24


def test_spread_checks_overlap_less_than_random_ones():
    pool = minimum_weight_checks(2, 5)
    orbits = symmetry.orbits(pool, symmetry.shifts(RM)).checks

    def close_pairs(choose):
        (rows,) = choose(pool, orbits, 36, 1, np.random.default_rng(0))
        matrix = Graph(pool, [rows]).checks_of(0).to_matrix().astype(int)
        assert len(matrix) == 36
        return (matrix @ matrix.T == 4).sum()

    # Nine subspaces that meet only in lines exist: the duals of a largest partial line spread.
    assert close_pairs(selection.spread_rows) == 0 < close_pairs(selection.random_rows)


def test_budgets_fall_geometrically_or_one_check_at_a_time():
    def budgets(**settings):
        stages = plan_stages(Recipe(code="rm-2-5", **settings), [400, 400])
        return [stage.budget for stage in stages if stage.budget]

    assert budgets(checks=100, rounds=3) == [400, 200, 100]
    assert budgets(checks=[100, 25], rounds=2) == [[200, 100], [100, 25]]
    assert budgets(checks=797, checks_per_round=1) == [799, 798, 797]
    assert budgets(checks=5000) == []


def test_the_papers_start_is_plain_bp_on_all_lightest_checks():
    recipe = Recipe(code="rm-2-5", damped=False)
    decoder = starting_decoder(recipe, np.random.default_rng(0), print)
    assert decoder.checks_per_iteration == [620] * 6
    for found, ones in zip(decoder.weights, unit_weights(decoder.graph), strict=True):
        np.testing.assert_array_equal(found, ones)


def test_the_default_ebn0_is_a_decibel_above_the_normal_approximation():
    # For (128, 64) the approximation crosses 1e-3 near 2.5 dB.
    code = load_code("ccsds-128-64")
    assert training_ebn0(Recipe(code=code.name), code) == pytest.approx(3.5, abs=0.11)


def test_the_noisiest_frames_have_more_errors():
    def errors(noisiest_of):
        frames = NoisyFrames(RM, Condition(3.0), noisiest_of, np.random.default_rng(0))
        return (frames.draw(3000) < 0).mean()

    assert errors(1) == pytest.approx(norm.sf(10**0.15), rel=0.05)
    assert errors(16) > 2 * errors(1)


def test_the_chains_sample_the_channel_given_a_hard_frame():
    # At 0 dB an LLR is 2 + 2 z. Call a frame hard if its noise sums to 3.5 deviations below 0.
    frames = ReplayedFrames(RM, Condition(0.0), 64, 128, np.random.default_rng(0))
    for _ in range(1500):
        hard = ((frames.draw(128) - 2) / 2).sum(axis=1) / 32**0.5 < -3.5
        frames.report(hard)
    noise = frames.state["walkers"]
    depth = -noise.sum(axis=1) / 32**0.5
    assert hard.mean() > 0.1  # against 2e-4 on the channel
    assert depth.mean() == pytest.approx(norm.pdf(3.5) / norm.sf(3.5), abs=0.03)
    assert noise.var(axis=1, ddof=1).mean() == pytest.approx(1, abs=0.05)
