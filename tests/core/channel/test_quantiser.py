import math

import numpy as np
import pytest
from min_sum_cases import awkward_frames

from prunebp import load_code, random_frames
from prunebp.channel.quantiser import channel_words

CODE = load_code("rm-2-5")


def words(values, level):
    return channel_words(np.array([values], np.float32), level)[0].tolist()


@pytest.mark.parametrize(
    ("values", "level", "expected"),
    [
        ([1, -4, 2], 10, [5, -20, 10]),
        ([0.25, 4, -0.25, -4], 2, [0, 8, 0, -8]),  # a half goes to the even number
        ([0.25, 4, -0.25, -4], 6, [2, 24, -2, -24]),
        ([1, 2], 12, [8, 16]),  # halfway through an octave stands for 1.5
        ([0, -0.0, 1e-45, 9e-31], 10, [0, 0, 0, 0]),
        ([0, 1e-40, 3, -3], 10, [0, 0, 10, -10]),
        ([2, -2, 1e20, -np.inf], 10, [10, -10, 127, -127]),
        ([2] * 7 + [-1e4], 10, [10] * 7 + [-127]),
        ([np.inf, -1e30, 3e38, 0], 10, [10, -10, 10, 0]),
        ([1e-29, -1e30], 127, [127, -127]),
    ],
)
def test_known_and_erased_bits_stay_out_of_the_scale(values, level, expected):
    assert words(values, level) == expected


@pytest.mark.parametrize("octaves", [-60, -1, 40])
def test_a_power_of_two_changes_nothing(octaves):
    llr = random_frames(CODE, 2.0, 200, seed=0)[1]
    scaled = llr * np.float32(2.0**octaves)
    np.testing.assert_array_equal(channel_words(scaled, 11), channel_words(llr, 11))


def test_the_geometric_mean_is_near_the_level():
    llr = np.random.default_rng(0).uniform(3, 20, (200, 32)).astype(np.float32)
    means = np.exp(np.log(channel_words(llr, 30).astype(float)).mean(axis=1))
    np.testing.assert_allclose(means, 30, rtol=math.log(2) * 0.1)


def test_signs_and_order_do_not_matter():
    llr, random = awkward_frames(CODE, 0), np.random.default_rng(0)
    signs, order = random.choice(np.float32([-1, 1]), llr.shape), random.permutation(CODE.length)
    moved = channel_words((llr * signs)[:, order], 13.7)
    np.testing.assert_array_equal(moved, (channel_words(llr, 13.7) * signs)[:, order])
    assert moved.min() == -127
