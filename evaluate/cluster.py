"""Running a trial's batches on a Dask cluster. It needs the `dask` extra."""

import time
import warnings
from collections.abc import Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass
from typing import Any

from distributed import Client, Future, KilledWorker

from prunebp.errors import InputError
from prunebp.evaluate.curve import Point
from prunebp.evaluate.trial import Batch, Trial

_SECONDS_TO_CONNECT = 10
_SECONDS_BETWEEN_LOOKS = 2.0


class Cluster:
    """Its workers may come and go."""

    def __init__(self, scheduler: str, trial: Trial) -> None:
        try:
            self._client = Client(scheduler, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
        except (OSError, ValueError) as error:
            cause = f"cannot reach the Dask scheduler at {scheduler!r}: {error}"
            raise InputError(cause) from error
        self._scheduler, self._threads, self._next_look = scheduler, 1, 0.0
        # As a task's result, the trial reaches each worker once, and survives the loss of all.
        self._trial = self._client.submit(_itself, trial, pure=False)

    def close(self) -> None:
        """Drop what still runs."""
        self._client.close()

    def submit(self, ebn0: float, batches: Sequence[Batch]) -> "_Task":
        """Have a worker count these batches."""
        self._require_connection()
        return _Task(self, self._client.submit(Trial.count, self._trial, ebn0, batches, pure=False))

    def width(self) -> int:
        """The workers' threads. Asking takes a round trip, so it asks only now and then."""
        if time.monotonic() >= self._next_look:
            self._require_connection()
            before, self._threads = self._threads, sum(self._client.nthreads().values())
            self._next_look = time.monotonic() + _SECONDS_BETWEEN_LOOKS
            if before and not self._threads:
                warnings.warn(f"waiting for Dask workers at {self._scheduler}", stacklevel=1)
        return max(self._threads, 1)

    def lost(self, cause: object) -> InputError:
        """The error of a run that cannot go on."""
        return InputError(f"the Dask cluster at {self._scheduler!r} failed: {cause}")

    def _require_connection(self) -> None:
        if self._client.status != "running":
            raise self.lost("the connection to its scheduler is lost")


@dataclass(frozen=True)
class _Task:
    cluster: Cluster
    future: "Future[Any]"  # older versions of Dask cannot subscript it

    def result(self) -> list[Point]:
        while True:
            try:
                return list(self.future.result(_SECONDS_BETWEEN_LOOKS))
            except TimeoutError:
                self.cluster.width()
            except (CancelledError, KilledWorker, OSError) as error:
                raise self.cluster.lost(str(error).partition("\n")[0]) from error

    def cancel(self) -> None:
        self.future.release()


def _itself(trial: Trial) -> Trial:
    return trial
