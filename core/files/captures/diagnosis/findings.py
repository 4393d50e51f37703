"""What became of a file's frames, and what its values suggest is wrong with them."""

from array import array
from collections.abc import Callable
from math import log, log2
from typing import Any

import numpy as np

from prunebp.array_types import Floats, Reals
from prunebp.codes.code import Code
from prunebp.codes.gf2 import Bits
from prunebp.files.captures.capture import Capture
from prunebp.files.captures.diagnosis.alternatives import Alternative, Trial
from prunebp.files.captures.diagnosis.evidence import CONVINCING, Fit, Judge, fit_of
from prunebp.files.captures.diagnosis.scale import SAMPLED_VALUES, estimated_scale
from prunebp.frames import Convention

_MANY_FAILURES, _MANY_WRONG = 0.5, 0.2
_MANY_FRAMES, _GOOD_SHARE = 10, 0.75
_UNLIKELY = log(0.01)
Decoded = Any  # a `Result`, or a server's `Reply`
_FEWEST_FRAMES = 100
_ODD_SHARE, _ODD_FACTOR = 0.3, 3
_MOST_LISTED = 4


class Diagnosis:
    """Keeps the numbers of the frames that are not valid, or of the first `most_listed`."""

    def __init__(self, capture: Capture, judge: Judge, most_listed: int | None) -> None:
        self._capture, self._judge, self._code = capture, judge, judge.code
        code, self._sign = judge.code, Convention(1, capture.meaning.positive_means)
        self._changed_bits = _ChangedBits(code, self._sign)
        self._noise_odds = code.link.noise_odds if code.link else 0.0
        self.expected_errors: float | None = 0.0  # among the valid frames
        # Then the complement of a codeword is one too.
        self.hides_the_sign = not (code.checks.degrees % 2).any()
        self.frames = self.valid = self.finished = 0
        self.failed_frames, self._most_listed = array("q"), most_listed
        self._sample: list[tuple[Floats, Bits]] = []
        self._room = max(SAMPLED_VALUES // code.frame_length, 1)
        self._any_negative = False

    def add(self, values: Reals, result: Decoded) -> None:
        """Count the next frames."""
        words, valid, confidence = result.codeword, result.valid, result.confidence
        self.finished += int(result.finished.sum())
        kept = valid if self._noise_odds > 1 else slice(None)
        self._changed_bits.add(values[kept], self._code.frames_of(words[kept]))
        if confidence is None or self.expected_errors is None:
            self.expected_errors = None
        else:
            self.expected_errors += float((1 - confidence[valid]).sum(dtype=np.float64))
        failed = self.frames + np.flatnonzero(~valid)
        room = None if self._most_listed is None else self._most_listed - len(self.failed_frames)
        self.failed_frames.extend(failed[:room].tolist())
        if (missing := self._room - self.frames) > 0:
            self._sample.append((self._sign.llrs(values[:missing]), words[:missing]))
        self.frames, self.valid = self.frames + len(valid), self.valid + len(valid) - len(failed)
        self._any_negative = self._any_negative or bool((values < 0).any())

    def warnings(self, scale: float | None, cure: Callable[[Alternative], str]) -> list[str]:
        """The likely mistakes. `scale` is the one given, or None where it does not matter."""
        if not self.frames:
            return []
        llr, words = (np.concatenate(each) for each in zip(*self._sample, strict=True))
        fit = fit_of(self._code, llr, words)
        if scale is not None:  # the words that a wrong scale gave would mislead
            fit = fit.or_better(self._judge.fit(llr))
        trial = Trial(self._capture, self._judge, self.frames, self.hides_the_sign)
        among_noise = self._noise_odds > 1 and fit.evidence > CONVINCING
        better = trial.best(among_noise or bool((fit.by_frame > 0).mean() > _GOOD_SHARE))
        symptom = self._symptom(llr, fit)
        if better:
            advice = f"{better.fault}: the frames fit the code far better with {cure(better)}"
            return [f"{symptom}; {advice}" if symptom else advice]
        found = [f"{symptom}; {self._advice(symptom, fit)}"] if symptom else []
        estimate = None if scale is None else estimated_scale(llr, fit)
        if scale and estimate and not estimate.least <= scale <= estimate.most:
            found.append(
                f"these values are true LLRs at about --scale {estimate.scale:.2g}; a decoder "
                "corrects less at a wrong scale, and --scale auto finds the right one"
            )
        return found

    def _symptom(self, llr: Floats, fit: Fit) -> str:
        fits = fit.evidence > CONVINCING
        if not self._any_negative and self._capture.meaning.has_sign and llr.any():
            like_counts = (llr == llr.round()).all() and np.ptp(np.abs(llr)) > 0
            if self.frames >= _MANY_FRAMES or like_counts:
                return "no value is negative"
        if self._noise_odds > 1:  # the link says that most frames are noise
            return "no frame is valid" * (not self.valid and self.frames > self._noise_odds)
        if self.frames - self.valid > _MANY_FAILURES * self.frames:
            return "most frames failed"
        if self.frames >= _MANY_FRAMES and self.finished and self._changed_bits.are_like_noise():
            return "OSD changed as many bits as it would in pure noise"
        if odd := self._changed_bits.odd_positions():
            return f"the bits at {odd} are wrong in many frames"
        if self.expected_errors and self.expected_errors > max(_MANY_WRONG * self.valid, fits):
            return "many valid frames are probably wrong, and --min-confidence refuses such"
        if fit.ratios.sum(axis=1).max() < _UNLIKELY and self.valid == self.frames and not fits:
            return "the frames fit the code no better than pure noise would"
        return ""

    def _advice(self, symptom: str, fit: Fit) -> str:
        if symptom == "no value is negative":
            return "unsigned soft bits need an --offset, and probabilities --values p1 or p0"
        if symptom.startswith("the bits at"):
            return "the first frame may start later (--skip), and every word be wrong"
        if fit.evidence > CONVINCING:
            return "some frames fit the code well as they are read, so others may be weak or noise"
        return (
            "the first frames fit no better with another sign, bit order or start, so they may be "
            "weak or noise, or of another code or format"
        )


class _ChangedBits:
    """Counts, for each position, how often it was received and how often changed."""

    def __init__(self, code: Code, convention: Convention) -> None:
        self._rate, self._convention = code.rate, convention
        self._received, self._changed = np.zeros((2, code.frame_length), np.int64)

    def add(self, values: Reals, words: Bits) -> None:
        """Count the next frames."""
        ones = values > 0 if self._convention.positive_means else values < 0
        self._received += np.count_nonzero(values, axis=0)
        self._changed += np.count_nonzero((ones != words) & (values != 0), axis=0)

    def are_like_noise(self) -> bool:
        """Whether the changes carry as much information as the code's parity bits do."""
        share = min(self._changed.sum() / max(self._received.sum(), 1), 0.5)
        return share > 0 and -share * log2(share) - (1 - share) * log2(1 - share) >= 1 - self._rate

    def odd_positions(self) -> str:
        """Those changed far more often than the others, as text.

        A shifted word of a cyclic code is nearly a codeword, and wrong only at its seams.
        """
        shares = self._changed / self._received.clip(1)
        limit = max(_ODD_SHARE, _ODD_FACTOR * float(np.median(shares)))
        odd = np.flatnonzero((shares > limit) & (self._received >= _FEWEST_FRAMES)).tolist()
        return " ".join(map(str, odd[:_MOST_LISTED])) + " ..." * (len(odd) > _MOST_LISTED)
