"""Frames for a trial."""

import numpy as np

from prunebp.array_types import Floats
from prunebp.channel.simulation import noise_deviation, transmit
from prunebp.codes.code import Code
from prunebp.codes.gf2 import Bits

_SEED, _WORDS = 25, 32


class TrialFrames:
    """Fresh noise on a few random codewords, as encoding a long code takes long."""

    def __init__(self, code: Code) -> None:
        messages = np.random.default_rng(_SEED).integers(0, 2, (_WORDS, code.dimension), np.bool_)
        self._code, self._words = code, code.encode(messages)
        self.restart(0.0)

    def restart(self, ebn0: float) -> None:
        """An Eb/N0 always gives the same frames."""
        self._random = np.random.default_rng([_SEED, round(100 * ebn0) % 2**16])
        self._deviation = noise_deviation(ebn0, self._code.rate)

    def draw(self, count: int) -> tuple[Bits, Floats]:
        """The next codewords, and the LLRs of their frames."""
        words = self._words[self._random.integers(0, _WORDS, count)]
        return words, transmit(self._code.frames_of(words), self._deviation, self._random)
