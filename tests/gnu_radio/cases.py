"""The streams of soft bits that check_block.py puts through the block."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from prunebp import Code, random_frames

FRAMES = 240


@dataclass(frozen=True)
class Case:
    name: str
    soft_bits: NDArray[np.float32]
    starts: list[int]  # of the frames that must come out
    tags: list[tuple[int, str, Any]]  # offset, key and value
    options: dict[str, Any] = field(default_factory=dict)  # of the block
    scheduling: dict[str, Any] = field(default_factory=dict)  # of `stream` in trial.py


def streams(code: Code) -> Iterator[Case]:
    random, length = np.random.default_rng(1), code.frame_length
    frames = -random_frames(code, ebn0=2.0, frames=FRAMES, seed=random)[1]
    frames[2::10] = -random_frames(code, 12.0, FRAMES // 10, random)[1]  # these need no search
    frames[::4] = random.normal(0, 3, frames[::4].shape)  # noise alone
    frames[5] = 0  # silence
    counted = Case(
        "by count",
        np.append(frames, frames[1, :-1]),  # the last frame lacks a bit
        list(range(0, frames.size, length)),
        [
            (0, "rx_time", 1.5),
            (2 * length - 1, "rx_freq", 14.074e6),
            (length, "packet_len", length),
        ],
    )
    tagged = _between_noise(frames, random)
    for case in counted, tagged:
        yield case
        for chunk in 7, length + 1:
            yield replace(case, name=f"{case.name}, chunks to {chunk}", scheduling={"chunk": chunk})
        yield replace(case, name=f"{case.name}, room for one", scheduling={"one_by_one": True})
    yield replace(tagged, name="by tag, a second run", scheduling={"again": True})
    yield _in_bursts(frames, random)

    other_sign = {"positive_means": 0, "pack_pdus": True}
    yield replace(counted, name="positive means 0", soft_bits=-frames.ravel(), options=other_sign)
    for options in {"osd": 0}, {"osd": 1, "min_confidence": 0}, {"min_confidence": 0.9999}:
        yield replace(counted, name=str(options), options=options)
    broken = frames.ravel().copy()
    broken[::97], broken[5::1001] = np.nan, np.copysign(np.inf, broken[5::1001])
    yield replace(counted, name="NaN and infinity", soft_bits=broken)


def _between_noise(frames: NDArray[np.float32], random: np.random.Generator) -> Case:
    """Gaps of any size, false alarms that overlap true frames, and tags that come twice."""
    length, gaps = frames.shape[1], random.choice([0, 1, 50, 700], len(frames))
    gaps[100] = 40_000  # longer than a buffer
    pieces = [
        np.append(random.normal(0, 3, gap), row) for gap, row in zip(gaps, frames, strict=True)
    ]
    soft_bits = np.concatenate(pieces).astype(np.float32)
    true = (np.cumsum(gaps + length) - length).tolist()
    starts = sorted({*true, *(start - 1 for start in true[1::7]), *(s + 30 for s in true[:-1:9])})
    cut_short = len(soft_bits) - length + 1
    tags = [(start, "sync", start) for start in (*starts, *true[::11], cut_short)]
    tags += [(start + 3, "another key", 0) for start in true[::5]]
    return Case("by tag", soft_bits, starts, tags, {"sync_tag": "sync"})


def _in_bursts(frames: NDArray[np.float32], random: np.random.Generator) -> Case:
    """A tag on the first of 32 bits of preamble, three frames, and a pause."""
    length, bursts = frames.shape[1], frames.reshape(len(frames) // 3, -1)
    noise = random.normal(0, 3, (len(bursts), 42)).astype(np.float32)
    rows = np.hstack([noise[:, :32], bursts, noise[:, 32:]])
    marks = range(0, rows.size, rows.shape[1])
    return Case(
        "three frames after each preamble",
        rows.ravel(),
        [mark + 32 + each * length for mark in marks for each in range(3)],
        [(mark, "corr_start", 1.0) for mark in marks],
        {"sync_tag": "corr_start", "skip": 32, "frames_per_tag": 3},
        {"chunk": 100},
    )
