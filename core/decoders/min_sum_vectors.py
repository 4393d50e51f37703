"""A few frames that take a min-sum decoder through its corners, and all that it computes."""

from collections import Counter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from prunebp.array_types import Floats
from prunebp.channel.operating_point import design_ebn0
from prunebp.channel.quantiser import channel_words
from prunebp.channel.simulation import noise_deviation, transmit
from prunebp.codes.code import Code
from prunebp.codes.gf2 import Bits, Indices
from prunebp.decoders.graph import Graph
from prunebp.decoders.min_sum import MinSum
from prunebp.decoders.min_sum_reference import Step, steps
from prunebp.limits import MAXIMUM_LLR

KINDS = "gaussian", "hard", "known_and_erased", "coarse"
_MOST_FRAMES, _MOST_CANDIDATES = 16, 64
# Edges times frames: those that are kept, and those that they are chosen from.
_VALUES, _CANDIDATE_VALUES = 2**21, 2**24
_EBN0_SPAN = -3.0, 5.0  # around the design point: from frames that fail to some that need nothing


class Vectors(NamedTuple):
    """Each array has a row for each frame. All are about the linear code, without its link."""

    kinds: list[str]
    sent: Bits
    llr: Floats
    channel: Indices
    steps: list[Step]
    valid: NDArray[np.bool_]  # [frames, 1 + iterations], from the channel's words on
    stops: Indices  # the iterations that early stop would run


def vectors_of(code: Code, graph: Graph, rule: MinSum, level: float) -> Vectors:
    """Seeded frames: fewer for a large decoder, but at least one of each kind."""
    count, candidates = (
        int(np.clip(values // max(graph.edges, code.length), len(KINDS), most))
        for values, most in ((_VALUES, _MOST_FRAMES), (_CANDIDATE_VALUES, _MOST_CANDIDATES))
    )
    code, random = code.linear, np.random.default_rng(0)
    kinds = [KINDS[index % len(KINDS)] for index in range(candidates)]
    sent = code.encode(random.integers(0, 2, (candidates, code.dimension)))
    ebn0s = design_ebn0(code) + np.linspace(*_EBN0_SPAN, candidates)
    llr = np.stack(
        [
            _received(kind, word, noise_deviation(ebn0, code.rate), random)
            for kind, word, ebn0 in zip(kinds, sent, ebn0s, strict=True)
        ]
    )
    channel = channel_words(llr, level).astype(np.int32)
    history = list(steps(graph, rule, channel))
    words = np.stack([channel, *(step.posterior for step in history)], axis=1)
    valid = code.contains(words < 0) & words.all(axis=2)
    stops = np.where(valid.any(axis=1), valid.argmax(axis=1), graph.iterations + 1)
    kept = _most_varied(kinds, stops.tolist(), count)
    return Vectors(
        [kinds[index] for index in kept],
        sent[kept],
        llr[kept],
        channel[kept],
        [Step(*(array[kept] for array in step)) for step in history],
        valid[kept],
        stops[kept].clip(max=graph.iterations),
    )


def _received(kind: str, word: Bits, deviation: float, random: np.random.Generator) -> Floats:
    """Known bits saturate every word. Hard and coarse decisions make the least sizes tie."""
    llr = transmit(word, deviation, random)
    if kind == "hard":
        llr = np.sign(llr)
    elif kind == "coarse":
        llr = np.rint(llr * deviation**2)
    elif kind == "known_and_erased":
        known, erased = np.split(random.permutation(len(word))[: len(word) // 4 + 2], [-1])
        llr[known], llr[erased] = np.where(word[known], -MAXIMUM_LLR, MAXIMUM_LLR), 0
    return llr


def _most_varied(kinds: list[str], stops: list[int], count: int) -> list[int]:
    """The kinds take turns, and each gives its latest stop among those that are rarest so far."""
    kept: list[int] = []
    for turn in range(count):
        seen, kind = Counter(stops[index] for index in kept), KINDS[turn % len(KINDS)]
        left = [index for index, own in enumerate(kinds) if own == kind and index not in kept]
        kept.append(min((seen[stops[index]], -stops[index], index) for index in left)[-1])
    return kept
