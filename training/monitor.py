"""Measuring a decoder between rounds, on frames that no gradient comes from."""

import numpy as np
import torch

from prunebp.channel.normalisation import normalised
from prunebp.channel.simulation import random_frames
from prunebp.decoders.decoder import Decoder
from prunebp.training.losses import in_llrs, multi_loss
from prunebp.training.mean_cost import MeanCost
from prunebp.training.propagation.choice import as_tensors, propagation_for
from prunebp.training.recipe import Recipe
from prunebp.training.sampler import Condition, NoisyFrames, input_level

Measurement = dict[str, float]

_LOSS_FRAMES = 4096
_FRAMES_AT_ONCE = 8192
_LOSS_STREAM, _ERROR_STREAM = 1, 2
_LOSS_OFFSET = 1.0  # dB below the training's Eb/N0, where enough frames fail to measure a change
_RISE = 1.15
_COST_RISE = 1.01


@torch.no_grad()
def measure(decoder: Decoder, recipe: Recipe, ebn0: float, device: torch.device) -> Measurement:
    """The checks, and what the recipe needs of the loss and the block errors.

    Every round sees the same frames, so that a change is the decoder's and not the noise's.
    """
    found: Measurement = {"checks": sum(decoder.checks_per_iteration)}
    if recipe.osd_edges:
        found["cost"] = MeanCost(decoder, recipe, ebn0, device)(decoder)
    if not recipe.stops_on_rise and not recipe.monitor_frames:
        return found
    propagation = propagation_for(decoder, device)
    weights = as_tensors(decoder.weights, device)
    if recipe.stops_on_rise and not recipe.osd_edges:
        random = np.random.default_rng([recipe.seed, _LOSS_STREAM])
        condition = Condition(ebn0 - _LOSS_OFFSET, input_level(decoder))
        frames = NoisyFrames(decoder.code, condition, recipe.noisiest_of, random).draw(_LOSS_FRAMES)
        parts = torch.split(torch.from_numpy(frames).to(device), propagation.frames_at_once)
        posteriors = (in_llrs(propagation.posteriors(weights, part.T), decoder) for part in parts)
        losses = [multi_loss(each, recipe.loss, 0) for each in posteriors]
        deviation, mean = map(float, torch.std_mean(torch.cat(losses)))
        found |= {"loss": mean, "loss_error": deviation / _LOSS_FRAMES**0.5}
    if recipe.monitor_frames:
        random = np.random.default_rng([recipe.seed, _ERROR_STREAM])
        found["frames"], found["errors"] = recipe.monitor_frames, 0
        for start in range(0, recipe.monitor_frames, _FRAMES_AT_ONCE):
            count = min(_FRAMES_AT_ONCE, recipe.monitor_frames - start)
            sent, llr = random_frames(decoder.code, recipe.monitor_ebn0, count, random)
            llr = normalised(decoder.code.linear_llrs(llr), input_level(decoder))
            bits, _ = propagation.decode(weights, torch.from_numpy(llr).to(device).T)
            found["errors"] += int((bits.T.cpu().numpy() != sent).any(axis=1).sum())
    return found


def loss_has_risen(history: list[Measurement]) -> bool:
    """Whether the last round's loss stands clearly above the best."""
    if "cost" in history[-1]:
        return history[-1]["cost"] > _COST_RISE * min(entry["cost"] for entry in history)
    return history[-1]["loss"] - 2 * history[-1]["loss_error"] > _RISE * min(
        entry["loss"] for entry in history
    )
