"""Training frames. Most frames are easy and teach nothing, so these are drawn to be hard."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from prunebp.array_types import Floats
from prunebp.channel.normalisation import normalised
from prunebp.channel.simulation import noise_deviation, quantised
from prunebp.codes import symmetry
from prunebp.codes.code import Code
from prunebp.codes.gf2 import Indices
from prunebp.codes.link import Link
from prunebp.decoders.decoder import Decoder

_CHAINS_PER_FRAME = 16
_AUTOMORPHISMS = 1024
# High enough that many steps land on a hard frame again, and low enough that the chains mix.
_CORRELATION = 0.93
_PATIENCE = 4
# Without fresh frames, a kind of error that once died out among the chains could return unseen.
_FRAMES_PER_FRESH_ONE = 4
_VALUES_AT_ONCE = 2**22


@dataclass(frozen=True)
class Condition:
    """A channel, and the level to which the decoder then scales each frame."""

    ebn0: float
    level: float | None = None
    fading: bool = False
    bits: int | None = None


def input_level(decoder: Decoder) -> float | None:
    """The level that frames need on their way in. Min-sum scales them itself as it rounds them."""
    return None if decoder.bits else decoder.level


def as_sent(code: Code) -> Code:
    """With only its link's puncturing and repetition, so that the all-zero word is a frame."""
    link = code.link
    if link is None or np.array_equal(np.sort(link.sources), np.arange(code.length)):
        return code.linear
    return code.with_link(Link(0 * link.offset, link.sources, 0 * link.flips, link.idle[:0]))


class Sampler(Protocol):
    """A source of frames of the all-zero codeword."""

    @property
    def state(self) -> Mapping[str, NDArray[Any]]:
        """The arrays that a checkpoint saves, and later fills again."""

    def draw(self, count: int) -> Floats:
        """LLRs [count, n], as the decoder's first iteration sees them."""

    def report(self, hard: NDArray[np.bool_]) -> None:
        """Be told which frames of the last draw the decoder found hard."""


class NoisyFrames:
    """The noisiest of every few draws. With fading, a frame's noise includes its gains' I and Q."""

    def __init__(
        self, code: Code, condition: Condition, noisiest_of: int, random: np.random.Generator
    ) -> None:
        self._condition, self._noisiest_of, self._random = condition, noisiest_of, random
        self._parts = 3 if condition.fading else 1
        self._width = self._parts * code.frame_length
        self._link = code.link
        self._deviation = noise_deviation(condition.ebn0, code.rate)
        self.state: dict[str, NDArray[Any]] = {}

    def draw(self, count: int) -> Floats:
        """LLRs [count, n]."""
        return normalised(self._llr(self._fresh_noise(count)), self._condition.level)

    def report(self, hard: NDArray[np.bool_]) -> None:
        """It learns nothing from that."""

    def _llr(self, normals: Floats) -> Floats:
        noise, *fading = np.split(normals, self._parts, axis=1)
        gains = np.sqrt((fading[0] ** 2 + fading[1] ** 2) / 2) if fading else 1
        llr = (noise + gains / self._deviation) * (2 * gains / self._deviation)
        llr = quantised(llr, self._condition.bits)
        return self._link.linear_llrs(llr) if self._link else llr

    def _fresh_noise(self, count: int) -> Floats:
        parts = [np.empty((0, self._width), np.float32)]
        step = max(_VALUES_AT_ONCE // (self._noisiest_of * self._width), 1)
        for size in np.diff([*range(0, count, step), count]).tolist():
            noise = self._random.standard_normal(
                (size * self._noisiest_of, self._width), np.float32
            )
            quality = np.tanh(self._llr(noise) / 2).sum(axis=1)
            parts.append(noise[np.argsort(quality)[:size]])
        return np.concatenate(parts)


class ReplayedFrames(NoisyFrames):
    """Frames next to those that the decoder finds hard, however rare these are.

    Each Markov chain holds a hard frame's noise. A draw moves it by one of the code's symmetries
    and mixes in fresh noise, a Crank-Nicolson step, which keeps the noise Gaussian. The chain
    follows only if that frame is hard too, so the chains sample the channel given a hard frame,
    and the draws fall on both sides of the border that training has to move.
    """

    def __init__(
        self,
        code: Code,
        condition: Condition,
        noisiest_of: int,
        batch: int,
        random: np.random.Generator,
    ) -> None:
        super().__init__(code, condition, noisiest_of, random)
        count = min(_AUTOMORPHISMS, _VALUES_AT_ONCE // code.length)
        # The noise is that of the bits as they are sent, which a link puts in no such order.
        length = code.frame_length
        moves: Indices = np.arange(length)[None]
        if not code.link:
            moves = symmetry.random_automorphisms(code, count, random)
        self._automorphisms = np.hstack([moves + part * length for part in range(self._parts)])
        chains = _CHAINS_PER_FRAME * batch
        # Checkpoints know the chains as "walkers".
        self.state = {"walkers": self._fresh_noise(chains), "misses": np.full(chains, _PATIENCE)}

    def draw(self, count: int) -> Floats:
        random, chains = self._random, self.state["walkers"]
        fresh = self._fresh_noise(count // _FRAMES_PER_FRESH_ONE)
        self._chosen = random.choice(len(chains), count - len(fresh), replace=False)
        noise = chains[self._chosen]
        moves = self._automorphisms[random.integers(len(self._automorphisms), size=len(noise))]
        stepped = _CORRELATION * np.take_along_axis(noise, moves, axis=1)
        stepped += (1 - _CORRELATION**2) ** 0.5 * random.standard_normal(noise.shape, np.float32)
        # A chain that keeps missing is shown as it is: the decoder may have learned it by now.
        self._stalled = self.state["misses"][self._chosen] >= _PATIENCE
        self._drawn = np.vstack([np.where(self._stalled[:, None], noise, stepped), fresh])
        return normalised(self._llr(self._drawn), self._condition.level)

    def report(self, hard: NDArray[np.bool_]) -> None:
        chains, misses, chosen = self.state["walkers"], self.state["misses"], self._chosen
        displaced = self._random.integers(len(chains), size=len(hard) - len(chosen))
        owners = np.concatenate([chosen, displaced])
        misses[chosen] += 1
        chains[owners[hard]], misses[owners[hard]] = self._drawn[hard], 0
        learned = chosen[self._stalled & (misses[chosen] > 0)]
        trusted = np.flatnonzero(misses < _PATIENCE)
        # Copies of a handful would lack variety, so until there are more, start anew.
        if len(trusted) >= len(chains) // _CHAINS_PER_FRAME // 2 + 1:
            parents = self._random.choice(trusted, len(learned))
            chains[learned], misses[learned] = chains[parents], misses[parents]
        else:
            chains[learned] = self._fresh_noise(len(learned))
