"""The best decoder that a code gets without training. docs/decoder.md says how it is chosen."""

from dataclasses import replace
from functools import cache

import numpy as np

from prunebp.channel.operating_point import (
    design_ebn0,
    design_level,
    llr_quadrature,
    sent_positions,
)
from prunebp.codes import gf2
from prunebp.codes.checks import Checks
from prunebp.codes.code import Code
from prunebp.codes.low_weight import low_weight_checks
from prunebp.decoders.catalogue import bundled_decoders, locate_decoder
from prunebp.decoders.decoder import Decoder, unit_weights
from prunebp.decoders.decoder_file import read_decoder
from prunebp.decoders.graph import Graph
from prunebp.decoders.placement import placed
from prunebp.errors import InputError
from prunebp.limits import MAXIMUM_EDGES, MAXIMUM_OSD_LENGTH

_ORDER = 3
_MIN_CONFIDENCE = 0.5
_ITERATIONS_BEFORE_OSD, _ITERATIONS_ALONE = 25, 50
# A bundled decoder suits a link over its code, and any other code that keeps this share of its
# positions, and this share of whose redundancy it sees.
_LEAST_SHARE = 2 / 3
# A check is of use to BP if its message keeps this share of a typical input's tanh.
_WEAKEST_SIGNAL, _ALWAYS_LIGHT = 0.05, 12
_HARD_FRAME_OFFSET = 1.0  # in dB
_SEARCH_TRIALS = 40


def default_decoder(code: Code, chosen: Decoder | None = None) -> Decoder:
    """With the search and the confidence on. `chosen` is a decoder of the code without its link."""
    decoder = placed(chosen, code) if chosen else _bundled(code) or _untrained(code)
    if decoder is None:
        raise InputError(f"the decoder that {code.name!r} names has checks that its code has not")
    own = code.link.min_confidence if code.link else None
    return replace(
        decoder,
        osd=max(decoder.osd, _ORDER) if code.length <= MAXIMUM_OSD_LENGTH else 0,
        min_confidence=_MIN_CONFIDENCE if own is None else own,
    )


def _bundled(code: Code) -> Decoder | None:
    """The strongest code that holds this one. Its -qfast decoder is the quickest way to ML."""
    if code.length > MAXIMUM_OSD_LENGTH:
        return None
    names = [name for name in bundled_decoders() if name.endswith("-qfast")]
    for decoder in sorted(map(_read_bundled, names), key=lambda each: each.code.dimension):
        length, redundancy = decoder.code.length, decoder.code.length - decoder.code.dimension
        shares = code.length / length, redundancy / (code.length - code.dimension)
        is_linked = code.mother is not None and code.mother.length == length
        if (is_linked or min(shares) >= _LEAST_SHARE) and (found := placed(decoder, code)):
            return found
    return None


@cache
def _read_bundled(name: str) -> Decoder:
    return read_decoder(locate_decoder(name))


def _untrained(code: Code) -> Decoder:
    ebn0, searched = design_ebn0(code), code.length <= MAXIMUM_OSD_LENGTH
    checks = _light_checks(code, ebn0) if searched else _without_dense_rows(code.checks)
    level = design_level(code, ebn0)
    if not len(checks):
        return replace(Decoder.without_checks(code), level=level)
    most = _ITERATIONS_BEFORE_OSD if searched else _ITERATIONS_ALONE
    graph = Graph.repeat(checks, max(min(most, MAXIMUM_EDGES // len(checks.variables)), 1))
    provenance = {"method": "plain belief propagation"}
    return Decoder(code, graph, unit_weights(graph), provenance, level=level)


def _light_checks(code: Code, ebn0: float) -> Checks:
    """The code's own light checks, or if these are few the lightest that a short search finds.

    A sparse code may have come as its generator, or from an encoder.
    """
    llr, shares = llr_quadrature(ebn0 - _HARD_FRAME_OFFSET, code.dimension / sent_positions(code))
    factor = min(float(shares @ np.tanh(llr / 2)), 0.999)
    heaviest = max(1 + np.log(_WEAKEST_SIGNAL) / np.log(factor), _ALWAYS_LIGHT)
    heaviest = min(heaviest, max(code.length / 6, 6))  # or else the checks overlap too much
    redundancy = code.length - code.dimension
    checks = code.checks.select(np.flatnonzero(code.checks.degrees <= heaviest))
    if len(checks) < _LEAST_SHARE * redundancy:
        found = low_weight_checks(code.linear, 4 * redundancy, trials=_SEARCH_TRIALS)
        light = found.to_matrix()[found.degrees <= heaviest]
        checks = Checks.from_matrix(light[gf2.independent_rows(light)] if len(light) else light)
    return checks if len(checks) >= redundancy / 2 else checks.select(np.zeros(0, int))


def _without_dense_rows(checks: Checks) -> Checks:
    """A CRC's rows tell BP nothing, and would take most of its time."""
    heaviest = max(8 * np.median(checks.degrees), 64)
    return checks.select(np.flatnonzero(checks.degrees <= heaviest))
