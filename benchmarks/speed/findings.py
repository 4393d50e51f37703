"""What the measures report."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from benchmarks.timing import Times
from prunebp import Code, random_frames
from prunebp.array_types import Floats
from prunebp.codes.gf2 import Bits

EBN0 = 4.0
_SEED = 2026


@dataclass(frozen=True)
class Finding:
    """The details say what `value` is a ratio of."""

    measure: str
    value: float
    details: str
    spread: tuple[float, float] | None = None

    def row(self) -> tuple[str, ...]:
        """The cells of a table."""
        spread = f" ({self.spread[0]:.3g} to {self.spread[1]:.3g})" if self.spread else ""
        return self.measure, f"{self.value:.3g}{spread}", self.details


def ratio(measure: str, ratios: Times, details: str) -> Finding:
    """The median of each round's ratio, with the quartiles."""
    low, middle, high = np.quantile(ratios, [0.25, 0.5, 0.75]).tolist()
    return Finding(measure, middle, details, (low, high))


def noisy(code: Code, frames: int, ebn0: float = EBN0) -> tuple[Bits, Floats]:
    """The frames that are timed."""
    return random_frames(code, ebn0, frames, _SEED)


def error_rate(
    code: Code, decode: Callable[[Floats], Bits], frames: int, ebn0: float = EBN0
) -> str:
    """The BLER with its count. All decoders of a code get the same frames, as far as they go."""
    errors, step = 0, min(frames, 2048)
    for batch in range(frames // step):
        sent, llr = random_frames(code, ebn0, 2048, np.random.default_rng([_SEED, batch]))
        errors += int((decode(llr[:step]) != sent[:step]).any(axis=1).sum())
    total = frames // step * step
    return f"BLER {errors / total:.1e} ({errors:,} in {total:,})"


def speed(seconds_a_frame: Times) -> str:
    """The median frames a second, to three digits."""
    return f"{float(f'{1 / np.median(seconds_a_frame):.3g}'):,.0f} frames/s"
