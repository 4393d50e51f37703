import tracemalloc

import numpy as np
import pytest
import scipy.sparse

from prunebp import Code, Decoder, InputError, random_frames, save_decoder
from prunebp.codes import gf2, parity_solver
from prunebp.runtime import load


def sparse_matrix(length, count, seed, staircase=False):
    """Three ones in each column; with `staircase`, the parity part is that of DVB-S2."""
    random, loose = np.random.default_rng(seed), length - count * staircase
    rows, columns = random.permutation(3 * loose) % count, np.repeat(np.arange(loose), 3)
    matrix = scipy.sparse.csr_array((np.ones(3 * loose), (rows, columns)), (count, loose)).sign()
    if staircase:
        steps = scipy.sparse.eye_array(count) + scipy.sparse.eye_array(count, k=-1)
        matrix = scipy.sparse.hstack([matrix, steps])
    return matrix


@pytest.mark.parametrize(("length", "count"), [(200, 100), (300, 40), (150, 140), (2000, 1000)])
def test_the_sparse_solver_agrees_with_dense_elimination(monkeypatch, length, count):
    monkeypatch.setattr(parity_solver, "_BLOCK", 37)
    matrix = sparse_matrix(length, count, seed=length).toarray().astype(np.uint8)
    matrix = np.vstack([matrix, matrix[:5] ^ matrix[5:10]])
    code = Code(matrix)
    parity = gf2.eliminate(gf2.pack(matrix), range(length)[::-1])[1]
    np.testing.assert_array_equal(code.information_positions, np.setdiff1d(range(length), parity))
    messages = np.random.default_rng(0).integers(0, 2, (70, code.dimension))
    codewords = code.encode(messages)
    assert not gf2.multiply(codewords, matrix.T).any()
    np.testing.assert_array_equal(code.message_of(codewords), messages)


def test_a_code_of_length_64800_takes_memory_by_its_edges(tmp_path):
    matrix = sparse_matrix(64_800, 32_400, seed=0, staircase=True)
    tracemalloc.start()
    try:
        code = Code(matrix)
        save_decoder(Decoder.plain(code, 2), tmp_path / "long.npz")
        assert tracemalloc.get_traced_memory()[1] < 100e6  # H alone, at a bit an entry, is 262 MB
    finally:
        tracemalloc.stop()
    sent, llr = random_frames(code, 9.0, 3, seed=0)
    assert ((llr < 0) != sent).sum() > 100
    result = load(tmp_path / "long.npz").decode(llr)
    np.testing.assert_array_equal(result.message, sent[:, :32_400])


def test_a_foreign_check_is_noticed_in_a_long_code():
    own, other = (Decoder.plain(Code(sparse_matrix(600, 300, seed)), 1) for seed in (0, 1))
    with pytest.raises(InputError, match="no check of"):
        Decoder(own.code, other.graph, other.weights)
