"""The frames that restarts are for: those that a first run fails on, or is slowest with."""

from collections.abc import Callable, Mapping

import numpy as np

from prunebp.array_types import Floats
from prunebp.codes.code import Code
from prunebp.training.goals.judge import Decided
from prunebp.training.sampler import Condition, NoisyFrames

_VALUES_AT_ONCE = 2**19
_MOST_VALUES, _MOST_FRAMES = 2**27, 2**20
# The others are frames that nearly failed. They show what new numbers would spoil.
_FAILED_SHARE = 0.7


def hard_frames(
    code: Code,
    shares: Mapping[Condition, float],
    decide: Callable[[Floats], Decided],
    count: int,
    random: np.random.Generator,
) -> Floats:
    """About [count, n], shuffled. Each channel keeps its share, however seldom it fails."""
    parts, step = [], max(_VALUES_AT_ONCE // code.frame_length, 16)
    most = min(_MOST_VALUES // code.frame_length, _MOST_FRAMES)
    for condition, share in shares.items():
        source, wanted = NoisyFrames(code, condition, 1, random), max(round(share * count), 1)
        kept, hardness = np.empty((0, code.length), np.float32), np.empty(0)
        for _ in range(max(int(share * most / step), 1)):
            llr = source.draw(step)
            wrong, iterations = decide(llr)
            hardness = np.concatenate([hardness, np.where(wrong, np.inf, iterations)])
            hardest = np.argsort(-hardness, kind="stable")[:wanted]
            kept, hardness = np.vstack([kept, llr])[hardest], hardness[hardest]
            if np.isinf(hardness).sum() >= _FAILED_SHARE * wanted:
                break
        parts.append(kept)
    return random.permutation(np.vstack(parts))
