"""What a decoder has besides BP, as the block of bytes that native/whole/tables.cpp reads."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from prunebp.channel.confidence import WEIGHT_UNIT, ConfidenceModel
from prunebp.channel.screen import Screen, fitted_screen
from prunebp.codes.code import Code
from prunebp.decoders.settings import DecoderSettings
from prunebp.errors import InputError
from prunebp.kernel.arrays import Constants, light_parity_arrays, ranking_arrays
from prunebp.kernel.declarations import TABLES, USUAL_PLAN
from prunebp.kernel.osd import is_searchable

_VERSION = 2
# Another release of numpy or of this package may arrive at other values for these.
_CHOSEN = "confidence_model", "stop_offsets", "stop_variables", "plan"


def model_tables(
    code: Code, settings: DecoderSettings, constants: Constants, with_bp: bool = False
) -> NDArray[np.uint8]:
    """For a node that has these constants. `with_bp` puts those in too, as the C library needs."""
    model, arrays = ConfidenceModel.of(code), _fixed_arrays(code, settings, constants, _VERSION)
    screen = Screen()
    if "word_format" in constants:
        screen = fitted_screen(code, model, settings.level or 1)
        arrays["stop_offsets"], arrays["stop_variables"] = light_parity_arrays(code.linear).values()
    excess = model.excess / WEIGHT_UNIT ** np.arange(len(model.excess))
    arrays["confidence_model"] = model.level, model.noise_odds, model.distance, *screen, *excess
    arrays["plan"] = [
        step for source, step in USUAL_PLAN.items() if source != "rankings" or settings.rankings
    ]
    if with_bp:
        arrays |= constants
        arrays["integers"][3] = int(constants["early_stop"])
    return joined(_encoded(name, arrays) for name in TABLES)


def require_tables_of(code: Code, settings: DecoderSettings, constants: Constants) -> None:
    """Refuse tables that are of another decoder. The kernel checks the arrays left out here."""
    contents = split(constants["tables"])
    expected = _fixed_arrays(code, settings, constants, _VERSION if "plan" in contents else 1)
    for name, content in contents.items():
        if name not in _CHOSEN and content != _encoded(name, expected):
            raise InputError(f"the array {name} of its tables does not match its metadata")


def joined(contents: Iterable[bytes]) -> NDArray[np.uint8]:
    """The block of these arrays' bytes."""
    pieces = ((len(each).to_bytes(4, "little"), each, bytes(-len(each) % 4)) for each in contents)
    return np.frombuffer(b"".join(piece for three in pieces for piece in three), np.uint8)


def split(tables: NDArray[Any]) -> dict[str, bytes]:
    """Undo `joined`."""
    block, contents, start = tables.tobytes(), {}, 0
    for name in TABLES:
        if name == "plan" and start == len(block):  # version 1
            break
        size = int.from_bytes(block[start : start + 4], "little")
        contents[name] = block[start + 4 : start + 4 + size]
        start += 4 + size + -size % 4
    if start != len(block):
        raise InputError("its tables are cut short or damaged")
    return contents


def _fixed_arrays(
    code: Code, settings: DecoderSettings, constants: Constants, version: int
) -> dict[str, Any]:
    """Those that the code and the settings leave no choice about."""
    level, order = settings.level, settings.osd * is_searchable(code)
    doubt = math.inf if settings.doubt is None else settings.doubt
    arrays: dict[str, Any] = {
        "integers": [version, code.length, order, False, level is not None],
        "numbers": (level or 0, doubt, settings.min_confidence),
        "message_matrix": () if code.systematic else code.message_matrix,
    }
    if code.link:
        arrays |= {
            name: getattr(code.link, name) for name in ("sources", "flips", "offset", "idle")
        }
    if is_searchable(code):
        linear, units = code.linear, np.zeros((code.dimension, code.length), np.uint8)
        units[np.arange(code.dimension), code.information_positions] = 1
        arrays["generator"] = linear.encode(linear.message_of(units))
        if settings.rankings:
            rankings = ranking_arrays(linear, constants, settings.rankings)
            arrays |= {f"ranking_{name}": array for name, array in rankings.items()}
    return arrays


def _encoded(name: str, arrays: Mapping[str, Any]) -> bytes:
    return np.asarray(arrays.get(name, ()), TABLES[name].newbyteorder("<")).tobytes()
