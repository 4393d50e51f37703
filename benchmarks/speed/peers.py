"""Against the decoders on PyPI: `ldpc` and Sionna, each with 25 iterations of sum-product."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import scipy.sparse
import torch
from ldpc.bp_decoder import BpDecoder
from sionna.phy.fec.ldpc import LDPCBPDecoder

from benchmarks.speed.findings import Finding, error_rate, noisy, ratio, speed
from benchmarks.speed.sessions import codewords
from benchmarks.timing import take_turns
from prunebp import Code, Decoder, load_code
from prunebp.array_types import Floats
from prunebp.codes.gf2 import Bits
from prunebp.runtime import load

_ITERATIONS, _ROUNDS, _BATCH = 25, 41, 1024


def _ldpc(code: Code) -> Callable[[Floats], Bits]:
    """It takes one frame at a time, as hard decisions and their error probabilities."""
    decoder = BpDecoder(
        scipy.sparse.csr_matrix(code.checks.to_matrix()),
        error_rate=0.1,
        max_iter=_ITERATIONS,
        bp_method="product_sum",
        schedule="parallel",
        input_vector_type="received_vector",
    )

    def decode(llr: Floats) -> Bits:
        words = (llr < 0).astype(np.uint8)
        for word, chances in zip(words, 1 / (1 + np.exp(np.abs(llr, dtype=float))), strict=True):
            decoder.update_channel_probs(chances)
            word[:] = decoder.decode(word)
        return words

    return decode


def _sionna(code: Code) -> Callable[[Floats], Bits]:
    """It has no early stop, and its positive LLR means 1."""
    torch.set_num_threads(1)
    decoder = LDPCBPDecoder(code.checks.to_matrix(), num_iter=_ITERATIONS, device="cpu")

    @torch.no_grad()
    def decode(llr: Floats) -> Bits:
        return np.asarray(decoder(torch.from_numpy(-llr)), np.uint8)

    return decode


def against_peers() -> Iterator[Finding]:
    """Each over `ldpc`, on the CCSDS code."""
    code = load_code("ccsds-128-64")
    plain = load(Decoder.plain(code, _ITERATIONS), threads=1)
    fast = load("ccsds-128-64-fast", threads=1)
    # The frames of a round, and those for the error rate.
    rivals = {
        "`ldpc`": (_ldpc(code), 512, 2**15),
        "Sionna": (_sionna(code), 128, 2**13),
        "plain BP in prunebp": (codewords(plain), 16_384, 2**15),
        "`ccsds-128-64-fast` with OSD 2": (codewords(fast, 2), 32_768, 2**23),
    }
    llr = noisy(code, 32_768)[1]

    def in_batches(decode: Callable[[Floats], Bits], frames: int) -> None:
        for start in range(0, frames, _BATCH):
            decode(llr[start : min(start + _BATCH, frames)])

    runs = [partial(in_batches, decode, frames) for decode, frames, _ in rivals.values()]
    times = take_turns(runs, _ROUNDS) / [[frames] for _, frames, _ in rivals.values()]
    for (name, (decode, _, counted)), own in zip(rivals.items(), times, strict=True):
        details = f"{speed(own)}, {error_rate(code, decode, counted)}"
        yield ratio(f"CCSDS: {name} over `ldpc`", times[0] / own, details)
