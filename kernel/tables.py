"""All that a decoder consists of, as the block of bytes that native/whole/tables.cpp reads."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from prunebp.channel.confidence import WEIGHT_UNIT, ConfidenceModel
from prunebp.channel.screen import Screen, fitted_screen
from prunebp.codes.code import Code
from prunebp.decoders.decoder import Weights
from prunebp.decoders.settings import DecoderSettings
from prunebp.errors import InputError
from prunebp.kernel.arrays import (
    GRAPH_ARRAYS,
    MIN_SUM_ARRAYS,
    Constants,
    light_parity_arrays,
    ranking_arrays,
)
from prunebp.limits import MAXIMUM_OSD_LENGTH

_VERSION = 1
_EARLY_STOP = 3  # its place among the integers
_LINK_BITS = "flips", "offset", "idle"
_NODE_TYPES = dict.fromkeys(GRAPH_ARRAYS + MIN_SUM_ARRAYS, "<i4")
_NODE_TYPES |= {f"{name}_weights": "<f4" for name in Weights._fields}
# Another release of numpy or of this package may arrive at other values for these.
_CHOSEN = {"confidence_model": "<f4", "stop_offsets": "<i4", "stop_variables": "<i4"}
_TYPES = {  # the block's arrays, in its order
    "integers": "<i4",
    "numbers": "<f4",
    "sources": "<i4",
    **dict.fromkeys((*_LINK_BITS, "message_matrix", "generator"), "u1"),
    **_CHOSEN,
    **{f"ranking_{name}": "<i4" for name in GRAPH_ARRAYS + MIN_SUM_ARRAYS},
    **_NODE_TYPES,
}


def is_searchable(code: Code) -> bool:
    """Whether it is short enough for OSD."""
    return code.length <= MAXIMUM_OSD_LENGTH


def search_arrays(
    code: Code, model: ConfidenceModel, byte_level: float | None
) -> tuple[NDArray[np.uint8], NDArray[np.float32]]:
    """The generator that the search reads, and the numbers of the confidence.

    After min-sum it needs that decoder's level.
    """
    return _generator(code), _confidence_numbers(code, model, byte_level)


def decoder_tables(code: Code, settings: DecoderSettings, constants: Constants) -> bytes:
    """From the constants of the decoder's ONNX node."""
    return completed_tables(model_tables(code, settings, constants), constants)


def model_tables(code: Code, settings: DecoderSettings, constants: Constants) -> bytes:
    """The block as an ONNX model holds it: without BP's arrays and `early_stop`."""
    is_min_sum = "word_format" in constants
    stop = light_parity_arrays(code.linear) if is_min_sum else {}
    numbers = _confidence_numbers(
        code, ConfidenceModel.of(code), settings.level if is_min_sum else None
    )
    arrays = _fixed_arrays(code, settings, constants) | {"confidence_model": numbers}
    arrays |= {name.replace("parity", "stop"): array for name, array in stop.items()}
    return _joined(_encoded(name, arrays.get(name, ())) for name in _TYPES)


def completed_tables(tables: bytes, constants: Constants) -> bytes:
    """A model's block, with what its node has as inputs of their own."""
    contents = _split(tables)
    integers = np.frombuffer(contents["integers"], "<i4").copy()
    integers[_EARLY_STOP] = constants["early_stop"]
    arrays = {"integers": integers} | {name: constants.get(name, ()) for name in _NODE_TYPES}
    contents |= {name: _encoded(name, array) for name, array in arrays.items()}
    return _joined(contents.values())


def require_tables_of(
    code: Code, settings: DecoderSettings, constants: Constants, tables: bytes
) -> None:
    """Refuse a model's block that is of another decoder. The kernel checks the arrays left out."""
    expected = _fixed_arrays(code, settings, constants)
    for name, content in _split(tables).items():
        if name not in _CHOSEN and content != _encoded(name, expected.get(name, ())):
            raise InputError(f"the array {name} of its tables does not match its metadata")


def _fixed_arrays(code: Code, settings: DecoderSettings, constants: Constants) -> dict[str, Any]:
    """Those that the code and the settings leave no choice about."""
    level, order = settings.level, settings.osd * is_searchable(code)
    doubt = math.inf if settings.doubt is None else settings.doubt
    arrays: dict[str, Any] = {
        # A decoder without a level keeps the words that it has always given.
        "integers": (_VERSION, code.length, order, False, level is not None),
        "numbers": (level or 0, doubt, settings.min_confidence),
        "message_matrix": () if code.systematic else code.message_matrix,
        "generator": _generator(code),
    }
    if code.link:
        arrays |= {name: getattr(code.link, name) for name in ("sources", *_LINK_BITS)}
    if settings.rankings and is_searchable(code):
        rankings = ranking_arrays(code.linear, constants, settings.rankings)
        arrays |= {f"ranking_{name}": array for name, array in rankings.items()}
    return arrays


def _generator(code: Code) -> NDArray[np.uint8]:
    if not is_searchable(code):
        return np.zeros(0, np.uint8)
    linear, units = code.linear, np.zeros((code.dimension, code.length), np.uint8)
    units[np.arange(code.dimension), code.information_positions] = 1
    return np.ascontiguousarray(linear.encode(linear.message_of(units)))


def _confidence_numbers(
    code: Code, model: ConfidenceModel, byte_level: float | None
) -> NDArray[np.float32]:
    screen = fitted_screen(code, model, byte_level) if byte_level else Screen()
    excess = model.excess / WEIGHT_UNIT ** np.arange(len(model.excess))
    return np.array((model.level, model.noise_odds, model.distance, *screen, *excess), np.float32)


def _encoded(name: str, values: Any) -> bytes:
    return np.asarray(values, _TYPES[name]).tobytes()


def _joined(contents: Iterable[bytes]) -> bytes:
    return b"".join(
        piece
        for content in contents
        for piece in (len(content).to_bytes(4, "little"), content, bytes(-len(content) % 4))
    )


def _split(tables: bytes) -> dict[str, bytes]:
    contents, start = {}, 0
    for name in _TYPES:
        size = int.from_bytes(tables[start : start + 4], "little")
        contents[name] = tables[start + 4 : start + 4 + size]
        start += 4 + size + -size % 4
    if start != len(tables):
        raise InputError("its tables are cut short or damaged")
    return contents
