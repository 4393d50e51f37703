"""Monte Carlo error rates on random codewords."""

import struct
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from prunebp.channel import noise_deviation, random_frames
from prunebp.code import Code
from prunebp.decoder import Floats
from prunebp.errors import InputError
from prunebp.evaluate.curve import Point
from prunebp.frames import Result
from prunebp.gf2 import Bits, Indices
from prunebp.progress import Progress

Decide = Callable[[Floats, Bits], tuple[Bits, Indices]]
"""From LLRs and the words sent, to the words decided and the iterations that each took."""

_FIRST_BATCH = 256
_VALUES_PER_BATCH = 2**19
# Training seeds its generators with two numbers, so with this third it never sees these frames.
_EVALUATION_STREAM = 0x6576616C


class Decodes(Protocol):
    """What `runtime.load` returns, or `MultipleBases`."""

    code: Code
    checks_per_iteration: list[int]

    def decode(self, llr: Floats) -> Result:
        """Decode LLRs [frames, n]."""


@dataclass(frozen=True)
class Decoding:
    """A decoder as a `Decide`."""

    decoder: Decodes
    osd: int

    def __call__(self, llr: Floats, sent: Bits) -> tuple[Bits, Indices]:
        """It does not look at what was sent."""
        options = {"osd": self.osd} if self.osd else {}  # not every decoder knows the argument
        result = self.decoder.decode(llr, **options)
        return result.codeword, result.iterations


@dataclass(frozen=True, kw_only=True)
class Effort:
    """A point ends at `errors` block errors or `max_frames`, and a curve below `min_bler`."""

    errors: int = 100
    max_frames: int = 10_000_000
    min_bler: float = 0.0
    seed: int = 0

    def __post_init__(self) -> None:
        if self.errors < 1 or self.max_frames < 1:
            raise InputError("the errors and the frames of a point must be at least 1")
        if not 0 <= self.min_bler < 1:
            raise InputError(f"the lowest BLER must be from 0 to below 1, not {self.min_bler}")
        if self.seed < 0:
            raise InputError(f"the seed must not be negative, but it is {self.seed}")


def simulate(
    name: str, code: Code, decide: Decide, ebn0: Iterable[float], effort: Effort, progress: Progress
) -> tuple[Point, ...]:
    """The points of one curve, by rising Eb/N0. It ends early once a point finds no error."""
    levels = sorted({float(level) + 0.0 for level in ebn0})
    if not levels:
        raise InputError("there is no Eb/N0 to evaluate at")
    for level in levels:
        noise_deviation(level, code.rate)
    points: list[Point] = []
    for level in levels:
        points.append(_point(f"{name} at {level:g} dB", code, decide, level, effort, progress))
        if points[-1].bler <= effort.min_bler:
            break
    return tuple(points)


def _point(
    task: str, code: Code, decide: Decide, ebn0: float, effort: Effort, progress: Progress
) -> Point:
    """Batch i depends on the seed, the Eb/N0 and i alone, so all decoders get the same frames."""
    point, batch = Point(ebn0), 0
    level = struct.unpack("<2I", struct.pack("<d", ebn0))
    while point.block_errors < effort.errors and point.frames < effort.max_frames:
        size = min(max(point.frames // 4, _FIRST_BATCH), max(_VALUES_PER_BATCH // code.length, 1))
        random = np.random.default_rng([effort.seed, _EVALUATION_STREAM, *level, batch])
        sent, llr = random_frames(code, ebn0, size, random)
        room = effort.max_frames - point.frames
        sent, llr = sent[:room], llr[:room]
        decided, iterations = decide(llr, sent)
        wrong = decided != sent
        failed = wrong.any(axis=1)
        wrong = wrong[failed]
        likelier = (np.where(sent[failed], -llr[failed], llr[failed]) * wrong).sum(axis=1) < 0
        bit_errors = code.message_of(wrong).sum(axis=1, dtype=np.int64)
        point = Point(
            ebn0,
            point.frames + len(sent),
            point.block_errors + len(wrong),
            point.bit_errors + int(bit_errors.sum()),
            point.squared_bit_errors + int(bit_errors @ bit_errors),
            point.iterations + int(iterations.sum()),
            point.ml_errors + int(code.contains(wrong[likelier]).sum()),
        )
        batch += 1
        progress(task, min(point.block_errors, effort.errors), effort.errors)
    return point
