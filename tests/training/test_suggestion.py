"""Training with no options. The step counts are cut, and everything else is as it is chosen."""

import json
import shutil

import numpy as np
import pytest
from cases import HAMMING

from prunebp import Decoder, load_code, load_decoder
from prunebp.evaluate import Effort, evaluate
from prunebp.files.matrices.alist import alist_text
from prunebp.runtime import load
from prunebp.training import Recipe, pool, run, suggestion, train


@pytest.fixture(autouse=True)
def few_steps(monkeypatch):
    monkeypatch.setattr(suggestion, "_STEPS", (64, 64))
    monkeypatch.setattr(suggestion, "_WEIGHTED_STEPS", (20, 20))


def bler(decoder, ebn0):
    return evaluate(load(decoder), [ebn0], Effort(errors=200)).points[0].bler


def test_a_matrix_file_alone_gives_a_decoder_near_ml_and_the_choices_are_told(call, tmp_path):
    (tmp_path / "mine.alist").write_text(alist_text(load_code("bch-63-45").checks))
    status, output, errors = call("train mine.alist -o out.npz --json")
    summary, decoder = json.loads(output), load_decoder("out.npz")
    recipe = decoder.provenance["recipe"]
    assert (status, summary["code"], summary["n"], summary["k"]) == (0, "mine", 63, 45)
    assert f"chose {recipe['checks']} checks" in errors
    assert f"Eb/N0 = {summary['ebn0']:g} dB" in errors
    # Plain BP has 2.2e-1 here, and ML 2.1e-3.
    assert bler(decoder, 4.0) < 1e-2


def test_a_long_code_gets_weighted_bp_that_is_no_worse_than_plain_bp():
    recipe = suggestion.suggest_recipe(Recipe(code="ccsds-512-256"), iterations=10)
    trained = train(recipe)
    assert trained.checks_per_iteration == [256] * 10
    assert bler(trained, 2.5) < bler(Decoder.plain(trained.code, 10), 2.5)


@pytest.mark.parametrize("matrix", [HAMMING, [[1, 1]], [[1, 0, 0], [0, 1, 1]], [[1, 1, 1, 0]]])
def test_tiny_and_odd_codes_train(tmp_path, matrix):
    np.save(tmp_path / "h.npy", matrix)
    decoder = train(suggestion.suggest_recipe(Recipe(code=str(tmp_path / "h.npy")), iterations=2))
    codewords = decoder.code.generator
    np.testing.assert_array_equal(load(decoder).decode(3 - 6.0 * codewords).codeword, codewords)


def test_a_checkpoint_keeps_the_choices_of_the_release_that_wrote_it(call, root, monkeypatch):
    shutil.copy(root / "tests/formats/checkpoint-fit-v1.npz", "out.npz.checkpoint")
    monkeypatch.setattr(run, "SECONDS_BETWEEN_CHECKPOINTS", 1e9)
    assert "another seed" in call("train rm-1-3 -o out.npz --seed 99")[2]
    assert json.loads(call("train rm-1-3 -o out.npz --json")[1])["checks_per_iteration"] == [8, 8]


def test_the_code_is_read_and_its_checks_are_searched_once(call, monkeypatch):
    calls = []
    for name in "load_code", "low_weight_checks":
        real = getattr(pool, name)
        monkeypatch.setattr(
            pool, name, lambda *a, real=real, **k: calls.append(real) or real(*a, **k)
        )
    assert call("train bch-31-16 -o out.npz")[0] == 0
    assert [each.__name__ for each in calls] == ["load_code", "low_weight_checks"]
