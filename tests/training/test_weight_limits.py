from dataclasses import replace

import numpy as np

from prunebp import Decoder, load_code
from prunebp.limits import MAXIMUM_CARRY_GAIN
from prunebp.training import Recipe, train
from prunebp.training.weight_limits import limited

PLAIN = Decoder.plain(load_code("rm-1-3"), 90)


def gain(decoder):
    gains = [0.0]
    for largest in np.abs(decoder.weights.carry).max(axis=1).tolist():
        gains.append(largest * gains[-1] + 1)
    return max(gains)


def test_weights_beyond_the_limits_are_cut_and_others_stay():
    mild = PLAIN.weights._replace(carry=PLAIN.weights.carry + np.float32(1.1))
    np.testing.assert_equal(limited(mild), mild)
    wild = mild._replace(carry=-3 * mild.carry, check=mild.check * np.float32(np.inf))
    assert 0.99 < gain(replace(PLAIN, weights=limited(wild))) / MAXIMUM_CARRY_GAIN <= 1


def test_a_long_layered_decoder_whose_carry_grows_is_still_written():
    layered = {"matrix": "standard", "iterations": 90, "layers": 3, "weights": "shared"}
    quick = {"batch": 16, "final_steps": 40, "learning_rate": 0.2, "search_generations": 1}
    decoder = train(Recipe(code="ft8", carry=True, ebn0=3.3, **layered, **quick))
    assert gain(decoder) > 0.9 * MAXIMUM_CARRY_GAIN
