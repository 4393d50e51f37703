"""Keeping sum-product's weights within the limits that every decoder has to meet."""

import torch
from torch import Tensor

from prunebp.array_types import Floats
from prunebp.decoders.decoder import Weights
from prunebp.limits import MAXIMUM_CARRY_GAIN, MAXIMUM_WEIGHT

_HIGHEST_GAIN = 0.999 * MAXIMUM_CARRY_GAIN  # with room for float32's rounding


def limited_tensors(weights: Weights[Tensor]) -> Weights[Tensor]:
    """Weights within the limits stay as they are. Any other is cut, and has no gradient."""
    caps, gain = [], 0.0
    for largest in weights.carry.detach().abs().amax(dim=1).tolist():
        caps.append(min((_HIGHEST_GAIN - 1) / max(gain, 1), MAXIMUM_WEIGHT))
        gain = min(largest, caps[-1]) * gain + 1
    cap = weights.carry.new_tensor(caps)[:, None]
    others = (each.clamp(-MAXIMUM_WEIGHT, MAXIMUM_WEIGHT) for each in weights[:-1])
    return Weights._make([*others, weights.carry.clamp(-cap, cap)])


def limited(weights: Weights[Floats]) -> Weights[Floats]:
    """The same for arrays."""
    tensors = limited_tensors(Weights(*map(torch.tensor, weights)))
    return Weights(*(tensor.numpy() for tensor in tensors))
