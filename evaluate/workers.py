"""Where a trial's batches run: on this machine's threads, or on a Dask cluster."""

from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import dataclass
from itertools import islice
from typing import Protocol

from prunebp.cores import usable_cores
from prunebp.evaluate.curve import Point
from prunebp.evaluate.effort import Effort
from prunebp.evaluate.trial import Batch, Trial


class Task(Protocol):
    """A future of this process or of Dask."""

    def result(self) -> list[Point]:
        """Wait for the counts."""

    def cancel(self) -> object:
        """Drop it, if it has not begun."""


# Only a share of the work done so far runs ahead, so a short point wastes little.
_BATCHES_PER_TASK_AHEAD = 4
_MOST_BATCHES_IN_A_TASK = 64


@dataclass(frozen=True)
class Workers:
    """`width` tells how many tasks can be busy now, and a task has at most `grouping` batches."""

    submit: Callable[[float, Sequence[Batch]], Task]
    width: Callable[[], int]
    grouping: int = 1

    def counts(
        self, ebn0: float, batches: Iterator[Batch]
    ) -> Generator[tuple[Batch, Point], None, None]:
        """Each batch with its counts, in order. Closing this drops what runs ahead."""
        running: deque[tuple[list[Batch], Task]] = deque()
        done = 0
        try:
            while True:
                width = 2 * self.width()
                ahead = 2 + done // _BATCHES_PER_TASK_AHEAD
                size = min(max(ahead // width, 1), self.grouping)
                while len(running) < min(width, ahead) and (some := list(islice(batches, size))):
                    running.append((some, self.submit(ebn0, some)))
                if not running:
                    return
                some, future = running.popleft()
                yield from zip(some, future.result(), strict=True)
                done += len(some)
        finally:
            for _, future in running:
                future.cancel()


@contextmanager
def workers_for(trial: Trial, effort: Effort) -> Iterator[Workers]:
    """Those that the effort asks for."""
    if effort.scheduler is not None:
        from prunebp.evaluate.cluster import Cluster

        with closing(Cluster(effort.scheduler, trial)) as cluster:
            yield Workers(cluster.submit, cluster.width, _MOST_BATCHES_IN_A_TASK)
    elif (threads := effort.workers or (usable_cores() if trial.decide.fingerprint else 1)) > 1:
        with ThreadPoolExecutor(threads, "evaluate") as pool:
            yield Workers(lambda *task: pool.submit(trial.count, *task), lambda: threads)
    else:
        yield Workers(lambda *task: _Lazy(lambda: trial.count(*task)), lambda: 1)


@dataclass(frozen=True)
class _Lazy:
    """Works in the caller's thread, once its result is wanted."""

    work: Callable[[], list[Point]]

    def result(self) -> list[Point]:
        return self.work()

    def cancel(self) -> None:
        pass
