"""One call of the decoder, on the next frames of some jobs."""

import time
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from prunebp.array_types import Reals
from prunebp.errors import InputError
from prunebp.frames import require_numbers
from prunebp.results import Result
from prunebp.runtime.session import Session, call_options
from prunebp.serve.server.batching.job import Job
from prunebp.serve.server.metric_buffer import MetricBuffer

Decode = Callable[[Reals, bool], tuple[Result, int]]
"""From LLRs, and whether posteriors are wanted, to a result and the number of postponed frames."""

TURN_SECONDS = 0.01
_WORK_PER_SECOND = 1e6


def limited_decode(session: Session, order: int, breaks_off: bool = False) -> Decode:
    """It refuses no codeword, and postpones the frames that a turn's work does not reach.

    Those have negative `iterations`, and the rest of their rows means nothing. With `breaks_off`
    it also gives up a search that has begun, so a call may get nowhere.
    """
    work = TURN_SECONDS * _WORK_PER_SECOND * session._threads
    options = partial(
        call_options, osd=order, min_confidence=0, work_limit=work, breaks_off=breaks_off
    )

    def decode(llr: Reals, posterior: bool) -> tuple[Result, int]:
        result = session._run(llr, options(with_posterior=posterior))
        return result, int(np.count_nonzero(result.iterations < 0))

    return decode


def take_turn(decode: Decode, jobs: Sequence[Job], metrics: MetricBuffer) -> list[list[bytes]]:
    """Each job's responses, or none if it needs more turns. Only a NaN raises `InputError`."""
    # The thread's own time, so that a busy or stopped machine does not spoil the forecast.
    start, own_start = time.monotonic(), time.thread_time()
    for job in jobs:
        if job.parts > 1 and not job.forecast.passes.count:
            require_numbers(job.values)
    rows = [job.next_rows(TURN_SECONDS) for job in jobs]
    parts = [job.terms.llrs(job.values[own]) for job, own in zip(jobs, rows, strict=True)]
    posteriors = any(job.terms.response.posteriors for job in jobs)
    try:
        batch, postponed = decode(np.concatenate(parts) if parts[1:] else parts[0], posteriors)
    except InputError as error:
        for job in jobs:
            require_numbers(job.values)
        raise RuntimeError(error) from error
    metrics.add_batch(len(batch.valid) - postponed, time.monotonic() - start)
    seconds_a_frame, first = (time.thread_time() - own_start) / max(len(batch.valid), 1), 0
    for job, own, part in zip(jobs, rows, parts, strict=True):
        span, first = slice(first, first + len(part)), first + len(part)
        result = Result(*(array[span] for array in vars(batch).values()))
        fields = job.terms.response.fields(result)
        job.store(own, result, fields, seconds_a_frame * len(part))
        metrics.add_frames(result, fields[0], postponed)
    return [job.responses() if job.is_done else [] for job in jobs]
