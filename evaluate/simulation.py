"""Monte Carlo error rates on random codewords."""

from collections.abc import Iterable
from contextlib import closing

from prunebp.channel.simulation import GAUSSIAN, Channel, noise_deviation
from prunebp.codes.code import Code
from prunebp.errors import InputError
from prunebp.evaluate.checkpoint import Checkpoint
from prunebp.evaluate.curve import Point
from prunebp.evaluate.effort import Effort
from prunebp.evaluate.trial import Decide, Trial, batches
from prunebp.evaluate.workers import Workers, workers_for
from prunebp.progress import Progress


def simulate(
    name: str,
    code: Code,
    decide: Decide,
    ebn0: Iterable[float],
    effort: Effort,
    progress: Progress,
    channel: Channel = GAUSSIAN,
) -> tuple[Point, ...]:
    """The points of one curve, by rising Eb/N0. It ends early once a point finds no error."""
    levels = sorted({float(level) + 0.0 for level in ebn0})
    if not levels:
        raise InputError("there is no Eb/N0 to evaluate at")
    for level in levels:
        noise_deviation(level, code.rate)
    trial = Trial(code, decide, effort.seed, channel)
    checkpoint = Checkpoint(effort.checkpoint, trial)

    def count(level: float, workers: Workers) -> Point:
        """Batches count in their order, so it does not matter how many ran ahead."""
        first, point = checkpoint.position(level)
        keeps = point.frames <= effort.max_frames
        if not keeps:  # a deeper run's counts stay in the file, and are not this one's
            first, point = 0, Point(level)
        if point.block_errors >= effort.errors:
            return point
        with closing(workers.counts(level, batches(code.length, first, effort.max_frames))) as each:
            for batch, counts in each:
                point = point.plus(counts)
                # A deeper run could not go on from part of a batch.
                if keeps and batch.used == batch.size:
                    checkpoint.enter(batch.number + 1, point)
                errors = min(point.block_errors, effort.errors)
                progress(f"errors of {name} at {level:g} dB", errors, effort.errors)
                if errors == effort.errors:
                    break
        return point

    points: list[Point] = []
    try:
        with workers_for(trial, effort) as workers:
            for level in levels:
                points.append(count(level, workers))
                if points[-1].bler <= effort.min_bler:
                    break
    finally:
        checkpoint.save()
    return tuple(points)
