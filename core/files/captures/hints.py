"""What a capture may not say of itself, and what its readers find in it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from prunebp.array_types import Reals

STANDARD_STREAM = "-"
Layout = Literal["rows", "columns"]


@dataclass(frozen=True, kw_only=True)
class Hints:
    """How to get at a file's values."""

    raw_format: str | None = None
    layout: Layout | None = None
    variable: str | None = None
    decimal_mark: str | None = None
    drop_tail: bool = False
    skip: int = 0
    symbols: bool = False  # the values may be complex ones too
    pairs: bool = False  # two columns are I and Q

    @property
    def cuts(self) -> bool:
        """Whether the values need not be whole frames."""
        return bool(self.skip or self.drop_tail)


@dataclass(frozen=True)
class Stored:
    """A file's values in its own type, frame after frame, in parts of any shape."""

    parts: Iterator[Reals]
    skipped: int = 0  # how many of `Hints.skip` the reader has left out itself
    layout: Layout = "rows"  # how a square of values is read
    packed: bool = False  # they are bits, and came eight to a byte
    padding: int = 0  # values that follow each frame
    raw_format: str | None = None  # as given, or as the suffix implies
