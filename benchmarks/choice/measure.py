"""Time the rivals of each code side by side, on one thread, and store the figures."""

from functools import partial

import numpy as np

from benchmarks.choice.rivals import RIVALS, SPEEDS, timing_ebn0
from benchmarks.paper.experiments import BY_NAME, NEAR_ML, SEED
from benchmarks.paper.measure import decoder_of, store
from benchmarks.timing import take_turns
from prunebp import random_frames
from prunebp.array_types import Floats
from prunebp.progress import no_progress
from prunebp.runtime import Session, load

_BATCH, _ROUNDS, _SECONDS_A_ROUND = 4096, 21, 0.05
_MOST_BATCHES = 32
_WORST_FRAMES, _REPEATS = 200, 5


def _decode(session: Session, osd: int, batches: list[Floats]) -> None:
    for batch in batches:
        session.decode(batch, osd)


def _worst_seconds(session: Session, osd: int) -> float:
    """The slowest call with one frame of random signs, each timed by the median of a few.

    BP does not converge on them, and with all sizes equal OSD's bounds skip the least.
    """
    shape = _WORST_FRAMES, session.code.length
    frames = np.random.default_rng(SEED).choice(np.array([-4, 4], np.float32), shape)
    times = take_turns([partial(session.decode, frame, osd) for frame in frames], _REPEATS)
    return float(np.median(times, axis=1).max())


def _figures(code: str) -> dict[str, dict[str, float]]:
    experiments = [BY_NAME[f"{code}-{suffix}"] for suffix in RIVALS]
    opened = [(load(decoder_of(each, 1, no_progress), threads=1), each.osd) for each in experiments]
    llr = random_frames(opened[0][0].code, timing_ebn0(code), _MOST_BATCHES * _BATCH, SEED)[1]
    batches = np.split(llr, _MOST_BATCHES)
    once = take_turns([partial(_decode, *each, batches[:1]) for each in opened], 1)[:, 0]
    counts = (_SECONDS_A_ROUND / once).clip(1, _MOST_BATCHES).astype(int)
    runs = [
        partial(_decode, *each, batches[:count]) for each, count in zip(opened, counts, strict=True)
    ]
    seconds = take_turns(runs, _ROUNDS) / (_BATCH * counts[:, None])
    return {
        suffix: {
            "frames_per_second": float(1 / np.median(own)),
            "times_d1": float(np.median(seconds[list(RIVALS).index("d1")] / own)),
            "worst_seconds": _worst_seconds(*each),
        }
        for suffix, own, each in zip(RIVALS, seconds, opened, strict=True)
    }


if __name__ == "__main__":
    store(SPEEDS, {code: _figures(code) for code in NEAR_ML})
