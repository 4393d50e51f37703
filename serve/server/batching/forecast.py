"""How long the rest of a request will take, from the turns that it has had."""

import math
from dataclasses import dataclass

# The first turns find the caches cold.
_TELLING_SECONDS = 0.02
_FEWEST_SEARCHES = 16
# A forecast is lowered by this share, and by this many standard errors of an exponential time.
_MARGIN, _STANDARD_ERRORS = 0.15, 3


@dataclass
class Forecast:
    """A frame passes through BP once, and if it is postponed there, it is searched later."""

    frames: int
    passed: int = 0
    passing_seconds: float = 0.0
    postponed: int = 0
    searched: int = 0
    searching_seconds: float = 0.0

    def searches_within(self, seconds: float) -> int:
        """Enough postponed frames to fill a turn. Each goes through BP again, so not many more."""
        rate = self.searched / self.searching_seconds if self.searching_seconds else 0
        return max(int(1.5 * seconds * rate), _FEWEST_SEARCHES)

    def least_seconds_left(self) -> float:
        """0 until it can tell. It errs on the low side, as the request is refused on its word."""
        if not self.passed or self.passing_seconds + self.searching_seconds < _TELLING_SECONDS:
            return 0.0
        to_come = (self.frames - self.passed) / self.passed
        seconds = to_come * _lowered(self.passing_seconds, self.passed)
        if self.searched:
            searches = (1 + to_come) * self.postponed - self.searched
            seconds += searches * _lowered(self.searching_seconds, self.searched) / self.searched
        return seconds


def _lowered(seconds: float, samples: int) -> float:
    return seconds / (1 + _MARGIN + _STANDARD_ERRORS / math.sqrt(samples))
