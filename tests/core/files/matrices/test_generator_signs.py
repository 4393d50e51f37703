import numpy as np
import pytest
import scipy.io
from cases import HAMMING

from prunebp import Code, load_code

pytestmark = pytest.mark.filterwarnings("error")
H = np.array(HAMMING)
G = Code(H).generator
MIXED = np.bitwise_xor.accumulate(G)


@pytest.fixture
def saved(tmp_path):
    def save(name, matrix):
        np.savetxt(tmp_path / name, matrix, "%d")
        return str(tmp_path / name)

    return save


@pytest.mark.parametrize(
    ("name", "matrix"),
    [("a.gmat", G), ("a_gen_matrix.txt", G.T), ("k4_n7_G.txt", G), ("Generator_N7_K4", MIXED)],
)
def test_a_generator_by_name_and_form_is_read_as_one(saved, name, matrix):
    with pytest.warns(UserWarning, match="is read as a generator"):
        code = load_code(saved(name, matrix))
    np.testing.assert_array_equal(code.generator, matrix if len(matrix) == 4 else matrix.T)
    assert load_code(saved(name, matrix) + ",matrix=G").dimension == 4
    assert load_code(generator=saved(name, matrix)).dimension == 4


@pytest.mark.parametrize(
    ("name", "matrix", "sign"),
    [
        ("a.gmat", MIXED, "its name"),
        ("G.txt", G, "its name"),
        ("hammingGen.txt", MIXED, "its name"),
        ("code.txt", G, r"the form \[I P\]"),
        ("code_N7_K4.txt", MIXED, "k = 4 rows"),
        ("generator.txt", H, "its name"),
        ("gen_matrix.txt", np.roll(H, 3, 1), "its name"),
    ],
)
def test_one_sign_gives_a_warning_and_never_turns_a_matrix(saved, name, matrix, sign):
    with pytest.warns(UserWarning, match=f"read as H, but .*{sign}.*--generator"):
        np.testing.assert_array_equal(load_code(saved(name, matrix)).checks.to_matrix(), matrix)
    assert load_code(saved(name, matrix) + ",matrix=H").dimension == 7 - len(matrix)


@pytest.mark.parametrize(
    "name",
    ["5G.txt", "nr_5g_bg1", "802.11g.txt", "gap_02", "general", "gen_H.txt", "N7_K4", "10GBase"],
)
def test_a_parity_check_matrix_draws_no_warning(saved, name):
    for matrix in H, np.roll(H, 3, 1):  # [P I], and MATLAB's [I P]
        assert load_code(saved(name, matrix)).dimension == 4
    assert load_code(saved("H.txt", G)).dimension == 3


def test_the_name_of_a_variable_counts_before_that_of_its_file(tmp_path):
    scipy.io.savemat(tmp_path / "code.mat", {"G_sys": MIXED})
    with pytest.warns(UserWarning, match="'G_sys' is read as H, but its name"):
        load_code(tmp_path / "code.mat")
    scipy.io.savemat(tmp_path / "generator.mat", {"H": G})
    assert load_code(tmp_path / "generator.mat").dimension == 3


def test_at_half_rate_a_dense_systematic_matrix_is_suspect_unless_it_is_its_own_dual(saved):
    with pytest.warns(UserWarning, match=r"the form \[I P\]"):
        load_code(saved("code.txt", load_code("ccsds-128-64").generator))
    sparse = np.hstack([np.eye(16), np.eye(16) + np.eye(16, k=1)])
    for matrix in load_code("golay-24-12").generator, sparse:
        assert load_code(saved("code.txt", matrix)).rate == 0.5
