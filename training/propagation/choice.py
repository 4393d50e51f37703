"""Choosing how the decoder runs during training."""

from collections.abc import Sequence
from typing import Protocol

import torch
from torch import Tensor

from prunebp.array_types import Floats
from prunebp.decoders.decoder import Decoder, Weights
from prunebp.decoders.min_sum import MinSum
from prunebp.errors import InputError
from prunebp.kernel.library import STOCK, chosen_build
from prunebp.training.min_sum.tables import tables_of
from prunebp.training.propagation.fused import FusedPropagation
from prunebp.training.propagation.min_sum_fused import FusedMinSum
from prunebp.training.propagation.min_sum_torch import TorchMinSum
from prunebp.training.propagation.plain_torch import TorchPropagation


class Propagation(Protocol):
    """Belief propagation on one graph, for any weights."""

    frames_at_once: int
    """How many frames a pass with gradients should take, for its memory to stay bounded."""

    def posteriors(self, weights: Sequence[Tensor], llr: Tensor) -> Tensor:
        """From llr [n, frames] to every iteration's posterior, [iterations, n, frames]."""

    def decode(self, weights: Sequence[Tensor], llr: Tensor) -> tuple[Tensor, Tensor]:
        """From llr [n, frames] to the bits [n, frames] and iterations [frames] under early stop.

        Min-sum often ends in a tie. That counts as a 1, or it would favour the all-zero codeword.
        """


def torch_device(name: str, default_index: int = 0) -> torch.device:
    """The device of that name. Asking for CUDA without it is an error."""
    if name == "auto":
        name = "cuda" if torch.cuda.is_available() else "cpu"
    kind, _, index = name.partition(":")
    if name == "cpu":
        return torch.device(name)
    if kind != "cuda" or not (name == kind or (index.isascii() and index.isdigit())):
        raise InputError(f"unknown device {name!r}; use cpu, cuda, cuda:N or auto")
    if int(index or default_index) >= torch.cuda.device_count():
        raise InputError(f"torch finds {torch.cuda.device_count()} CUDA devices, so no {name}")
    return torch.device(kind, int(index or default_index))


def as_tensors(weights: Weights[Floats] | MinSum, device: torch.device) -> Sequence[Tensor]:
    """A copy of the weights on that device."""
    if isinstance(weights, MinSum):
        return tables_of(weights, device)
    return Weights(*(torch.tensor(array, device=device) for array in weights))


def propagation_for(decoder: Decoder, device: torch.device) -> Propagation:
    """The kernel on a CPU where it was built, and plain torch elsewhere."""
    code, graph, rule = decoder.code, decoder.graph, decoder.weights
    fused = device.type == "cpu" and chosen_build() != STOCK
    if isinstance(rule, MinSum):
        parts = code, graph, rule, decoder.level or 0
        return FusedMinSum(*parts) if fused else TorchMinSum(*parts, device)
    return FusedPropagation(code, graph) if fused else TorchPropagation(code, graph, device)
