from dataclasses import replace

import numpy as np
import pytest

from prunebp import Decoder, load_code
from prunebp.channel.normalisation import frame_levels
from prunebp.training import Recipe, train
from prunebp.training.conditions import training_frames

PLAIN = Decoder.plain(load_code("ccsds-128-64"), 1)
ORDINARY = Recipe(code="ccsds-128-64", replay=False, noisiest_of=1)


def drawn(recipe, decoder):
    return training_frames(recipe, decoder, 3.0, np.random.default_rng(0)).draw(1000)


def test_a_batch_has_the_level_and_its_shares_of_fading_and_coarse_frames():
    frames = drawn(ORDINARY, replace(PLAIN, level=2.5))
    np.testing.assert_allclose(frame_levels(frames), 2.5, rtol=1e-5)
    distinct = np.array([len(np.unique(np.abs(frame))) for frame in frames])
    assert ((distinct == 1).sum(), (distinct == 2).sum()) == (50, 50)
    # Fading LLRs have an exponential tail, and Gaussian ones none.
    centred = frames - frames.mean(axis=1, keepdims=True)
    skewed = (centred**3).mean(axis=1) > 0.65 * frames.std(axis=1) ** 3
    assert skewed.sum() == pytest.approx(200, abs=8)


def test_a_decoder_without_a_level_sees_true_llrs_of_one_channel():
    frames, mean = drawn(ORDINARY, PLAIN), 2 * 10**0.3
    assert (frames.mean(), frames.var()) == pytest.approx((mean, 2 * mean), rel=0.02)


@pytest.mark.parametrize(
    ("keys", "scales"),
    [
        ({"final_steps": 1}, True),
        ({"final_steps": 1, "normalise": False}, False),
        ({"weights": "none"}, False),
        ({"weights": "none", "normalise": True}, True),
    ],
)
def test_a_trained_decoder_takes_any_scale_unless_it_is_the_papers_form(keys, scales):
    decoder = train(Recipe(code="rm-1-3", matrix="standard", iterations=2, **keys))
    assert (decoder.level is not None, decoder.osd, decoder.min_confidence) == (scales, 0, 0)
