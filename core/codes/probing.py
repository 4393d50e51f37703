"""Finding an encoder's generator and link from what it gives for a few messages."""

from collections.abc import Callable
from typing import Any

import numpy as np

from prunebp.codes import gf2
from prunebp.codes.checks import bit_array, require_dense_size
from prunebp.codes.gf2 import Bits
from prunebp.codes.link import FILLER, Link
from prunebp.errors import InputError

Encoder = Callable[[Any], Any]

_TRIALS = 512


def probe(encode: Encoder, dimension: int) -> tuple[Bits, Link]:
    """The generator of the distinct bits that depend on the message, and how these are sent."""
    if isinstance(dimension, bool) or not isinstance(dimension, int | np.integer) or dimension < 1:
        raise InputError(f"k must be a positive whole number, not {dimension!r}")
    require_dense_size(dimension, dimension, "probing the encoder needs")
    random = np.random.default_rng(0)
    # A rule that is not affine may show only on light or heavy messages, as bit stuffing does.
    densities = np.linspace(0, 1, _TRIALS)[:, None]
    trials = (random.random((_TRIALS, dimension)) < densities).astype(np.uint8)
    found = _encoded(encode, trials)
    require_dense_size(dimension, found.shape[1], "the encoder's generator is")
    units = _encoded(encode, np.eye(dimension + 1, dimension, -1, np.uint8))
    mask, generator = units[0], units[1:] ^ units[0]
    if units.shape[1] != found.shape[1]:
        raise InputError("the encoder's frames differ in length from call to call")
    if (wrong := np.argwhere(gf2.multiply(trials, generator) ^ mask != found)).size:
        raise InputError(
            f"the encoder is not affine: bit {wrong[0, 1]} of its frame is no fixed sum of message "
            "bits. A scrambler must start anew in each frame, and nothing may be random"
        )
    if (rank := gf2.rank(generator)) < dimension:
        raise InputError(f"the encoder's frames determine only {rank} of {dimension} message bits")

    _, first, alike = np.unique(generator, axis=1, return_index=True, return_inverse=True)
    carries = generator.any(axis=0)
    originals = first[alike.ravel()]
    if carries[first].sum() == dimension:  # repetition is the only code, so it stays the code
        originals = np.arange(len(mask))
    kept = np.unique(originals[carries])
    sources = np.where(carries, np.searchsorted(kept, originals), FILLER)
    return generator[:, kept], Link.of_frame(np.zeros(len(kept), np.uint8), sources, mask)


def _encoded(encode: Encoder, messages: Bits) -> Bits:
    """Sionna's encoders want floats, and one that shifts its bits wants integers."""
    failures = []
    for kind in np.int64, np.float32:
        try:
            found = encode(messages.astype(kind))
            break
        except Exception as error:
            failures.append(error)
    else:
        cause = f"the encoder failed on messages of shape {messages.shape}: {failures[0]}"
        raise InputError(cause) from failures[0]
    found = found.detach().cpu() if hasattr(found, "detach") else found
    bits = bit_array(found, "what the encoder gives")
    if bits.ndim != 2 or len(bits) != len(messages) or not bits.size:
        raise InputError(
            f"for messages of shape {messages.shape}, the encoder must give a frame in each row, "
            f"and not the shape {bits.shape}"
        )
    return bits
