"""Convolutional codes with one input, as block codes: terminated, tail-biting or cut off.

A polynomial is a number of K bits. Its highest bit taps the bit that enters the register, and its
lowest the oldest one. A word holds the outputs of each step side by side.
"""

import math
import re
from collections.abc import Sequence

import numpy as np

from prunebp.codes import gf2
from prunebp.codes.code import Code
from prunebp.codes.gf2 import Bits
from prunebp.errors import InputError
from prunebp.limits import MAXIMUM_MIXED_DIMENSION

_TERMINATIONS = "zero", "tail-biting", "none"
_LONGEST_CONSTRAINT, _MOST_POLYNOMIALS, _LONGEST_PATTERN = 32, 8, 64
# Of rate 1/2, with the largest free distance for their constraint length.
_USUAL_POLYNOMIALS = {
    3: "7+5", 4: "15+17", 5: "23+35", 6: "53+75", 7: "171+133", 8: "247+371", 9: "561+753",
}  # fmt: skip


def convolutional(
    constraint_length: int,
    dimension: int,
    *,
    polynomials: str = "",
    feedback: str = "",
    termination: str = _TERMINATIONS[0],
    puncturing: str = "1",
) -> Code:
    """The code of so many message bits. docs/codes.md explains the settings.

    >>> convolutional(3, 2).encode([1, 0]).tolist()
    [1, 1, 1, 0, 1, 1, 0, 0]
    """
    if not 2 <= constraint_length <= _LONGEST_CONSTRAINT:
        raise InputError(
            f"conv-K-BITS needs a constraint length K of 2 to {_LONGEST_CONSTRAINT}, "
            f"not {constraint_length}"
        )
    if not 1 <= dimension <= MAXIMUM_MIXED_DIMENSION:
        raise InputError(
            f"conv-K-BITS needs 1 to {MAXIMUM_MIXED_DIMENSION:,} message bits, not {dimension:,}"
        )
    if termination not in _TERMINATIONS:
        raise InputError(f"the termination is {' or '.join(_TERMINATIONS)}, not {termination!r}")
    outputs, message = _polynomials(constraint_length, polynomials, feedback)
    pattern = _pattern(puncturing)
    generator = _generator(outputs, message, dimension, termination)
    generator = _punctured(generator, pattern)
    if generator.shape[1] <= dimension:
        raise InputError(
            f"puncturing={puncturing} leaves {generator.shape[1]} bits for a message of "
            f"{dimension}, and so no parity bit"
        )
    if _is_catastrophic(outputs, message, pattern):
        cause = "the polynomials have a common factor"
        if not _is_catastrophic(outputs, message, _pattern("1")):
            cause = "of the puncturing, whose pattern runs over the bits in the order of sending"
        raise InputError(
            f"the encoder is catastrophic, because {cause}: "
            "a few wrong bits could spoil the whole message"
        )
    if (rank := gf2.rank(generator)) < dimension:
        raise InputError(
            f"messages would share codewords, as the encoder has rank {rank} for {dimension} "
            "message bits; change their number, the termination or the puncturing"
        )
    settings = {
        "polynomials": (polynomials, "" if feedback else _USUAL_POLYNOMIALS.get(constraint_length)),
        "feedback": (feedback, ""),
        "termination": (termination, _TERMINATIONS[0]),
        "puncturing": (puncturing, "1"),
    }
    named = [
        f",{key}={value}" for key, (value, usual) in settings.items() if value not in ("", usual)
    ]
    return Code.from_generator(
        generator, name=f"conv-{constraint_length}-{dimension}{''.join(named)}"
    )


def _polynomials(constraint_length: int, polynomials: str, feedback: str) -> tuple[Bits, Bits]:
    """The taps [polynomials, K] that give the outputs, and those [1, K] that give the message.

    With feedback, the message bit is the sum of the bit that enters and those that are fed back.
    """
    if not polynomials and (feedback or constraint_length not in _USUAL_POLYNOMIALS):
        raise InputError(
            "give the polynomials, as in conv-4-40,polynomials=13+15; "
            "they have a default only for K = 3 to 9, and without feedback"
        )
    texts = (polynomials or _USUAL_POLYNOMIALS[constraint_length]).split("+")
    if not 2 <= len(texts) <= _MOST_POLYNOMIALS:
        raise InputError(
            f"a convolutional code needs 2 to {_MOST_POLYNOMIALS} polynomials, joined by +"
        )
    outputs = _taps(texts, constraint_length)
    message = _taps([feedback or f"{1 << constraint_length - 1:o}"], constraint_length)
    if not message[0, 0]:
        raise InputError(f"the feedback needs the highest of its {constraint_length} bits")
    if not outputs[:, 0].any() or not (outputs | message)[:, -1].any():
        raise InputError(
            f"the polynomials {polynomials} do not span a constraint length of "
            f"{constraint_length}: one needs the highest of so many bits, and one the lowest"
        )
    return outputs, message


def _taps(texts: Sequence[str], constraint_length: int) -> Bits:
    for text in texts:
        if not re.fullmatch(r"[0-7]+", text) or not 0 < int(text, 8) < 2**constraint_length:
            raise InputError(
                f"a polynomial of constraint length {constraint_length} is an octal number from "
                f"1 to {2**constraint_length - 1:o}, not {text!r}"
            )
    return np.array([[*f"{int(text, 8):0{constraint_length}b}"] for text in texts], np.uint8)


def _pattern(puncturing: str) -> Bits:
    if not re.fullmatch(r"[01]+", puncturing) or "1" not in puncturing:
        raise InputError(
            "puncturing is a pattern with 1 for a bit that is sent and 0 for one that is not, "
            f"such as 110110, and not {puncturing!r}"
        )
    if len(puncturing) > _LONGEST_PATTERN:
        raise InputError(
            f"a pattern of puncturing has at most {_LONGEST_PATTERN} bits; "
            "list other positions as `punctured` in a link file"
        )
    return np.array([*puncturing], np.uint8)


def _punctured(matrix: Bits, pattern: Bits) -> Bits:
    return matrix.compress(np.resize(pattern, matrix.shape[1]), axis=1)


def _generator(outputs: Bits, message: Bits, dimension: int, termination: str) -> Bits:
    words = _responses(outputs, dimension, termination)
    if not message[0, 1:].any():
        return words
    # The rows belong to the bits that enter the register, which feedback makes differ from the
    # message. Their tail is still zeros, which is what terminates a recursive encoder.
    entering = gf2.inverse(_responses(message, dimension, termination)[:, :dimension])
    if entering is None:
        raise InputError(
            f"this feedback allows no tail-biting with {dimension} message bits, as most messages "
            "have no state in which they both start and end; change their number"
        )
    return gf2.multiply(entering, words)


def _responses(taps: Bits, count: int, termination: str) -> Bits:
    """[count, steps * polynomials] the outputs for a single 1 that enters at each step."""
    delays, starts = taps.shape[1], np.arange(count)
    responses = np.zeros((count, count + delays - 1, len(taps)), np.uint8)
    for delay in range(delays):
        steps = (starts + delay) % count if termination == "tail-biting" else starts + delay
        responses[starts, steps] ^= taps[:, delay]
    return (responses if termination == "zero" else responses[:, :count]).reshape(count, -1)


def _is_catastrophic(outputs: Bits, message: Bits, pattern: Bits) -> bool:
    """Whether some message bit of an endless stream is no sum of the outputs around it.

    Each further period of outputs either rules out a dimension of the states, or never will. So
    as many periods as the register has bits, on either side, are as good as all.
    """
    streams, memory = len(outputs), outputs.shape[1] - 1
    period = math.lcm(len(pattern), streams) // streams
    steps = (2 * memory + 1) * period
    # The steps before and after these would give away that the register starts and ends empty.
    sent = _responses(outputs, memory + steps, "none")[:, memory * streams :]
    middle = memory + memory * period
    wanted = _responses(message, memory + steps, "none")[:, middle : middle + period]
    sent = _punctured(sent, pattern)
    return gf2.rank(np.hstack([sent, wanted])) > gf2.rank(sent)
