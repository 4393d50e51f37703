"""What became of a file's frames, and what its values suggest is wrong with them."""

from array import array

import numpy as np
from numpy.typing import NDArray

from prunebp.array_types import Floats, Reals
from prunebp.codes.code import Code
from prunebp.codes.gf2 import Bits
from prunebp.files.captures.changed_bits import ChangedBits
from prunebp.frames import Convention
from prunebp.limits import KNOWN_LLR

_SAMPLED_VALUES = 2**17
_FEWEST_VALUES = 2000
_TOLERATED_FACTOR = 1.5
_MANY_FAILURES, _MANY_WRONG = 0.5, 0.2
_FEWEST_FRAMES = 10
_WHAT_TO_CHECK = "the format, the bit order and where the first frame starts"


class Diagnosis:
    """Keeps the numbers of the frames that are not valid, or of the first `most_listed`."""

    def __init__(self, code: Code, convention: Convention, most_listed: int | None) -> None:
        self._code, self._changed_bits = code, ChangedBits(code, convention)
        self._expects_noise = bool(code.link and code.link.noise_odds > 1)
        self.expected_errors: float | None = 0.0  # among the valid frames
        # Then the complement of a codeword is one too.
        self.hides_the_sign = not (code.checks.degrees % 2).any()
        self.frames = self.valid = self.finished = 0
        self.failed_frames = array("q")
        self._convention, self._most_listed = convention, most_listed
        self._sample = np.empty(0)
        self._only_bits, self._any_one, self._any_negative = True, False, False

    def add(
        self,
        values: Reals,
        words: Bits,
        valid: NDArray[np.bool_],
        finished: NDArray[np.bool_],
        confidence: Floats | None,
    ) -> None:
        """Count the next frames."""
        self.finished += int(finished.sum())
        kept = valid if self._expects_noise else slice(None)
        self._changed_bits.add(values[kept], self._code.frames_of(words[kept]))
        if confidence is None or self.expected_errors is None:
            self.expected_errors = None
        else:
            self.expected_errors += float((1 - confidence[valid]).sum(dtype=np.float64))
        failed = self.frames + np.flatnonzero(~valid)
        room = None if self._most_listed is None else self._most_listed - len(self.failed_frames)
        self.failed_frames.extend(failed[:room].tolist())
        self.frames, self.valid = self.frames + len(valid), self.valid + len(valid) - len(failed)
        if (missing := _SAMPLED_VALUES - len(self._sample)) > 0:
            self._sample = np.append(self._sample, values.flat[:missing])
        self._any_negative = self._any_negative or bool((values < 0).any())
        if self._only_bits:
            self._only_bits = bool(((values == 0) | (values == 1)).all())
            self._any_one |= bool(values.any())

    def warnings(self, *, any_scale: bool) -> list[str]:
        """The likely mistakes."""
        if self._only_bits and self._any_one:
            return ["the file holds only 0s and 1s, which look like bits and not LLRs"]
        found, failed = [], self.frames - self.valid
        if self.frames >= _FEWEST_FRAMES and not self._any_negative:
            found.append("no value is negative; unsigned soft bits need their offset taken off")
        suspects = "the sign (--positive-means), " * (not self.hides_the_sign)
        suspects += "the scale, " * (not any_scale) + _WHAT_TO_CHECK
        if failed > _MANY_FAILURES * self.frames and not (self._expects_noise and self.valid):
            found.append(f"most frames failed; check {suspects}")
        elif (
            self.frames >= _FEWEST_FRAMES and self.finished and self._changed_bits.are_like_noise()
        ):
            found.append(f"OSD changed as many bits as it would in pure noise; check {suspects}")
        elif odd := self._changed_bits.odd_positions():
            found.append(
                f"the bits at {odd} are wrong in many frames; the first frame may start later "
                "(--skip), and every word be wrong"
            )
        elif self.expected_errors and self.expected_errors > _MANY_WRONG * self.valid:
            found.append(
                f"many valid frames are probably wrong, and --min-confidence refuses such; "
                f"check {suspects}"
            )
        scale = None if any_scale else true_scale(self._sample)
        if scale and abs(np.log(scale / self._convention.scale)) > np.log(_TOLERATED_FACTOR):
            found.append(
                f"in Gaussian noise, these values are true LLRs at about --scale {scale:.2g}; "
                "a decoder corrects less at a wrong scale"
            )
        return found


def true_scale(values: Reals) -> float | None:
    """The factor that makes LLRs of BPSK in Gaussian noise out of the values, if they look so.

    The second and fourth moments give the size of the mean and the variance, and a true LLR's
    variance is twice its mean.

    >>> llr = np.random.default_rng(0).normal(5, 10**0.5, 100_000)
    >>> round(true_scale(-8 * llr), 2)
    0.12
    """
    sizes = np.abs(values[(values != 0) & (np.abs(values) < KNOWN_LLR)]).astype(np.float64)
    if len(sizes) < _FEWEST_VALUES:
        return None
    second, fourth = np.mean(sizes**2), np.mean(sizes**4)
    power = np.sqrt(max(3 * second**2 - fourth, 0) / 2)
    # Outside -3 to 13 dB, the estimate is too rough or the scale no longer matters.
    if not 0.5 * second < power < 0.975 * second:
        return None
    return float(2 * np.sqrt(power) / (second - power))
