"""All that a decoder consists of, as the block of bytes that native/whole/tables.cpp reads."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from prunebp.codes.code import Code
from prunebp.confidence import WEIGHT_UNIT, ConfidenceModel
from prunebp.decoders.decoder import Weights
from prunebp.decoders.settings import DecoderSettings
from prunebp.kernel.arrays import (
    GRAPH_ARRAYS,
    MIN_SUM_ARRAYS,
    Constants,
    light_parity_arrays,
    ranking_arrays,
)
from prunebp.limits import MAXIMUM_OSD_LENGTH
from prunebp.screen import Screen, fitted_screen

_VERSION = 1
_WEIGHT_ARRAYS = [f"{name}_weights" for name in Weights._fields]
_LINK_BITS = "flips", "offset", "idle"


def is_searchable(code: Code) -> bool:
    """Whether it is short enough for OSD."""
    return code.length <= MAXIMUM_OSD_LENGTH


def search_arrays(
    code: Code, model: ConfidenceModel, byte_level: float | None
) -> tuple[NDArray[np.uint8], NDArray[np.float32]]:
    """The generator that the search reads, and the numbers of the confidence.

    After min-sum it needs that decoder's level.
    """
    screen = fitted_screen(code, model, byte_level) if byte_level else Screen()
    linear, generator = code.linear, np.zeros(0, np.uint8)
    if is_searchable(code):
        units = np.zeros((code.dimension, code.length), np.uint8)
        units[np.arange(code.dimension), code.information_positions] = 1
        generator = np.ascontiguousarray(linear.encode(linear.message_of(units)))
    excess = model.excess / WEIGHT_UNIT ** np.arange(len(model.excess))
    numbers = model.level, model.noise_odds, model.distance, *screen, *excess
    return generator, np.array(numbers, np.float32)


def decoder_tables(code: Code, settings: DecoderSettings, constants: Constants) -> bytes:
    """From the constants of the decoder's ONNX node."""
    linear, link, is_min_sum = code.linear, code.link, "word_format" in constants
    level, order = settings.level, settings.osd * is_searchable(code)
    rankings: Constants = {}
    if settings.rankings and is_searchable(code):
        rankings = ranking_arrays(linear, constants, settings.rankings)
    stop = light_parity_arrays(linear) if is_min_sum else {}
    model = ConfidenceModel.of(code)
    generator, numbers = search_arrays(code, model, level if is_min_sum else None)
    doubt = math.inf if settings.doubt is None else settings.doubt
    # A decoder without a level keeps the words that it has always given.
    integers = _VERSION, code.length, order, constants["early_stop"], level is not None
    arrays: list[tuple[Any, str]] = [
        (integers, "<i4"),
        ((level or 0, doubt, settings.min_confidence), "<f4"),
        (link.sources if link else (), "<i4"),
        *((getattr(link, name, ()), "u1") for name in _LINK_BITS),
        (() if code.systematic else code.message_matrix, "u1"),
        (generator, "u1"),
        (numbers, "<f4"),
        *((stop.get(name, ()), "<i4") for name in ("parity_offsets", "parity_variables")),
        *((rankings.get(name, ()), "<i4") for name in GRAPH_ARRAYS + MIN_SUM_ARRAYS),
        *((constants.get(name, ()), "<i4") for name in GRAPH_ARRAYS + MIN_SUM_ARRAYS),
        *((constants.get(name, ()), "<f4") for name in _WEIGHT_ARRAYS),
    ]
    contents = (np.asarray(values, kind).tobytes() for values, kind in arrays)
    return b"".join(
        piece
        for content in contents
        for piece in (len(content).to_bytes(4, "little"), content, bytes(-len(content) % 4))
    )
