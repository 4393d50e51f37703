"""The fused forward and backward pass against plain torch, and the memory of a large start."""

import resource
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import torch

from benchmarks.timing import median_seconds
from prunebp import Decoder, load_decoder, random_frames
from prunebp.cli.printing import print_table
from prunebp.decoders.decoder import Weights
from prunebp.training import Recipe, train
from prunebp.training.losses import multi_loss
from prunebp.training.propagation.choice import Propagation
from prunebp.training.propagation.fused import FusedPropagation
from prunebp.training.propagation.plain_torch import TorchPropagation

_FRAMES = {"rm-2-5-d1": 256, "ccsds-128-64-d1": 128, "rm-3-7-d1": 32}
_STEPS = 3  # in a row, as training takes them
_LARGE_START = Recipe(
    code="rm-3-7",
    candidates=70_000,
    symmetry=False,
    checks=19_842,
    batch=32,
    warmup_steps=3,
    rounds=2,
    round_steps=1,
    final_steps=1,
)


def _gradient(propagation: Propagation, decoder: Decoder, llr: torch.Tensor, batch: int) -> None:
    weights = Weights(*(torch.tensor(array, requires_grad=True) for array in decoder.float_weights))
    for part in torch.split(llr, batch, dim=1) * _STEPS:
        loss = multi_loss(propagation.posteriors(weights, part), "block", 0).sum()
        torch.autograd.backward(loss)


def _peak_gigabytes() -> float:
    train(_LARGE_START)
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9


def main() -> None:
    """Print the frames a second on one thread, and then the peak memory."""
    torch.set_num_threads(1)
    table = [("decoder", "plain torch, frames/s", "fused, frames/s", "ratio")]
    for name, frames in _FRAMES.items():
        decoder = load_decoder(name)
        llr = torch.from_numpy(random_frames(decoder.code, 2.0, frames, seed=0)[1].T.copy())
        pure = TorchPropagation(decoder.code, decoder.graph, torch.device("cpu"))
        runs = [
            partial(_gradient, FusedPropagation(decoder.code, decoder.graph), decoder, llr, frames)
        ]
        # Plain torch gets the better of two batch sizes.
        runs += [partial(_gradient, pure, decoder, llr, batch) for batch in (frames, frames // 2)]
        fused, *others = (seconds / _STEPS for seconds in median_seconds(runs))
        plain = min(others)
        table.append(
            (name, f"{frames / plain:,.0f}", f"{frames / fused:,.0f}", f"{plain / fused:.1f}")
        )
    print_table(table)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        peak = pool.submit(_peak_gigabytes).result()
    print(f"RM(3,7) from 70,000 checks an iteration, all weights untied: {peak:.1f} GB at the peak")


if __name__ == "__main__":
    main()
