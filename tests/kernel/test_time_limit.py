import numpy as np
import pytest

from prunebp import random_frames
from prunebp.runtime import load
from prunebp.runtime.time_limited import TimeLimited

NAMES = ["ccsds-128-64", "ccsds-128-64-fast", "ccsds-256-128", "ccsds-tc-128", "golay-24-12"]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("is_hard", [False, True])
def test_postponed_frames_end_as_they_would_have_and_each_call_gets_further(name, is_hard):
    session = load(name, threads=1)
    llr = random_frames(session.code, 4.5 if is_hard else 2.0, 40, seed=1)[1]
    llr = np.sign(llr) if is_hard else llr
    expected, left, calls = session.decode(llr, 2, min_confidence=0), np.arange(len(llr)), 0
    decode = TimeLimited(session, 2, 1e-9)
    while len(left):
        result, postponed = decode(llr[left], False)
        ended = result.iterations >= 0
        assert postponed == np.count_nonzero(~ended) < len(left)
        for field in "codeword", "message", "valid", "iterations", "finished":
            wanted = getattr(expected, field)[left[ended]]
            np.testing.assert_array_equal(getattr(result, field)[ended], wanted)
        wanted = expected.confidence[left[ended]]
        np.testing.assert_allclose(result.confidence[ended], wanted, atol=1e-4)
        left, calls = left[~ended], calls + 1
    assert calls >= max(expected.finished.sum(), 2)


def test_with_no_time_nothing_is_searched():
    session = load("ccsds-128-64", threads=1)
    llr = random_frames(session.code, 3.5, 200, seed=1)[1]
    result, postponed = TimeLimited(session, 3, 0)(llr, False)
    assert 0 < postponed < 100
    assert (result.iterations[session.decode(llr).finished] < 0).all()
