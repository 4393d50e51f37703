"""Counting the errors in batches of frames. A batch is the same wherever and whenever it runs."""

import hashlib
import itertools
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from prunebp.channel import random_frames
from prunebp.code import Code
from prunebp.decoder import Floats
from prunebp.evaluate.curve import Point
from prunebp.frames import Result
from prunebp.gf2 import Bits, Indices
from prunebp.kernel.osd import REVISION

_FIRST_BATCH = 256
_VALUES_PER_BATCH = 2**19
# Training seeds its generators with two numbers, so with this third it never sees these frames.
_EVALUATION_STREAM = 0x6576616C


class Decide(Protocol):
    """What a trial counts the errors of."""

    @property
    def fingerprint(self) -> str | None:
        """Equal for those that decide alike. None for one that is not ours."""

    def __call__(self, llr: Floats, sent: Bits) -> tuple[Bits, Indices]:
        """From LLRs and the words sent, to the words decided and the iterations that each took."""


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

    @property
    def fingerprint(self) -> str | None:
        """The decoder's, with the order."""
        own = getattr(self.decoder, "_fingerprint", None)
        return own and f"{own} {self.osd} {REVISION if self.osd else 0}"

    def __call__(self, llr: Floats, sent: Bits) -> tuple[Bits, Indices]:
        """It does not look at what was sent."""
        options = {"osd": self.osd} if self.osd else {}  # not every decoder knows the argument
        result = self.decoder.decode(llr, **options)
        return result.codeword, result.iterations


class Batch(NamedTuple):
    """Batch `number` of a point has `size` frames, of which the first `used` count."""

    number: int
    size: int
    used: int


def batches(length: int, first: int, max_frames: int) -> Iterator[Batch]:
    """Those from number `first` on. They grow, so that a point ends soon after its last error."""
    frames = 0
    for number in itertools.count():
        if frames >= max_frames:
            return
        size = min(max(frames // 4, _FIRST_BATCH), max(_VALUES_PER_BATCH // length, 1))
        if number >= first:
            yield Batch(number, size, min(size, max_frames - frames))
        frames += size


@dataclass(frozen=True)
class Trial:
    """The frames depend on the seed, the Eb/N0 and the batch alone, so all decoders share them."""

    code: Code
    decide: Decide
    seed: int

    def key(self) -> str:
        """Equal for trials that have the same counts."""
        text = f"{self.decide.fingerprint} {self.seed} {self.code.probes.shape}"
        return hashlib.sha256(text.encode() + self.code.probes.tobytes()).hexdigest()

    def count(self, ebn0: float, some: Sequence[Batch]) -> list[Point]:
        """The counts of each batch."""
        return [self._count(ebn0, batch) for batch in some]

    def _count(self, ebn0: float, batch: Batch) -> Point:
        code, level = self.code, struct.unpack("<2I", struct.pack("<d", ebn0))
        random = np.random.default_rng([self.seed, _EVALUATION_STREAM, *level, batch.number])
        sent, llr = (each[: batch.used] for each in random_frames(code, ebn0, batch.size, random))
        decided, iterations = self.decide(llr, sent)  # type: ignore[arg-type]
        wrong = decided != sent
        failed = wrong.any(axis=1)
        wrong = wrong[failed]
        likelier = (np.where(sent[failed], -llr[failed], llr[failed]) * wrong).sum(axis=1) < 0
        bit_errors = code.message_of(wrong).sum(axis=1, dtype=np.int64)
        return Point(
            ebn0,
            len(sent),
            len(wrong),
            int(bit_errors.sum()),
            int(bit_errors @ bit_errors),
            int(iterations.sum()),
            int(code.contains(wrong[likelier]).sum()),
        )
