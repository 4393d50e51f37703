"""Choosing how far from its codeword a valid frame may lie before OSD looks at it too."""

import warnings
from collections.abc import Callable
from dataclasses import fields, replace

import numpy as np

from prunebp.array_types import Floats
from prunebp.channel.simulation import random_frames
from prunebp.decoders.decoder import Decoder
from prunebp.frames import distance
from prunebp.kernel.decoder import KernelDecoder
from prunebp.progress import Progress
from prunebp.results import Result
from prunebp.training.recipe import Recipe

_DOUBT_STREAM = 6
_VALUES_AT_ONCE = 2**20
SEARCH_ORDER = 3
# Wrong codewords that go unsearched may add this share to the errors that OSD leaves anyway.
_TOLERATED_SHARE = 0.02
_MARGIN = 0.97
_FEWEST_ERRORS = 20


def choose_doubt(decoder: Decoder, recipe: Recipe, ebn0: float, progress: Progress) -> float | None:
    """The distance that catches nearly all wrong codewords that OSD would mend, if they matter."""
    if not recipe.doubt_frames:
        return None
    code, step = decoder.code, _VALUES_AT_ONCE // decoder.code.length
    propagate = propagator(decoder)
    search = KernelDecoder.taking_over(replace(decoder, code=code.linear, doubt=0.0, rankings=()))
    random = np.random.default_rng([recipe.seed, _DOUBT_STREAM])
    mended: list[float] = []
    left = 0
    for start in range(0, recipe.doubt_frames, step):
        sent, llr = random_frames(code, ebn0, min(step, recipe.doubt_frames - start), random)
        llr = code.linear_llrs(llr)
        result = propagate(llr)
        wrong = (result.codeword != sent).any(axis=1)
        sent, llr = sent[wrong], llr[wrong]
        result = Result(*(getattr(result, field.name)[wrong] for field in fields(result)))
        stopped = result.valid
        distances = distance(llr[stopped], result.codeword[stopped])
        right = (search.decode(llr, result, osd=SEARCH_ORDER).codeword == sent).all(axis=1)
        mended += distances[right[stopped]].tolist()
        left += int((~right).sum())
        progress("choosing the doubt", min(start + step, recipe.doubt_frames), recipe.doubt_frames)
    if left + len(mended) < _FEWEST_ERRORS:
        cause = f"the doubt rests on only {left + len(mended)} errors; raise doubt_frames"
        warnings.warn(cause, stacklevel=1)
    to_catch = sorted(mended)[int(_TOLERATED_SHARE * left) :]
    return round(_MARGIN * to_catch[0], 3) if to_catch else None


def propagator(decoder: Decoder) -> Callable[[Floats], Result]:
    """BP alone on one thread, from the LLRs of linear codewords."""
    return KernelDecoder.of_bp(decoder).decode
