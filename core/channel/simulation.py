"""BPSK over Gaussian noise, with or without fading. Bit 0 is sent as +1."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from prunebp.array_types import Floats
from prunebp.codes.code import Code
from prunebp.codes.gf2 import Bits
from prunebp.errors import InputError
from prunebp.limits import number_within

CHANNELS = "awgn", "rayleigh", "noise"
EBN0_LIMIT = 100.0
_FULL_SCALE = 6.0  # where a quantiser clips the LLRs


def noise_deviation(ebn0: float, rate: float) -> float:
    """The noise's standard deviation at an Eb/N0 in dB.

    >>> noise_deviation(0.0, rate=0.5)
    1.0
    """
    if not abs(ebn0) <= EBN0_LIMIT:
        raise InputError(f"Eb/N0 must be within ±{EBN0_LIMIT:g} dB, not {ebn0}")
    return float((2 * rate * 10 ** (ebn0 / 10)) ** -0.5)


def quantised(llr: Floats, bits: int | None) -> Floats:
    """The LLRs on 2^bits even levels, none of which is 0. One bit gives hard decisions.

    >>> quantised(np.array([-9.0, -0.1, 2.0, 4.0]), 2).tolist()
    [-4.5, -1.5, 1.5, 4.5]
    """
    if bits is None:
        return llr
    half = 2 ** (bits - 1)
    step = _FULL_SCALE / half
    levels: Floats = (np.floor(llr / step).clip(-half, half - 1) + 0.5) * step
    return levels


def transmit(codewords: Bits, deviation: float, random: np.random.Generator) -> Floats:
    """The channel LLRs, ln P(0)/P(1), of the codewords after the noise."""
    received = random.standard_normal(codewords.shape, np.float32)
    received *= deviation
    received += 1 - 2 * codewords.view(np.int8)
    received *= 2 / deviation**2
    return received


@dataclass(frozen=True)
class Channel:
    """What lies between the transmitter and the decoder.

    With "rayleigh" each bit has a gain of its own, which the receiver knows, and with "noise"
    nothing is sent. The LLRs are cut to so many `bits`, and then multiplied by `scale`.
    """

    kind: Literal["awgn", "rayleigh", "noise"] = "awgn"
    bits: int | None = None
    scale: float = 1.0

    def __post_init__(self) -> None:
        if self.kind not in CHANNELS:
            raise InputError(f"the channel is one of {', '.join(CHANNELS)}, not {self.kind!r}")
        if self.bits is not None and (type(self.bits) is not int or not 1 <= self.bits <= 16):
            raise InputError(f"a decision has 1 to 16 bits, not {self.bits!r}")
        object.__setattr__(self, "scale", number_within("the scale", self.scale, 1e-12, 1e12))

    def llrs(self, sent: Bits, deviation: float, random: np.random.Generator) -> Floats:
        """What the decoder gets of these frames."""
        if self.kind == "awgn":
            llr = transmit(sent, deviation, random)
        else:
            gains = np.sqrt(random.standard_exponential(sent.shape, np.float32))
            signal = gains * (1 - 2 * sent.view(np.int8)) * (self.kind == "rayleigh")
            llr = signal + deviation * random.standard_normal(sent.shape, np.float32)
            llr *= 2 / deviation**2 * (gains if self.kind == "rayleigh" else 1)
        llr = quantised(llr, self.bits)
        return llr if self.scale == 1 else llr * np.float32(self.scale)


GAUSSIAN = Channel()


def random_frames(
    code: Code,
    ebn0: float,
    frames: int,
    seed: int | np.random.Generator | None = None,
    *,
    channel: Channel = GAUSSIAN,
) -> tuple[Bits, Floats]:
    """Random codewords [frames, n], and the LLRs of their frames at an Eb/N0 in dB."""
    random = np.random.default_rng(seed)
    codewords = code.encode(random.integers(0, 2, (frames, code.dimension), np.bool_))
    deviation = noise_deviation(ebn0, code.rate)
    return codewords, channel.llrs(code.frames_of(codewords), deviation, random)
