"""The noisy codewords that a load test sends, and the check of what comes back."""

from dataclasses import dataclass

import numpy as np

from prunebp.channel import random_frames
from prunebp.codes.code import Code
from prunebp.errors import InputError
from prunebp.evaluate.curve import Point
from prunebp.serve.reply import unpack_frames
from prunebp.serve.wire import MAXIMUM_MESSAGE_BYTES
from prunebp.v1.decoder_pb2 import DecodeRequest, DecodeResponse

# Making noise would slow the generator, so a pool of requests is made first, and sent in turn.
_POOL_VALUES = 2**23
_POOL_REQUESTS = 2**16
_VARIANTS_PER_REQUEST = 4
_HEADER_BYTES = 1024
_WORST_LOSS, _FEWEST_FRAMES = 0.2, 20  # no decoder adds this much to the share of wrong bits


@dataclass(frozen=True)
class Verdict:
    """`point` counts each distinct frame once, however often it was sent."""

    point: Point
    wrong_answers: int = 0
    changed_answers: int = 0  # those unlike the first answer to the same request
    unrelated: bool = False  # the answers are far worse than no decoding, as another's would be

    def faults(self) -> list[str]:
        """What no server may do, under any load."""
        found = [f"{self.wrong_answers:,} answers were wrong"] if self.wrong_answers else []
        return found + ["the answers do not belong to their requests"] * self.unrelated


class Traffic:
    """Requests of `frames` random codewords each."""

    def __init__(
        self,
        decoder: str,
        code: Code,
        ebn0: float,
        frames: int,
        seed: int,
        osd: int | None = None,
        min_confidence: float | None = None,
    ) -> None:
        if frames > (most := (MAXIMUM_MESSAGE_BYTES - _HEADER_BYTES) // (4 * code.frame_length)):
            raise InputError(
                f"a request holds at most {most:,} frames of this code, not {frames:,}"
            )
        count = min(max(_POOL_VALUES // (frames * code.frame_length), 1), _POOL_REQUESTS)
        sent, llr = random_frames(code, ebn0, count * frames, seed)
        self.code, self.ebn0, self.frames = code, ebn0, frames
        self.sent = sent.reshape(count, frames, code.length)
        self.channel_bit_error_rate = float(((llr < 0) != code.frames_of(sent)).mean())
        self.requests = [
            DecodeRequest(
                decoder=decoder,
                llrs=part.tobytes(),
                frame_length=code.frame_length,
                osd=osd,
                min_confidence=min_confidence,
            )
            for part in llr.astype("<f4", copy=False).reshape(count, -1)
        ]


class Answers:
    """Keeps each distinct answer during a run, and judges them after it.

    An answer is wrong if it has the wrong size, or calls a word valid that is no codeword.
    """

    def __init__(self, traffic: Traffic) -> None:
        self._traffic = traffic
        self._counts: dict[tuple[int, bytes, bytes], int] = {}
        self._size = traffic.frames * -(-traffic.code.length // 8)
        self._firsts: dict[int, bytes] = {}
        self._wrong = self._changed = 0

    def add(self, index: int, response: DecodeResponse) -> None:
        """Take the response to that request of the pool."""
        key = index, response.codewords, bytes(response.valid)
        if len(key[1]) != self._size or len(key[2]) != self._traffic.frames:
            self._wrong += 1
            return
        self._changed += self._firsts.setdefault(index, key[1]) != key[1]
        self._counts[key] = self._counts.get(key, 0) + 1
        if len(self._counts) >= _VARIANTS_PER_REQUEST * len(self._traffic.requests):
            self._check_parity()

    def verdict(self) -> Verdict:
        """The block errors and the wrong answers so far."""
        self._check_parity()
        traffic, indices = self._traffic, list(self._firsts)
        decided = unpack_frames(b"".join(self._firsts.values()), traffic.code.length)
        errors = decided != traffic.sent[indices].reshape(decided.shape)
        point = Point(traffic.ebn0, len(errors), int(errors.any(axis=1).sum()))
        worst, code = traffic.channel_bit_error_rate + _WORST_LOSS, traffic.code
        if code.link:  # a punctured bit is a guess wherever decoding fails
            errors = errors[:, np.unique(code.link.sources.clip(0))]
        unrelated = len(errors) >= _FEWEST_FRAMES and bool(errors.mean() > worst)
        return Verdict(point, self._wrong, self._changed, unrelated)

    def _check_parity(self) -> None:
        code, counts = self._traffic.code, self._counts
        words = unpack_frames(b"".join(codewords for _, codewords, _ in counts), code.length)
        claimed = np.frombuffer(b"".join(valid for _, _, valid in counts), np.bool_)
        false_claims = (claimed & ~code.contains(words)).reshape(-1, self._traffic.frames)
        self._wrong += int(false_claims.any(axis=1) @ np.fromiter(counts.values(), int))
        counts.clear()
