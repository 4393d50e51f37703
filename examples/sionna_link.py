"""A Sionna link simulation with prunebp as its decoder, beside Sionna's own BP.

It needs `pip install sionna-no-rt`.
"""

from functools import partial

import numpy as np
import torch
from sionna.phy import Block, config
from sionna.phy.channel import AWGN
from sionna.phy.fec.ldpc import LDPCBPDecoder
from sionna.phy.fec.linear import LinearEncoder
from sionna.phy.mapping import BinarySource, Demapper, Mapper
from sionna.phy.utils import ebnodb2no, sim_ber

from prunebp.runtime import load


class PrunebpDecoder(Block):  # type: ignore[misc]
    """From Sionna's LLRs [..., n] to codewords."""

    def __init__(self, name: str, osd: int) -> None:
        super().__init__()
        self.session, self.osd = load(name), osd

    def call(self, llr: torch.Tensor) -> torch.Tensor:
        # In Sionna a positive LLR means 1, and in prunebp it means 0.
        frames = -llr.detach().cpu().numpy().reshape(-1, llr.shape[-1])
        words = self.session.decode(frames, osd=self.osd).codeword
        return torch.from_numpy(words).to(llr).reshape(llr.shape)


config.seed = 1
ours = PrunebpDecoder("ccsds-128-64-fast", osd=3)
code = ours.session.code
theirs = LDPCBPDecoder(code.checks.to_matrix(), num_iter=25)
source, encoder = BinarySource(), LinearEncoder(code.generator.astype(np.float32))
mapper, channel, demapper = Mapper("qam", 2), AWGN(), Demapper("app", "qam", 2)


def link(decoder: Block, batch_size: int, ebno_db: float) -> tuple[torch.Tensor, torch.Tensor]:
    """The words sent over QPSK, and the words decided."""
    noise = ebnodb2no(ebno_db, num_bits_per_symbol=2, coderate=code.rate)
    sent = encoder(source([batch_size, code.dimension]))
    return sent, decoder(demapper(channel(mapper(sent), noise), noise))


for label, decoder in ("Sionna's BP", theirs), ("prunebp", ours):
    _, rates = sim_ber(
        partial(link, decoder),
        torch.tensor([1.5, 2.0]),
        batch_size=500,
        max_mc_iter=40,
        num_target_block_errors=100,
        verbose=False,
    )
    print(f"{label}: BLER {rates[0]:.4f} at 1.5 dB, {rates[1]:.4f} at 2 dB")
