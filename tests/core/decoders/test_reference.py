from dataclasses import replace

import numpy as np
import pytest
from cases import all_words, random_decoder

from prunebp import Code, Decoder, InputError, load_code, random_frames
from prunebp.decoders import reference
from prunebp.decoders.graph import Graph


def test_on_a_tree_it_gives_the_exact_posterior():
    code = Code([[1, 1, 1, 0, 0, 0, 0], [0, 0, 1, 1, 1, 0, 0], [0, 0, 0, 0, 1, 1, 1]])
    llr = random_frames(code, 0.0, 20, seed=1)[1]
    codewords = code.encode(all_words(code.dimension))
    likelihoods = np.exp(-llr.astype(float) @ codewords.T)
    exact = np.log(likelihoods @ (1 - codewords) / (likelihoods @ codewords))
    found = reference.decode(Decoder.plain(code, 3), llr, early_stop=False)
    np.testing.assert_allclose(found.posterior, exact, atol=1e-9)


def test_each_weight_sits_where_the_equations_put_it():
    # Across a check of degree 2, a message is the other edge's input times the check weight.
    plain = Decoder.plain(Code([[1, 1]]), 2)
    weights = plain.weights._replace(
        channel=np.array([[1, 2], [3, 0.5]]),
        variable=np.array([9, 9, 0.5, 0.25]),
        check=np.array([0.5, 1.5, 2, 0.25]),
        output=np.array([[1, 1], [4, 8]]),
        carry=np.array([[9, 9], [0.5, 2]]),
    )
    history = reference.posteriors(replace(plain, weights=weights), [1, -2])
    first_sums = [0.5 * 2 * -2, 1.5 * 1 * 1]
    second = [4 * 1 + 0.5 * first_sums[0] + 2 * 0.5 * -2, 8 * -2 + 2 * first_sums[1] + 0.25 * 3 * 1]
    np.testing.assert_allclose(history[1:, 0], [np.add([1, -2], first_sums), second])


@pytest.mark.parametrize("seed", range(3))
def test_pruning_a_check_equals_a_weight_of_zero(seed):
    decoder = random_decoder(seed)
    graph, weights = decoder.graph, decoder.weights
    stays = np.random.default_rng(seed).random(len(graph.unrolled)) < 0.6
    edges = stays[graph.unrolled.edge_checks]
    masks = np.split(stays, graph.iteration_checks[1:-1])
    pruned = Decoder(
        decoder.code,
        Graph(graph.pool, [rows[mask] for rows, mask in zip(graph.rows, masks, strict=True)]),
        weights._replace(variable=weights.variable[edges], check=weights.check[edges]),
    )
    zeroed = replace(decoder, weights=weights._replace(check=weights.check * edges))
    llr = random_frames(decoder.code, 1.0, 8, seed)[1]
    np.testing.assert_allclose(reference.posteriors(pruned, llr), reference.posteriors(zeroed, llr))


def test_the_channel_has_the_textbook_error_rate_and_consistent_llrs():
    sent, llr = random_frames(load_code("rm-2-5"), 10 * np.log10(4), 20_000, seed=3)
    aligned = np.where(sent, -llr, llr)
    assert (aligned < 0).mean() == pytest.approx(0.02275, rel=0.03)  # Q(2)
    assert aligned.var() == pytest.approx(2 * aligned.mean(), rel=0.01)
    assert sent.mean() == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"check": np.ones(3)}, "shape"),
        ({"check": np.full(90, np.nan)}, "finite"),
        ({"output": np.full((30, 3), 1e7)}, "within"),
        ({"carry": np.full((30, 3), 2.0)}, "compound"),
    ],
)
def test_bad_weights_are_refused(change, cause):
    plain = Decoder.plain(Code([[1, 1, 1]]), 30)
    with pytest.raises(InputError, match=cause):
        replace(plain, weights=plain.weights._replace(**change))


def test_a_check_of_another_code_is_refused():
    with pytest.raises(InputError, match="no check of"):
        replace(Decoder.plain(Code([[1, 1, 1]]), 1), code=Code([[1, 1, 0]]))
