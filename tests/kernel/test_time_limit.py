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


@pytest.mark.parametrize("name", ["ccsds-128-64", "ccsds-128-64-fast", "ccsds-512-256"])
def test_only_searches_of_hard_decisions_are_broken_off_and_the_rest_is_unchanged(name):
    session = load(name, threads=1)
    soft = random_frames(session.code, 3.5, 8, seed=2)[1]
    hurried, patient = (TimeLimited(session, 3, each, breaks_off=True) for each in (1e-9, 100))
    broken_off = [0, 0]
    for is_hard, frames in enumerate([soft, np.sign(soft)]):
        for frame in frames[:, None]:
            expected = session.decode(frame, 3, min_confidence=0)
            for decode in hurried, patient:
                result, postponed = decode(frame, False)
                assert postponed == (result.iterations[0] < 0) <= (decode is hurried)
                broken_off[is_hard] += postponed
                if not postponed:
                    np.testing.assert_array_equal(result.codeword, expected.codeword)
                    np.testing.assert_array_equal(result.confidence, expected.confidence)
    assert broken_off[0] == 0 < broken_off[1]


def test_with_no_time_nothing_is_searched():
    session = load("ccsds-128-64", threads=1)
    llr = random_frames(session.code, 3.5, 200, seed=1)[1]
    result, postponed = TimeLimited(session, 3, 0)(llr, False)
    assert 0 < postponed < 100
    assert (result.iterations[session.decode(llr).finished] < 0).all()
