"""How much to simulate, and where."""

from dataclasses import dataclass

from prunebp.atomic_file import FilePath
from prunebp.errors import InputError
from prunebp.limits import MAXIMUM_THREADS


@dataclass(frozen=True, kw_only=True)
class Effort:
    """A point ends at `errors` block errors or `max_frames`, and a curve below `min_bler`.

    The frames are spread over `workers` threads, or over the Dask cluster whose `scheduler` has
    that address. By default there is a thread for each core, or just one for a decoder that is not
    prunebp's. The counts are the same either way. They are saved to `checkpoint` as they grow, and
    taken up from there.
    """

    errors: int = 100
    max_frames: int = 10_000_000
    min_bler: float = 0.0
    seed: int = 0
    workers: int | None = None
    scheduler: str | None = None
    checkpoint: FilePath | None = None

    def __post_init__(self) -> None:
        if self.errors < 1 or self.max_frames < 1:
            raise InputError("the errors and the frames of a point must be at least 1")
        if not 0 <= self.min_bler < 1:
            raise InputError(f"the lowest BLER must be from 0 to below 1, not {self.min_bler}")
        if self.seed < 0:
            raise InputError(f"the seed must not be negative, but it is {self.seed}")
        if self.workers is not None and not 1 <= self.workers <= MAXIMUM_THREADS:
            raise InputError(f"workers must be 1 to {MAXIMUM_THREADS}, not {self.workers}")
        if self.workers is not None and self.scheduler is not None:
            raise InputError("give local threads or a scheduler, not both")
