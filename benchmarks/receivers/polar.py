"""Sionna's 5G polar encoder through `Code.from_encoder`, beside Sionna's list decoder."""

import numpy as np
import torch
from sionna.phy.fec.polar import Polar5GDecoder, Polar5GEncoder

from prunebp import Code, random_frames
from prunebp.cli.printing import print_table
from prunebp.runtime import load

_LENGTH, _DIMENSION, _LIST = 128, 64, 8
_FRAMES = {2.0: 5000, 3.0: 40_000}


def main() -> None:
    """Print the block errors on the same frames. A refused frame is an error."""
    encoder = Polar5GEncoder(_DIMENSION, _LENGTH)
    peer = Polar5GDecoder(encoder, dec_type="SCL", list_size=_LIST)
    session = load(Code.from_encoder(encoder, _DIMENSION))
    table: list[tuple[str, ...]] = [("Eb/N0", "frames", "prunebp", f"list of {_LIST}")]
    for ebn0, frames in _FRAMES.items():
        sent, llr = random_frames(session.code, ebn0, frames, seed=15)
        messages, result = session.code.message_of(sent), session.decode(llr)
        theirs = np.vstack([peer(part).numpy() for part in torch.split(torch.tensor(-llr), 1000)])
        wrong = (result.message != messages).any(axis=1) | ~result.valid
        errors = wrong.sum(), (theirs != messages).any(axis=1).sum()
        table.append((f"{ebn0:g}", *(f"{count:,}" for count in (frames, *errors))))
    print_table(table)


if __name__ == "__main__":
    main()
