"""Losses on the all-zero codeword, which stands for all since channel and decoder are symmetric."""

import torch
from torch import Tensor

from prunebp.codes.code import Code
from prunebp.decoders.decoder import Decoder
from prunebp.training.recipe import Loss

_TIE = 1e-4  # equal values cancel only up to rounding
_LLR_AT_LEVEL = 8.0


def in_llrs(posteriors: Tensor, decoder: Decoder) -> Tensor:
    """Min-sum's posteriors are integers around its level, but a loss reads them as LLRs."""
    return (
        posteriors * (_LLR_AT_LEVEL / decoder.level)
        if decoder.bits and decoder.level
        else posteriors
    )


def soft_bit_error(posteriors: Tensor) -> Tensor:
    """[..., n, frames] to [..., frames]: the mean probability of a wrong bit."""
    return torch.sigmoid(-posteriors).mean(dim=-2)


def soft_block_error(posteriors: Tensor) -> Tensor:
    """[..., n, frames] to [..., frames]: s / (1 + s), where s = -ln P(every bit is right).

    It is bounded, so a lost frame counts once, however badly it is lost. An unbounded loss
    teaches the decoder to leave frames undecided rather than risk a wrong codeword.
    """
    surprise = torch.nn.functional.softplus(-posteriors).sum(dim=-2)
    return surprise / (1 + surprise)


def beyond_any_decoder(code: Code, llr: Tensor, bits: Tensor) -> Tensor:
    """[frames] true where the bits [n, frames] are another codeword, as likely as the one sent.

    Maximum likelihood fails there too, so a gradient from such a frame is only noise.
    """
    valid = torch.from_numpy(code.contains(bits.T.cpu().numpy())).to(llr.device)
    return valid & bits.any(dim=0) & ((llr * bits).sum(dim=0) <= _TIE)


def multi_loss(posteriors: Tensor, loss: Loss, eta: float) -> Tensor:
    """[iterations, n, frames] to [frames]. Iteration l of L counts in proportion to eta^(L - l)."""
    per_frame = soft_block_error if loss == "block" else soft_bit_error
    if eta == 0:
        return per_frame(posteriors[-1])
    shares = eta ** torch.arange(len(posteriors) - 1.0, -1, -1, device=posteriors.device)
    return (shares / shares.sum()) @ per_frame(posteriors)


def soft_cost(posteriors: Tensor, prices: Tensor) -> Tensor:
    """[iterations, n, frames] to [frames]: the work that a frame takes after the first iteration.

    It pays for each further step as far as its worst bit is still wrong.
    """
    return prices[1:].float() @ torch.sigmoid(-2 * posteriors.amin(dim=1))
