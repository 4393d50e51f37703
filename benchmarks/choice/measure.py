"""Time the rivals of each code side by side, on one thread, and store the figures."""

import argparse
import json
from functools import partial

import numpy as np

from benchmarks.choice.rivals import SPEEDS, suffixes, timing_ebn0
from benchmarks.paper.experiments import BY_NAME, LONGER, NEAR_ML, SEED, Experiment
from benchmarks.paper.measure import decoder_of, store
from benchmarks.timing import take_turns
from prunebp import random_frames
from prunebp.array_types import Floats
from prunebp.progress import no_progress
from prunebp.runtime import Session, load

_BATCH, _ROUNDS, _SECONDS_A_ROUND = 4096, 21, 0.05
_MOST_BATCHES = 32
_WORST_FRAMES, _REPEATS = 40, 3


def _decode(session: Session, osd: int, batches: list[Floats]) -> None:
    for batch in batches:
        session.decode(batch, osd, posterior=False)


def _opened(experiment: Experiment) -> tuple[Session, int]:
    """With its order of OSD."""
    if experiment.suffix == "qfast":
        session = load(experiment.code, threads=1)
        return session, session.osd
    return load(decoder_of(experiment, 1, no_progress), threads=1), experiment.osd


def _worst_seconds(session: Session, osd: int, hard: bool) -> float:
    """The slowest call with one frame of noise, or of its signs, each timed by a median.

    BP does not converge on them, and with all sizes equal OSD's bounds skip the least.
    """
    shape = _WORST_FRAMES, session.code.frame_length
    noise = np.random.default_rng(SEED).standard_normal(shape, np.float32)
    frames = 4 * (np.sign(noise) if hard else noise)
    times = take_turns([partial(session.decode, frame, osd) for frame in frames], _REPEATS)
    return float(np.median(times, axis=1).max())


def _figures(code: str) -> dict[str, dict[str, float]]:
    experiments = [BY_NAME[f"{code}-{suffix}"] for suffix in suffixes(code)]
    opened = [_opened(each) for each in experiments]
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
            "times_plain": float(np.median(seconds[0] / own)),
            "noise_seconds": _worst_seconds(*each, hard=False),
            "worst_seconds": _worst_seconds(*each, hard=True),
        }
        for suffix, own, each in zip(suffixes(code), seconds, opened, strict=True)
    }


def main() -> None:
    """The stored figures of other codes are kept."""
    codes = [*NEAR_ML, *LONGER]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=codes, nargs="+")
    found = {code: _figures(code) for code in parser.parse_args().only or codes}
    store(SPEEDS, json.loads(SPEEDS.read_text()) | found)


if __name__ == "__main__":
    main()
