"""Untrained default decoders, beside plain BP that is given true LLRs."""

import sys
import time

from prunebp import Channel, Decoder, random_frames
from prunebp.channel.operating_point import design_ebn0
from prunebp.cli.printing import print_table
from prunebp.runtime import load

_CODES = "bch-127-64", "bch-127-106"
_ITERATIONS, _VALUES = 50, 2**22
_CHANNELS = {Channel(): -0.5, Channel("rayleigh"): 1.8}  # in dB from the design point


def main() -> None:
    """For the codes on the command line, or else a few named ones. A refused frame is an error."""
    table: list[tuple[str, ...]] = [
        ("code", "opens in", "channel", "Eb/N0", "frames", "default", "plain BP", "speed")
    ]
    for name in sys.argv[1:] or _CODES:
        start = time.perf_counter()
        default = load(name, threads=1)
        opening, code = f"{time.perf_counter() - start:.1f} s", default.code
        plain, frames = load(Decoder.plain(code, _ITERATIONS), threads=1), _VALUES // code.length
        for channel, offset in _CHANNELS.items():
            ebn0, errors, seconds = design_ebn0(code) + offset, [], []
            sent, llr = random_frames(code, ebn0, frames, seed=14, channel=channel)
            for session in default, plain:
                start = time.perf_counter()
                result = session.decode(llr)
                seconds.append(time.perf_counter() - start)
                errors.append(f"{((result.codeword != sent).any(axis=1) | ~result.valid).sum():,}")
            point = channel.kind, f"{ebn0:.1f}", f"{frames:,}"
            table.append((code.name, opening, *point, *errors, f"{seconds[1] / seconds[0]:.2g}"))
    print_table(table)


if __name__ == "__main__":
    main()
