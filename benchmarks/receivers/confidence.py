"""The errors that default decoders expect of themselves, beside those that they make."""

import sys

import numpy as np

from prunebp import Channel, random_frames
from prunebp.channel.operating_point import design_ebn0
from prunebp.cli.printing import print_table
from prunebp.runtime import Session, load

_CODES = "golay-24-12", "rm-2-5", "bch-63-45", "bch-63-36", "ccsds-128-64", "rm-3-7"
# Each channel's distance from the code's design point, in dB.
_CHANNELS = {
    "Gaussian, low": (Channel(scale=0.01), -2.5),
    "Gaussian": (Channel(scale=100), -0.7),
    "Rayleigh": (Channel("rayleigh"), 1.5),
    "hard": (Channel(bits=1), 1.0),
}
_ERRORS, _BATCH, _NOISE_FRAMES = 200, 4000, 10_000


def _row(session: Session, channel: Channel, ebn0: float) -> tuple[str, ...]:
    code, random, counts = session.code, np.random.default_rng(12), np.zeros(5)
    while counts[1] < _ERRORS:
        sent, llr = random_frames(code, ebn0, _BATCH, random, channel=channel)
        result = session.decode(llr)
        wrong = (result.codeword != sent).any(axis=1)
        differences = code.frames_of(result.codeword) - code.frames_of(sent).astype(float)
        # On a tie ML can only guess, and is wrong at least half of the time.
        certain = (wrong * (1 - np.sign((differences * llr).sum(axis=1))) / 2).sum()
        expected = (1 - result.confidence.astype(float)).sum()
        counts += _BATCH, wrong.sum(), expected, (wrong | ~result.valid).sum(), certain
    return f"{ebn0:.1f}", *(f"{count:,.0f}" for count in counts)


def main() -> None:
    """For the codes on the command line, or else the bundled ones."""
    heads = "Eb/N0", "frames", "wrong words", "expected", "refused or wrong", "ML at least"
    table: list[tuple[str, ...]] = [("code", "channel", *heads)]
    noise: list[tuple[str, ...]] = [("code", "noise at 0.5", "noise at 0.99")]
    for name in sys.argv[1:] or _CODES:
        session = load(name)
        code, design = session.code, design_ebn0(session.code)
        for label, (channel, offset) in _CHANNELS.items():
            table.append((code.name, label, *_row(session, channel, design + offset)))
        values = random_frames(code, design, _NOISE_FRAMES, 12, channel=Channel("noise"))[1]
        confidence = session.decode(values).confidence
        noise.append((code.name, *(f"{(confidence >= each).mean():.2%}" for each in (0.5, 0.99))))
    print_table(table)
    print_table(noise)


if __name__ == "__main__":
    main()
