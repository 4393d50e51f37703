"""The check of what comes back in a load test."""

import io
import tempfile
import weakref
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import IO

import numpy as np
from numpy.typing import NDArray

from prunebp.codes.gf2 import Bits, Indices
from prunebp.evaluate.curve import Point
from prunebp.serve.load.noise import FrameCounts
from prunebp.serve.load.replay import Replay
from prunebp.serve.load.traffic import Traffic
from prunebp.serve.reply import unpack_frames
from prunebp.v1.decoder_pb2 import DecodeResponse

_BYTES_AT_ONCE = 2**20
# Judging answers delays the generator, so it waits for the end of the run unless these are passed.
_MOST_VARIANTS, _MOST_VARIANT_BYTES = 2**18, 2**22
_WORST_LOSS, _FEWEST_FRAMES = 0.2, 20  # no decoder adds this much to the share of wrong bits


@dataclass(frozen=True)
class Verdict:
    """Each distinct frame counts once, by its first answer, however often it was sent.

    `point` has the real frames, and as block errors those whose word is not the one sent, valid or
    not. A capture has neither `point` nor `counts`, since its sent words are unknown.
    """

    point: Point | None
    wrong_answers: int = 0
    changed_answers: int = 0  # those whose words are unlike the first answer's to the same request
    unrelated: bool = False  # the answers are far worse than no decoding, as another's would be
    counts: FrameCounts | None = None
    frames: int = 0  # of every kind
    valid_frames: int = 0

    def faults(self) -> list[str]:
        """What no server may do, under any load."""
        found = [f"{self.wrong_answers:,} answers were wrong"] if self.wrong_answers else []
        return found + ["the answers do not belong to their requests"] * self.unrelated


class Answers:
    """Keeps each distinct answer during a run, and judges them after it.

    An answer is wrong if it has the wrong size, or calls a word valid that is no codeword. It is
    kept as its packed words and then a byte of `valid` a frame; for a capture, on disk.
    """

    def __init__(self, traffic: Traffic | Replay) -> None:
        self._traffic = traffic
        self._word_bytes = traffic.frames * -(-traffic.code.length // 8)
        self._size = self._word_bytes + traffic.frames
        self._firsts: IO[bytes] = io.BytesIO()
        if isinstance(traffic, Replay):
            self._firsts = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
            weakref.finalize(self, self._firsts.close)
        self._repeats = np.zeros(traffic.distinct_requests, np.uint32)  # of each first answer
        self._variants = Counter[bytes]()  # the answers unlike the first, which are rare
        self._wrong = self._changed = 0

    def add(self, index: int, response: DecodeResponse) -> None:
        """Take the response to that one of the distinct requests."""
        words, valid = response.codewords, bytes(response.valid)
        if len(words) != self._word_bytes or len(valid) != self._traffic.frames:
            self._wrong += 1
            return
        answer = words + valid
        self._firsts.seek(index * self._size)
        if not self._repeats[index]:
            self._firsts.write(answer)
        elif (first := self._firsts.read(self._size)) != answer:
            self._changed += not first.startswith(words)
            self._variants[answer] += 1
            if len(self._variants) > min(_MOST_VARIANTS, _MOST_VARIANT_BYTES // self._size):
                self._check_variants()
            return
        self._repeats[index] += 1

    def verdict(self) -> Verdict:
        """What became of the frames, and the wrong answers so far."""
        self._check_variants()
        traffic, answered = self._traffic, np.flatnonzero(self._repeats)
        wrong, frames, valid_frames = self._wrong, 0, 0
        step = max(_BYTES_AT_ONCE // self._size, 1)
        for start in range(0, len(answered), step):
            indices = answered[start : start + step]
            words, valid = self._unpacked(b"".join(self._first_answers(indices)))
            wrong += int(self._repeats[indices][self._false_claims(words, valid)].sum())
            places = indices[:, None] * traffic.frames + np.arange(traffic.frames)
            distinct = valid[places < traffic.distinct_frames]
            frames, valid_frames = frames + distinct.size, valid_frames + int(distinct.sum())
        verdict = Verdict(None, wrong, self._changed, frames=frames, valid_frames=valid_frames)
        if isinstance(traffic, Replay):
            return verdict
        return self._with_errors(verdict, traffic, answered)

    def _with_errors(self, verdict: Verdict, traffic: Traffic, answered: Indices) -> Verdict:
        words, valid = self._unpacked(b"".join(self._first_answers(answered)))
        real, errors = traffic.real[answered], words != traffic.sent[answered]
        counts = FrameCounts.of(real, valid, errors.any(axis=2))
        errors = errors[real]
        point = Point(traffic.ebn0, len(errors), int(errors.any(axis=1).sum()))
        worst, code = traffic.channel_bit_error_rate + _WORST_LOSS, traffic.code
        if code.link:  # a punctured bit is a guess wherever decoding fails
            errors = errors[:, np.unique(code.link.sources.clip(0))]
        unrelated = len(errors) >= _FEWEST_FRAMES and bool(errors.mean() > worst)
        return replace(verdict, point=point, counts=counts, unrelated=unrelated)

    def _first_answers(self, indices: Indices) -> Iterator[bytes]:
        for index in indices.tolist():
            self._firsts.seek(index * self._size)
            yield self._firsts.read(self._size)

    def _unpacked(self, answers: bytes) -> tuple[Bits, NDArray[np.bool_]]:
        """The words [answers, frames, n], and `valid` [answers, frames]."""
        rows = np.frombuffer(answers, np.uint8).reshape(-1, self._size)
        length, valid = self._traffic.code.length, rows[:, self._word_bytes :] != 0
        words = unpack_frames(rows[:, : self._word_bytes].tobytes(), length)
        return words.reshape(*valid.shape, length), valid

    def _false_claims(self, words: Bits, valid: NDArray[np.bool_]) -> NDArray[np.bool_]:
        return np.asarray((valid & ~self._traffic.code.contains(words)).any(axis=1))

    def _check_variants(self) -> None:
        false_claims = self._false_claims(*self._unpacked(b"".join(self._variants)))
        self._wrong += int(false_claims @ np.fromiter(self._variants.values(), int))
        self._variants.clear()
