import numpy as np
import pytest
from cases import all_words

from prunebp import Code, load_code, low_weight_checks
from prunebp.codes import gf2, symmetry
from prunebp.codes.families.reed_muller import minimum_weight_checks


def row_set(matrix):
    return {row.tobytes() for row in matrix}


@pytest.mark.parametrize("seed", range(3))
def test_the_search_finds_what_listing_the_dual_code_finds(seed):
    matrix = np.random.default_rng(seed).integers(0, 2, (10, 24), np.uint8)
    dual = gf2.multiply(all_words(10), matrix)
    weights = dual.sum(axis=1)
    lightest = row_set(dual[(weights > 0) & (weights <= 7)])
    found = low_weight_checks(Code(matrix), len(lightest), trials=200, seed=seed)
    assert row_set(found.to_matrix()) == lightest
    assert (np.diff(found.degrees) >= 0).all()


def test_the_search_finds_the_620_checks_of_a_shuffled_rm_2_5():
    order = np.random.default_rng(0).permutation(32)
    code = Code(load_code("rm-2-5").checks.to_matrix()[:, order], name="rm-2-5")
    seen = []
    found = low_weight_checks(code, 620, trials=200, progress=lambda *call: seen.append(call[1:]))
    assert row_set(found.to_matrix()) == row_set(minimum_weight_checks(2, 5).to_matrix()[:, order])
    assert seen[-1] == (200, 200)


def test_ccsds_has_its_64_rows_and_then_their_832_overlapping_pairs():
    code = load_code("ccsds-128-64")
    found = symmetry.closure(low_weight_checks(code, 896, trials=400), symmetry.shifts(code))
    rows = code.checks.to_matrix()
    sums = (rows[:, None] ^ rows).reshape(-1, 128)
    expected = row_set(rows) | row_set(sums[sums.sum(axis=1) == 14])
    assert row_set(found.to_matrix()[found.degrees < 16]) == expected
    assert len(expected) == 64 + 832
