"""What a capture's values stand for, and how they become signed ones."""

import warnings
from dataclasses import dataclass, replace
from math import degrees

import numpy as np

from prunebp.array_types import Reals
from prunebp.errors import InputError
from prunebp.files.captures.symbols import bpsk_phase, looks_like_bpsk, qpsk_phase

VALUES = "llr", "bits", "p0", "p1", "bpsk", "qpsk"
GROUPS = {"bytes": 8, "pairs": 2}
REVERSALS = "frame", *GROUPS
# A probability that was rounded to 0 or 1 is no known bit.
_LEAST_PROBABILITY = 2.0**-24
_CLEAR_PROBABILITY = 0.25


@dataclass(frozen=True, kw_only=True)
class Meaning:
    """The options that give values their meaning. None leaves it to the file."""

    values: str | None = None
    offset: float | None = None
    reverse: str | None = None
    positive_means: int = 0
    phase: float = 0.0  # of complex symbols

    def __post_init__(self) -> None:
        if self.offset is not None and not abs(self.offset) < 2**64:
            raise InputError(f"the offset must be a finite number, not {self.offset}")
        if self.offset is not None and not self.has_sign:
            raise InputError(f"--offset does not go with --values {self.values}")

    @property
    def has_sign(self) -> bool:
        """Whether `positive_means` matters, as it does not to bits and probabilities."""
        return self.values not in ("bits", "p0", "p1")

    def settled(self, first: Reals) -> "Meaning":
        """With nothing left open, from the file's first values. Each assumption is a warning."""
        if first.dtype.kind == "c":
            return self._of_symbols(first)
        undeclared = self.values is None and self.offset is None
        if undeclared and _look_like_bits(first):
            if first.dtype.kind != "b":
                _tell("the values look like bits and are read so; for LLRs give --values llr")
            return replace(self, values="bits")
        if undeclared and (first == 1).all():
            _tell("every value is 1 and is read as an LLR; if they are bits, give --values bits")
        if undeclared and _look_like_probabilities(first):
            raise InputError(
                "its values lie from 0 to 1, as probabilities do; say of which bit with "
                "--values p1 or --values p0, or give --values llr"
            )
        if self.values == "bpsk":
            _tell(
                "the values are real, so each is read as one bit; raw pairs of I and Q need a "
                "complex --format, such as complex64"
            )
        found = replace(self, values=self.values or "llr")
        if first.dtype.kind == "u" and found.has_sign and self.offset is None:
            return replace(found, offset=self._middle(first))
        return found

    def _middle(self, first: Reals) -> float:
        middle, least, most = 1 << (8 * first.itemsize - 1), int(first.min()), int(first.max())
        if most < middle:
            raise InputError(
                f"it holds unsigned values from {least} to {most}; give the one that means unsure, "
                f"such as --offset {unsure_value(least, most):g}, or --offset 0 for LLRs"
            )
        _tell(
            f"the values are unsigned, so {middle} is taken to mean unsure (--offset) and higher "
            f"ones to mean {self.positive_means} (--positive-means)"
        )
        return middle

    def _of_symbols(self, first: Reals) -> "Meaning":
        if self.values not in (None, "bpsk", "qpsk") or self.offset:
            raise InputError("it is complex; give --values bpsk or qpsk, and no --offset")
        values = self.values or ("bpsk" if looks_like_bpsk(first) else "qpsk")
        if self.values is None:
            _tell(
                f"the symbols are read as {values.upper()} (--values), where a positive "
                f"{'I' if values == 'bpsk' else 'I or Q'} means {self.positive_means} "
                "(--positive-means)"
            )
        if phase := (bpsk_phase if values == "bpsk" else qpsk_phase)(first):
            _tell(f"the symbols lie at a phase of {degrees(phase):.0f} degrees, which is taken off")
        return replace(self, values=values, phase=phase)

    def signed(self, frames: Reals) -> Reals:
        """Real values [frames, n], with 0 for unsure and with the sign of `positive_means`."""
        one = 1 if self.positive_means else -1
        if self.values == "bits":
            _require(frames, (frames == 0) | (frames == 1), "no bit; for LLRs give --values llr")
            return np.where(frames, np.int8(one), np.int8(-one))
        if not self.has_sign:
            _require(frames, (frames >= 0) & (frames <= 1), "no probability from 0 to 1")
            chances = frames.astype(np.float64).clip(_LEAST_PROBABILITY, 1 - _LEAST_PROBABILITY)
            odds: Reals = np.log(chances / (1 - chances))
            return odds * (one if self.values == "p1" else -one)
        if frames.dtype == np.uint8 and self.offset == 128:
            return (frames ^ np.uint8(128)).view(np.int8)
        if self.offset or frames.dtype.kind in "ub":
            return frames.astype(np.float64) - (self.offset or 0)
        return frames


def unsure_value(least: float, most: float) -> float:
    """The usual offset of soft bits in that range.

    >>> unsure_value(0, 7), unsure_value(20, 231), unsure_value(48, 49)
    (3.5, 128, 48.5)
    """
    middle = (least + most) / 2
    power: int = 2 ** round(np.log2(max(middle, 1)))
    return power if power >= 32 and abs(power - middle) < (most - least) / 4 else middle


def _look_like_bits(values: Reals) -> bool:
    """Signed values that are all 0 are an erased frame, and all 1 a clean one."""
    if not ((values == 0) | (values == 1)).all():
        return False
    return values.dtype.kind in "bu" or bool(values.any() and not values.all())


def _look_like_probabilities(values: Reals) -> bool:
    least, most = values.min(), values.max()
    return bool(0 <= least < _CLEAR_PROBABILITY and 1 - _CLEAR_PROBABILITY < most <= 1)


def _require(frames: Reals, sound: Reals, what: str) -> None:
    if not sound.all():
        raise InputError(f"it holds {frames[~sound][0]:g}, which is {what}")


def _tell(assumption: str) -> None:
    warnings.warn(assumption, stacklevel=1)
