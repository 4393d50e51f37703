"""Forks with sessions of two threads open, and prints how each child ended."""

import gc
import multiprocessing
import os
import signal
import sys

import numpy as np

from prunebp import random_frames
from prunebp.runtime import load

sessions = [load(name, threads=2) for name in ("rm-2-5-fast", "rm-2-5-qfast")]
llr = random_frames(sessions[0].code, 2.0, 600, seed=0)[1]
expected = [session.decode(llr) for session in sessions]


def decode():
    for session, wanted in zip(sessions, expected, strict=True):
        for name, array in vars(session.decode(llr)).items():
            np.testing.assert_allclose(array, getattr(wanted, name), rtol=1e-4)


def drop():
    sessions.clear()
    gc.collect()


def decode_and_fork_again():
    threads = len(os.listdir("/proc/self/task"))
    decode()
    assert len(os.listdir("/proc/self/task")) > threads
    assert forked(decode) == 0


def within_time(work):
    signal.alarm(30)  # so that a child that hangs is not left behind
    work()


def forked(work):
    if child := os.fork():
        return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    sys.exit(within_time(work))


def as_process(work):
    process = multiprocessing.get_context("fork").Process(target=within_time, args=[work])
    process.start()
    process.join()
    return process.exitcode


statuses = [forked(work) for work in (lambda: None, drop, decode_and_fork_again)]
statuses += [as_process(work) for work in (drop, decode)]
decode()
print(statuses)
