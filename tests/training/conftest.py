import pytest

from prunebp.evaluate import baselines
from prunebp.training.goals import judge, speed, suggestion
from prunebp.training.restarts import choice, hard_frames


@pytest.fixture
def little_effort(monkeypatch):
    """Steps and frames are cut, and everything else is as it is chosen."""
    monkeypatch.setattr(suggestion, "_STEPS", (64, 64))
    monkeypatch.setattr(suggestion, "_WEIGHTED_STEPS", (10, 10))
    monkeypatch.setattr(speed, "_GENERATIONS", 3)
    monkeypatch.setattr(speed, "_MOST_BATCHES", 2)
    monkeypatch.setattr(choice, "_GENERATIONS", (1, 1, 3))
    monkeypatch.setattr(choice, "_BATCH", (48, 48))
    monkeypatch.setattr(hard_frames, "_MOST_VALUES", 2**22)
    monkeypatch.setattr(judge, "_MOST_VALUES", 2**20)
    monkeypatch.setattr(baselines, "_MOST_FRAMES", 5000)
