"""A call's limit on the search's work, and how threads share that work."""

import time
from functools import cache, partial

import numpy as np
import pytest

from prunebp import random_frames
from prunebp.runtime import load
from prunebp.runtime.session import call_options

NAMES = ["ccsds-128-64", "ccsds-128-64-fast", "ccsds-256-128", "ccsds-tc-128", "golay-24-12"]
opened = cache(partial(load, threads=1))


def limited(session, llr, order, work, breaks_off=False):
    options = call_options(osd=order, min_confidence=0, work_limit=work, breaks_off=breaks_off)
    return session._run(llr, options)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("is_hard", [False, True])
def test_postponed_frames_end_as_they_would_have_and_each_call_gets_further(name, is_hard):
    session = opened(name)
    llr = random_frames(session.code, 4.5 if is_hard else 2.0, 40, seed=1)[1]
    llr = np.sign(llr) if is_hard else llr
    expected, left, calls = session.decode(llr, 2, min_confidence=0), np.arange(len(llr)), 0
    while len(left):
        result = limited(session, llr[left], 2, 0.01)
        ended = result.iterations >= 0
        assert ended.any()
        assert not result.valid[~ended].any()
        for field, array in vars(result).items():
            np.testing.assert_array_equal(array[ended], getattr(expected, field)[left[ended]])
        left, calls = left[~ended], calls + 1
    assert calls >= max(expected.finished.sum(), 2)


@pytest.mark.parametrize("name", ["ccsds-128-64", "ccsds-128-64-fast", "ccsds-512-256"])
def test_only_searches_of_several_rounds_are_broken_off_and_the_rest_is_unchanged(name):
    session = opened(name)
    soft = random_frames(session.code, 3.5, 8, seed=2)[1]
    hard = np.sign(random_frames(session.code, 3.0, 12, seed=2)[1])
    broken_off = [0, 0]
    for is_hard, frames in enumerate([soft, hard]):
        for frame in frames[:, None]:
            expected = session.decode(frame, 3, min_confidence=0)
            for work in 0.01, 1e9:
                result = limited(session, frame, 3, work, breaks_off=True)
                postponed = result.iterations[0] < 0
                assert postponed <= (work < 1)
                broken_off[is_hard] += postponed
                if not postponed:
                    np.testing.assert_array_equal(result.codeword, expected.codeword)
                    np.testing.assert_array_equal(result.confidence, expected.confidence)
    assert broken_off[0] == 0 < broken_off[1]


def test_with_no_work_nothing_is_searched():
    session = opened("ccsds-128-64")
    llr = random_frames(session.code, 3.5, 200, seed=1)[1]
    postponed = limited(session, llr, 3, 0).iterations < 0
    assert 0 < postponed.sum() < 100
    assert postponed[session.decode(llr).finished].all()


def test_the_limit_bounds_the_searches_and_gives_the_same_frames_each_time():
    session = opened("ccsds-128-64")
    noise = np.random.default_rng(0).standard_normal((300, 128), np.float32)
    once, again, twice = (limited(session, noise, 3, work).finished for work in (5e3, 5e3, 1e4))
    np.testing.assert_array_equal(once, again)
    assert 5 < once.sum() < 100
    assert twice.sum() == pytest.approx(2 * once.sum(), rel=0.3)


def test_threads_share_the_searches_of_a_single_tile():
    session = load("ccsds-512-256", threads=2)
    noise = np.random.default_rng(0).standard_normal((12, 512), np.float32)
    process, thread = time.process_time(), time.thread_time()
    shared = session.decode(noise)
    process, thread = time.process_time() - process, time.thread_time() - thread
    assert process - thread > process / 10  # in CPU time, which a busy machine does not stretch
    np.testing.assert_array_equal(
        shared.codeword[:2], opened("ccsds-512-256").decode(noise[:2]).codeword
    )
