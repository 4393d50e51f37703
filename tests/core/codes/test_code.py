import numpy as np
import pytest
from cases import HAMMING, all_words
from hypothesis import assume, given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from prunebp import Code, InputError
from prunebp.codes import gf2

matrices = arrays(
    np.uint8, st.tuples(st.integers(1, 8), st.integers(2, 9)), elements=st.integers(0, 1)
)


@given(matrices)
def test_the_encoder_gives_exactly_the_words_that_satisfy_the_matrix(matrix):
    words = all_words(matrix.shape[1])
    satisfied = ~(words @ matrix.T % 2).any(axis=1)
    assume(1 < satisfied.sum() < len(words))
    code = Code(matrix)
    messages = all_words(code.dimension)
    codewords = code.encode(messages)
    assert sorted(codewords.tolist()) == words[satisfied].tolist()
    np.testing.assert_array_equal(codewords[:, code.information_positions], messages)
    np.testing.assert_array_equal(code.contains(words), satisfied)
    # A position carries information if it doubles the number of distinct prefixes.
    prefixes = [len({tuple(word[:end]) for word in codewords}) for end in range(code.length + 1)]
    assert code.information_positions.tolist() == np.flatnonzero(np.diff(prefixes)).tolist()


@pytest.mark.parametrize("length", [63, 64, 65, 200])
def test_rank_across_word_boundaries(length):
    random = np.random.default_rng(length)
    independent = np.hstack([random.integers(0, 2, (30, length - 30)), np.eye(30)]).astype(np.uint8)
    sums = gf2.multiply(random.integers(0, 2, (50, 30), np.uint8), independent)
    matrix = np.vstack([sums, independent])[:, random.permutation(length)]
    assert gf2.rank(matrix) == 30
    np.testing.assert_array_equal(gf2.unpack(gf2.pack(matrix), length), matrix)


def test_dependent_and_zero_rows_change_nothing():
    matrix = [*HAMMING, np.bitwise_xor(HAMMING[0], HAMMING[1]), [0] * 7]
    np.testing.assert_array_equal(Code(matrix).generator, Code(HAMMING).generator)


def test_information_positions_can_be_chosen_in_any_order():
    code = Code([[1, 1, 0, 0], [0, 0, 1, 1]], information_positions=[3, 0])
    assert code.encode([1, 0]).tolist() == [0, 0, 1, 1]


@pytest.mark.parametrize(
    ("matrix", "positions", "cause"),
    [
        ([[1, 1, 0, 0], [0, 0, 1, 1]], [0, 1], "independent"),
        ([[1, 1, 0, 0], [0, 0, 1, 1]], [0, 2, 2], "independent"),
        ([[1, 1, 0]], [0, 3], r"0\.\.2"),
        ([[1, 2, 0]], None, "0s and 1s"),
        ([[1, 1, 0], [1]], None, "differ in length"),
        ([1, 1, 0], None, "2 dimensions"),
        ([[0, 0]], None, "no check"),
        ([[1, 0], [0, 1]], None, "no message"),
    ],
)
def test_bad_codes_are_refused(matrix, positions, cause):
    with pytest.raises(InputError, match=cause):
        Code(matrix, information_positions=positions)


def test_a_message_of_the_wrong_length_is_refused():
    with pytest.raises(InputError, match="has 4 bits"):
        Code(HAMMING).encode([1, 0, 1])
