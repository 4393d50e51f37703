"""OSD against an exhaustive search, and against OSD as a textbook has it."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from cases import CLEAN, CODEWORD, HAMMING, all_words

from prunebp import Code, Decoder, InputError, Result, load_code, random_frames
from prunebp.codes import gf2
from prunebp.frames import distance
from prunebp.kernel.decoder import KernelDecoder
from prunebp.runtime import load


def random_code(length, dimension, seed=0, density=0.5):
    random = np.random.default_rng(seed)
    parity = random.random((length - dimension, dimension)) < density
    matrix = np.hstack([parity, np.eye(length - dimension)]).astype(np.uint8)
    return Code(matrix[:, random.permutation(length)])


def alone(code):
    return load(Decoder.without_checks(code), threads=1)


def costs(llr, words):
    return (np.abs(llr).astype(float) * (words != (llr < 0))).sum(axis=-1)


def textbook_cost(code, llr, order):
    """The best of all words with up to `order` flips in the most reliable basis."""
    rows, basis = gf2.eliminate(gf2.pack(code.generator), np.argsort(-np.abs(llr)))
    rows = gf2.unpack(rows, code.length)
    first = np.bitwise_xor.reduce(rows[llr[basis] < 0], axis=0, initial=0)
    best = costs(llr, first)
    for count in range(1, order + 1):
        flips = np.array(list(itertools.combinations(range(len(rows)), count)))
        best = min(best, costs(llr, first ^ np.bitwise_xor.reduce(rows[flips], axis=1)).min())
    return best


@pytest.mark.parametrize(("length", "dimension"), [(2, 1), (7, 4), (33, 3), (70, 4), (512, 4)])
@pytest.mark.parametrize("density", [0.15, 0.5])
def test_an_order_of_k_is_maximum_likelihood(build, length, dimension, density):
    code = random_code(length, dimension, length, density)
    llr = np.random.default_rng(0).normal(0, 3, (300, length)).astype(np.float32)
    result = alone(code).decode(llr, osd=4)
    best = costs(llr[:, None], code.encode(all_words(dimension))).min(axis=1)
    assert code.contains(result.codeword).all()
    np.testing.assert_allclose(costs(llr, result.codeword), best, rtol=1e-5)


def test_order_3_is_maximum_likelihood_on_rm_2_5(build):
    code = load_code("rm-2-5")
    llr = random_frames(code, 1.0, 400, seed=0)[1]
    signs = 1 - 2 * code.encode(all_words(16)).astype(np.float32)
    expected = signs[(llr @ signs.T).argmax(axis=1)] < 0
    np.testing.assert_array_equal(alone(code).decode(llr, osd=3).codeword, expected)


@pytest.mark.parametrize(
    ("length", "dimension", "order"),
    [
        (48, 24, 4),
        (70, 33, 3),
        (128, 64, 2),
        (131, 65, 2),
        (200, 190, 2),
        (512, 256, 1),
        (512, 40, 2),
    ],
)
def test_the_bounds_skip_no_word_that_wins(build, length, dimension, order):
    code = random_code(length, dimension)
    llr = random_frames(code, -1.0, 12, seed=1)[1]
    result = alone(code).decode(llr, osd=order)
    assert code.contains(result.codeword).all()
    found = costs(llr, result.codeword)
    expected = np.array([textbook_cost(code, frame, order) for frame in llr])
    assert (found <= expected * (1 + 1e-5)).all()
    assert np.isclose(found, expected).any()  # further bases may do better, but not always


def test_a_higher_order_mends_more(build):
    code = load_code("rm-3-7")
    sent, llr = random_frames(code, 2.0, 1500, seed=0)
    errors = [
        (alone(code).decode(llr, osd).codeword != sent).any(axis=1).sum() for osd in (1, 2, 3)
    ]
    assert errors[0] > 2 * errors[1] > 2 * errors[2]
    assert errors[2] == pytest.approx(1500 * 0.0154, rel=0.5)  # the published ML rate


def test_only_the_invalid_frames_are_finished_and_the_rest_is_bps(path):
    session = load(Decoder.plain(load_code("ccsds-128-64"), 5))
    sent, llr = random_frames(session.code, 3.0, 300, seed=0)
    before, after = session.decode(llr), session.decode(llr, osd=2)
    assert not before.finished.any()
    assert 30 < after.finished.sum() < 200
    np.testing.assert_array_equal(after.finished, ~before.valid)
    np.testing.assert_array_equal(after.posterior, before.posterior)
    np.testing.assert_array_equal(after.iterations, before.iterations)
    np.testing.assert_array_equal(after.message, session.code.message_of(after.codeword))
    assert after.valid.all()
    assert (after.codeword != sent).any(axis=1).sum() <= 1


def test_bps_soft_output_gives_a_better_order_than_the_channel():
    code = load_code("ccsds-128-64")
    sent, llr = random_frames(code, 2.5, 6000, seed=0)
    session = load(Decoder.plain(code, 3), early_stop=False)
    left = ~session.decode(llr).valid
    with_bp, without = (each.decode(llr[left], osd=1) for each in (session, alone(code)))
    errors = [(each.codeword != sent[left]).any(axis=1).sum() for each in (with_bp, without)]
    assert 0 < errors[0] < 0.7 * errors[1]


def test_valid_frames_beyond_the_doubt_are_searched(build):
    plain = Decoder.plain(Code(HAMMING), 10)
    llr = random_frames(plain.code, 0.0, 3000, seed=0)[1]
    llr[::7, 0], llr[::5, 1], llr[::11, 2] = np.inf, 0, 1e4
    before = load(plain).decode(llr)
    best = costs(llr[:, None].clip(-1e9, 1e9), plain.code.encode(all_words(4))).min(axis=1)
    assert (costs(llr.clip(-1e9, 1e9), before.codeword) > best)[before.valid].sum() > 10

    partly = load(replace(plain, doubt=0.3)).decode(llr, osd=4)
    doubted = before.valid & (distance(llr, before.codeword) > 0.3)
    assert 50 < doubted.sum() < 1500
    np.testing.assert_array_equal(partly.finished, doubted | ~before.valid)
    wholly = load(replace(plain, doubt=0)).decode(llr, osd=4)
    np.testing.assert_allclose(costs(llr.clip(-1e9, 1e9), wholly.codeword), best, rtol=1e-5)


@pytest.mark.parametrize("name", ["bch-63-45", "rm-2-5", "bch-15-7"])
def test_the_kernel_judges_the_distance_as_python_does(build, name):
    decoder = replace(Decoder.plain(load_code(name), 5), doubt=0.2)
    llr = random_frames(decoder.code, 5.0, 2000, seed=0)[1]
    llr[::3, 4] *= 1e4
    llr[::7, -1] = 0
    before = load(decoder).decode(llr)
    far = distance(llr, before.codeword) > 0.2
    assert 0.05 < far[before.valid].mean() < 0.9
    np.testing.assert_array_equal(load(decoder).decode(llr, osd=1).finished, far | ~before.valid)


def test_erasures_are_solved_unless_two_codewords_fit(build):
    code = Code(HAMMING)
    patterns = all_words(7).astype(bool)
    hides_a_codeword = [
        any((word <= each).all() for word in code.encode(all_words(4)[1:])) for each in patterns
    ]
    for decoder in Decoder.without_checks(code), Decoder.plain(code, 3):
        result = load(decoder).decode(np.where(patterns, 0, CLEAN), osd=1)
        assert code.contains(result.codeword).all()
        np.testing.assert_array_equal(result.valid, np.logical_not(hides_a_codeword))
        assert (result.codeword[result.valid] == CODEWORD).all()
        assert not result.codeword[-1].any()


@pytest.mark.parametrize("scale", [2.0**-125, 2.0**-110, 1e-3, 1e12])
def test_the_scale_does_not_matter(build, scale):
    session = alone(load_code("bch-63-36"))
    llr = random_frames(session.code, 2.0, 300, seed=0)[1]
    np.testing.assert_array_equal(
        session.decode(llr * scale, osd=3).codeword, session.decode(llr, osd=3).codeword
    )


def test_known_bits_are_kept_and_awkward_numbers_give_codewords(build):
    session = load("ccsds-128-64-fast")
    sent, llr = random_frames(session.code, 0.0, 100, seed=0)
    llr[:, :20] = np.where(sent[:, :20], -np.inf, np.inf)
    np.testing.assert_array_equal(session.decode(llr, osd=2).codeword[:, :20], sent[:, :20])
    values = [0, -0.0, 1e-42, -1e-38, 1, -1, 1e30, -3e38, np.inf, -np.inf]
    random = np.random.default_rng(0)
    odd = [random.choice(random.choice(values, 3), 128) for _ in range(200)]
    assert session.code.contains(session.decode(odd, osd=2).codeword).all()


@pytest.mark.parametrize("known", [1e3, 1e6, np.inf])
def test_the_value_that_marks_known_bits_does_not_weaken_the_search(known):
    matrix = random_code(127, 64).checks.to_matrix()
    code = Code(
        np.vstack([np.pad(matrix, [(0, 0), (0, 1)]), np.eye(128)[[0, 127]].sum(axis=0)]).astype(
            np.uint8
        )
    )
    sent, llr = random_frames(code, 1.5, 500, seed=0)
    errors = []
    for size in 30, known:
        llr[:, [0, 127]] = np.where(sent[:, :1], -size, size)  # a pilot that is sent twice
        errors.append((alone(code).decode(llr, osd=3).codeword != sent).any(axis=1).sum())
    assert errors[1] <= errors[0] + 2


def test_a_nan_from_an_odd_model_decides_no_bit(build):
    code, llr = Code(HAMMING), np.zeros((1, 7), np.float32)
    result = alone(code).decode(llr)
    result.posterior[:] = np.nan
    search = KernelDecoder.taking_over(Decoder.without_checks(code))
    assert not search.decode(llr, result, osd=2).valid[0]


def test_a_frame_does_not_depend_on_its_batch_or_the_threads(build):
    llr = random_frames(load_code("bch-63-45"), 1.0, 2000, seed=0)[1]
    whole = load("bch-63-45-fast", threads=2).decode(llr, osd=3)
    session = load("bch-63-45-fast", threads=1)
    for part in np.split(np.random.default_rng(0).permutation(2000), [0, 1, 3, 50]):
        found = session.decode(llr[part], osd=3)
        np.testing.assert_array_equal(found.codeword, whole.codeword[part])
        np.testing.assert_array_equal(found.finished, whole.finished[part])


def test_the_message_follows_a_generator_that_is_not_systematic():
    mixed = Code.from_generator(np.bitwise_xor.accumulate(load_code("rm-2-5").generator))
    result = alone(mixed).decode(random_frames(mixed, 1.0, 100, seed=0)[1], osd=2)
    assert result.finished.sum() > 90
    np.testing.assert_array_equal(mixed.encode(result.message), result.codeword)


@pytest.mark.parametrize("osd", [-1, 5, 2.0, "2", True])
def test_a_bad_order_is_refused(osd):
    with pytest.raises(InputError, match="osd must be 0"):
        load("rm-2-5-fast").decode([1.0] * 32, osd=osd)


def test_a_long_code_and_a_nan_are_refused():
    session = load(Decoder.plain(Code(np.ones((1, 4097), np.uint8)), 1))
    with pytest.raises(InputError, match="up to length 4096, and this one has 4097"):
        session.decode([1.0] * 4097, osd=1)
    with pytest.raises(InputError, match="frame 1 at position 3 is NaN"):
        alone(Code(HAMMING)).decode([CLEAN, [1, 1, 1, np.nan, 1, 1, 1]], osd=1)


def test_arrays_of_the_wrong_size_never_reach_the_kernel():
    code = Code(HAMMING)
    search = KernelDecoder.taking_over(Decoder.without_checks(code))
    with pytest.raises(InputError, match="a row for each frame"):
        search.decode(np.ones((5, 7), np.float32), Result.empty(4, code), osd=1)
