from dataclasses import replace

import pytest

from prunebp import InputError, random_frames
from prunebp.runtime import load
from prunebp.training import Recipe, train
from prunebp.training.min_sum import rankings


def test_learned_rankings_beat_none_and_one_of_them_alone(monkeypatch):
    for name, value in ("_CANDIDATES", 25), ("_FRAMES", 200), ("_MOST_DRAWS", 1):
        monkeypatch.setattr(rankings, name, value)
    keys = {"matrix": "standard", "iterations": 8, "final_steps": 0, "ebn0": 2.2}
    decoder = train(Recipe(code="ccsds-256-128", bits=7, osd=2, rankings=6, **keys), threads=1)
    assert (decoder.osd, len(set(decoder.rankings))) == (2, 6)
    sent, llr = random_frames(decoder.code, 2.2, 6000, seed=5)
    sessions = (load(replace(decoder, rankings=decoder.rankings[:n]), threads=1) for n in (0, 1, 6))
    none, one, six = ((each.decode(llr).codeword != sent).any(axis=1).sum() for each in sessions)
    assert 2 * six < none
    assert 1.2 * six < one


@pytest.mark.parametrize("keys", [{"osd": 2}, {"bits": 5}])
def test_they_need_min_sum_and_a_search(keys):
    with pytest.raises(InputError, match="rankings need"):
        Recipe(code="rm-2-5", rankings=4, **keys)
