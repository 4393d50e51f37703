import numpy as np
import pytest
from cases import HAMMING, ONE_WRONG

from prunebp import (
    Code,
    Decoder,
    InputError,
    bundled_decoders,
    load_code,
    load_decoder,
    random_frames,
)
from prunebp.codes.checks import Checks
from prunebp.runtime import load


def errors(session, sent, llr):
    result = session.decode(llr)
    return ((result.codeword != sent).any(axis=1) | ~result.valid).sum()


@pytest.mark.parametrize("suffix", ["txt", "npy", "npz"])
def test_a_matrix_file_is_enough(tmp_path, suffix):
    path = tmp_path / f"h.{suffix}"
    {"txt": np.savetxt, "npy": np.save, "npz": np.savez}[suffix](path, HAMMING)
    for source in path, str(path), Code(HAMMING):
        session = load(source)
        assert (session.osd, session.min_confidence, session.any_scale) == (3, 0.5, True)
        assert session.decode(np.array(ONE_WRONG) / 1000).message.tolist() == [[1, 0, 1, 1]]


@pytest.mark.parametrize(
    ("name", "bundled"),
    [
        ("rm-3-7", "rm-3-7"),
        ("bch-60-33,order=descending", "bch-63-36"),
        ("ccsds-tc-128", "ccsds-128-64"),
        ("ccsds-tc-512", "ccsds-512-256"),
        ("ft8", "ft8"),
    ],
)
def test_a_bundled_decoder_is_taken_where_its_checks_hold(name, bundled):
    assert load_decoder(name).provenance == load_decoder(f"{bundled}-qfast").provenance


@pytest.mark.parametrize("name", [name for name in bundled_decoders() if name.endswith("-qfast")])
def test_the_bp_of_a_bundled_decoder_spares_the_search_most_clean_frames(name):
    session = load(name)
    sent, llr = random_frames(session.code, 6.0, 200, seed=0)
    result = session.decode(llr, osd=0)
    assert (result.valid & (result.codeword == sent).all(axis=1)).sum() > 150


def test_a_sparse_code_that_comes_as_its_generator_gets_its_light_checks_back():
    order = np.random.default_rng(0).permutation(256)  # so that no bundled decoder fits
    code = Code.from_generator(load_code("ccsds-256-128").generator[:, order])
    assert np.median(code.checks.degrees) > 30
    decoder = load_decoder(code)
    assert decoder.bits == 7
    assert set(decoder.graph.pool.degrees) == {8}
    assert decoder.checks_per_iteration[0] == 128


def regular_code(length):
    sockets = np.random.default_rng(0).permutation(np.arange(3 * length) % length)
    places = {(row // 6, column) for row, column in enumerate(sockets)}
    return Code(Checks.from_entries(length, *np.array(sorted(places)).T))


def test_a_long_code_gets_min_sum_within_0_05_db_of_sum_product_at_any_scale():
    code = regular_code(4200)
    session, (sent, llr) = load(code), random_frames(code, 1.4, 400, seed=0)
    assert (session.osd, session.bits) == (0, 7)
    noisier = random_frames(code, 1.35, 400, seed=0)
    assert 0 < errors(session, sent, llr / 100) <= errors(load(Decoder.plain(code, 50)), *noisier)
    with pytest.raises(InputError, match="up to length 4096"):
        session.decode(llr, osd=1)


def test_a_generator_beyond_512_is_decoded_better_than_by_plain_bp_on_its_lost_checks():
    sparse = regular_code(1000)
    session = load(Code.from_generator(sparse.generator))
    assert session.edges_per_iteration[0] <= len(sparse.checks.variables)
    assert len(session.code.checks.variables) <= len(sparse.checks.variables)
    sent, llr = random_frames(sparse, 1.75, 600, seed=0)
    assert errors(session, sent, llr) <= errors(load(Decoder.plain(sparse, 50)), sent, llr) / 2


def test_a_dense_code_gets_bp_that_solves_most_frames_without_the_search():
    session = load("golay-24-12")
    sent, llr = random_frames(session.code, 4.0, 2000, seed=0)
    result = session.decode(llr, osd=0)
    assert (result.valid & (result.codeword == sent).all(axis=1)).mean() > 0.95


def test_a_call_may_set_its_own_terms_and_spare_the_soft_output():
    session = load("bch-63-45")
    llr = random_frames(session.code, 2.0, 300, seed=0)[1]
    whole, spare = session.decode(llr), session.decode(llr, posterior=False)
    assert spare.posterior.shape == (300, 0)
    assert session.decode(llr[:0], posterior=False).posterior.shape == (0, 0)
    np.testing.assert_array_equal(spare.codeword, whole.codeword)
    assert whole.confidence.dtype == np.float32
    for least, result in (
        (0.5, whole),
        *((each, session.decode(llr, min_confidence=each)) for each in (0, 0.99)),
    ):
        np.testing.assert_array_equal(result.valid, whole.confidence >= least)
    assert 0 < whole.valid.sum() < 300
    assert not session.decode(llr, osd=0).finished.any()
    assert load("bch-63-45-fast").decode(llr, osd=3).valid.all()


@pytest.mark.parametrize("least", [-0.1, 1.1, np.nan, "0.5", True])
def test_a_bad_least_confidence_is_refused(least):
    with pytest.raises(InputError, match="min_confidence must be"):
        load("golay-23-12").decode([1.0] * 23, min_confidence=least)
