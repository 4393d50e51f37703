"""The Eb/N0 at which a code is used, over which a decoder's speed is trained and judged."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from prunebp.channel.operating_point import design_ebn0
from prunebp.channel.simulation import EBN0_LIMIT, random_frames
from prunebp.codes.code import Code
from prunebp.kernel.decoder import KernelDecoder
from prunebp.planning.default_decoder import default_decoder

_RANGE_STREAM = 12
# In dB. The search takes most of the time at the first point, and hardly any frame at the last.
_ABOVE_WATERFALL = 0, 1, 2, 3
_ERRORS, _BATCHES, _BATCH = 20, 8, 125  # a BLER of 2%
_FIRST_OFFSET, _STEP, _MOST_STEPS = -1.0, 0.5, 24
_AROUND_NAMED = -1, 0, 1, 2


def used_range(code: Code, seed: int) -> list[float]:
    """From the last half dB at which the default decoder loses 2% of the frames, upwards."""
    default, random = default_decoder(code), np.random.default_rng([seed, _RANGE_STREAM])
    propagation = KernelDecoder.of_bp(default)
    search = KernelDecoder.taking_over(replace(default, code=code.linear))

    def loses_many(ebn0: float) -> bool:
        errors = 0
        for _ in range(_BATCHES):
            sent, values = random_frames(code, _allowed(ebn0), _BATCH, random)
            llr = code.linear_llrs(values)
            words = search.decode(llr, propagation.decode(llr), osd=default.osd).codeword
            errors += int((words != code.toggled(sent)).any(axis=1).sum())
            if errors >= _ERRORS:  # the search is slow on such frames
                return True
        return False

    ebn0 = _STEP * round((design_ebn0(code) + _FIRST_OFFSET) / _STEP)
    step = _STEP if loses_many(ebn0) else -_STEP
    for _ in range(_MOST_STEPS):
        if loses_many(ebn0 + step) != (step > 0):
            break
        ebn0 += step
    return _points(min(ebn0, ebn0 + step) + each for each in _ABOVE_WATERFALL)


def range_around(ebn0: float) -> list[float]:
    """For a user who has said where the code is used.

    >>> range_around(2.2)
    [1.2, 2.2, 3.2, 4.2]
    """
    return _points(ebn0 + each for each in _AROUND_NAMED)


def _points(levels: Iterable[float]) -> list[float]:
    return sorted(set(map(_allowed, levels)))


def _allowed(ebn0: float) -> float:
    return round(min(max(ebn0, -EBN0_LIMIT), EBN0_LIMIT), 2)
