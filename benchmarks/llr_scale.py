"""What a wrong scale of the LLRs costs each D1, and what a fixed noise variance does."""

from prunebp import load_decoder, random_frames
from prunebp.cli.printing import print_table
from prunebp.runtime import load

_SCALES = 0.5, 0.7, 1.0, 1.4, 2.0
_CHANNELS = {"rm-2-5-d1": (3.0, 20_000), "ccsds-128-64-d1": (3.5, 20_000), "rm-3-7-d1": (2.5, 4000)}


def main() -> None:
    """Print the block errors on the same frames at each scale."""
    table = [
        ("decoder", "Eb/N0", "frames", *(f"x{scale:g}" for scale in _SCALES), "design variance")
    ]
    for name, (ebn0, frames) in _CHANNELS.items():
        session = load(name)
        sent, llr = random_frames(session.code, ebn0, frames, seed=0)
        design = 10 ** ((load_decoder(name).provenance["recipe"]["ebn0"] - ebn0) / 10)
        decided = (session.decode(llr * scale).codeword for scale in (*_SCALES, design))
        errors = (f"{(words != sent).any(axis=1).sum():,}" for words in decided)
        table.append((name, f"{ebn0:g}", f"{frames:,}", *errors))
    print_table(table)


if __name__ == "__main__":
    main()
