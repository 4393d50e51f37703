"""Each D1 at an unknown scale, beside the one that it was trained from, which needs true LLRs."""

from benchmarks.paper.experiments import ROOT
from prunebp import Channel, random_frames
from prunebp.cli.printing import print_table
from prunebp.runtime import load

# The frames, and an Eb/N0 for each of the channels.
_POINTS = {
    "rm-2-5": (400_000, 4.0, 7.5),
    "rm-3-7": (20_000, 2.5, 5.5),
    "ccsds-128-64": (100_000, 3.5, 7.0),
    "bch-63-45": (100_000, 4.0, 9.0),
    "bch-63-36": (100_000, 3.5, 7.0),
}
_CHANNELS = Channel(), Channel("rayleigh")


def main() -> None:
    """Print the block errors on the same frames."""
    heads = "d1 x0.01", "d1 x100", "true-llrs x1", "true-llrs x0.5", "true-llrs x4"
    table: list[tuple[str, ...]] = [("code", "channel", "Eb/N0", "frames", *heads)]
    for code, (frames, *levels) in _POINTS.items():
        new, old = load(f"{code}-d1"), load(ROOT / f"recipes/{code}-true-llrs.npz")
        runs = (new, 0.01), (new, 100), (old, 1), (old, 0.5), (old, 4)
        for channel, ebn0 in zip(_CHANNELS, levels, strict=True):
            sent, llr = random_frames(new.code, ebn0, frames, seed=11, channel=channel)
            decided = (session.decode(llr * scale).codeword for session, scale in runs)
            errors = (f"{(words != sent).any(axis=1).sum():,}" for words in decided)
            table.append((code, channel.kind, f"{ebn0:g}", f"{frames:,}", *errors))
    print_table(table)


if __name__ == "__main__":
    main()
