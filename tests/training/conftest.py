import pytest
from little_effort import cut_training


@pytest.fixture
def little_effort(monkeypatch):
    cut_training(monkeypatch)
