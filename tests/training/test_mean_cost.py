from dataclasses import replace

import numpy as np
import pytest
import torch
from cases import HAMMING

from prunebp import Code, Decoder, InputError, load_code, random_frames
from prunebp.frames import distance
from prunebp.progress import no_progress
from prunebp.runtime import load
from prunebp.training import Recipe, train
from prunebp.training.doubt import choose_doubt
from prunebp.training.mean_cost import MeanCost, prices

QUICK = Recipe(
    code="rm-2-5", iterations=3, layers=3, weights="shared", carry=True, candidates=240, ebn0=5.0,
    osd_edges=1000, rounds=8, warmup_steps=30, round_steps=15, final_steps=60, learning_rate=0.03,
)  # fmt: skip


def mean_edges(decoder, osd_edges):
    sent, llr = random_frames(decoder.code, 5.0, 20_000, seed=9)
    result = load(decoder).decode(llr)
    spent = np.cumsum([0, *prices(decoder, QUICK)[:-1]])[result.iterations]
    return np.mean(spent + osd_edges * (result.codeword != sent).any(axis=1))


def test_the_prices_are_those_worked_by_hand():
    assert prices(Decoder.plain(Code(HAMMING), 2), QUICK).tolist() == [12 + 14, 24 + 14, 1000]


def test_the_measured_cost_is_that_of_the_exported_decoder():
    decoder = Decoder.plain(load_code("rm-2-5"), 4)
    cost = MeanCost(decoder, QUICK, 5.0, torch.device("cpu"))(decoder)
    assert cost == pytest.approx(mean_edges(decoder, 1000), rel=0.04)


def test_pruning_lowers_the_mean_cost_and_a_dearer_osd_keeps_more_checks():
    whole, cheap, dear = (
        train(replace(QUICK, **changes), threads=1)
        for changes in ({"stop_on_rise": False}, {}, {"osd_edges": 50_000})
    )
    assert mean_edges(cheap, 1000) < 0.6 * mean_edges(whole, 1000)
    assert sum(dear.checks_per_iteration) > sum(cheap.checks_per_iteration)
    assert mean_edges(dear, 50_000) < mean_edges(cheap, 50_000)
    assert min(cheap.checks_per_iteration) > 0


def test_layers_take_turns_and_share_a_variable_weight():
    recipe = replace(QUICK, iterations=4, layers=2, stop_on_rise=False, final_steps=5)
    decoder = train(recipe, threads=1)
    rows = [set(each.tolist()) for each in decoder.graph.rows]
    assert (rows[0], rows[1]) == (rows[2], rows[3])
    assert not rows[0] & rows[1]
    assert len(set(decoder.weights.variable[decoder.graph.edge_range(1)]) - {1}) == 1


def test_the_doubt_catches_the_wrong_codewords_that_osd_mends():
    plain = Decoder.plain(load_code("bch-31-26"), 10)
    doubt = choose_doubt(plain, Recipe(code="bch-31-26", doubt_frames=60_000), 5.0, no_progress)
    sent, llr = random_frames(plain.code, 5.0, 60_000, seed=5)
    results = [load(replace(plain, doubt=each)).decode(llr, osd=3) for each in (None, doubt, 0)]
    none, chosen, every = ((each.codeword != sent).any(axis=1).sum() for each in results)
    assert every <= chosen < 1.04 * every < none
    assert (distance(llr, results[1].codeword) > doubt).mean() < 0.15


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"checks": [5, 5, 5]}, "give their total"),
        ({"loss": "soft-bit-error"}, "loss does not go with osd_edges"),
        ({"layers": 900, "iterations": 900}, "layers, not 900"),
        (
            {"code": "rm-11-13", "doubt_frames": 9, "matrix": "standard", "candidates": 5000},
            "length 4096",
        ),
    ],
)
def test_a_recipe_that_cannot_work_is_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        train(replace(QUICK, **changes))
