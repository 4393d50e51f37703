"""Holding the constants of a min-sum model, which anyone may have written, to a decoder's rules."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from onnx import ModelProto

from prunebp.codes.checks import Checks, offsets_of
from prunebp.decoders.decoder import Decoder
from prunebp.decoders.graph import Graph
from prunebp.decoders.min_sum import PER_CHECK, PER_ITERATION, MinSum
from prunebp.errors import InputError
from prunebp.export.description import Description
from prunebp.export.model import DOMAIN, MIN_SUM_OPERATOR, node_constants
from prunebp.kernel.arrays import Constants


def require_sound_min_sum(
    model: ModelProto, description: Description, constants: Constants
) -> None:
    """Refuse a model whose rule is not that of its metadata, or whose tables no decoder has."""
    nodes = [node for node in model.graph.node if node.domain == DOMAIN]
    signs = ["word_format" in constants, *(node.op_type == MIN_SUM_OPERATOR for node in nodes)]
    if set(signs) != {description.bits is not None}:
        raise InputError("its check rule does not match the one in its metadata")
    if description.bits is None:
        return
    decoder = _decoder(description, constants)
    expected = node_constants(decoder, early_stop=True)
    if any(node.input[1:] != list(expected) for node in nodes):
        raise InputError(f"its decoding node must take llr, {', '.join(expected)}")
    for name, array in expected.items():
        found = constants.get(name, array)  # an inline model leaves some out
        if (found.dtype, found.shape) != (array.dtype, array.shape):
            raise InputError(f"its {name} must be {array.dtype} of shape {array.shape}")
    if not _names_same_checks(constants["previous_checks"], decoder.graph):
        raise InputError("its previous_checks must name the same checks in the iteration before")


def _decoder(description: Description, constants: Constants) -> Decoder:
    """The decoder checks itself. Its graph does not say which checks stay for an iteration more."""
    words = constants["word_format"]
    if words.shape != (3,) or words[0] != description.bits or words[2] not in (0, 1):
        raise InputError("its word_format must be the bits in its metadata, the shift, and 0 or 1")
    bits, shift, memory = words.tolist()
    tables = {name: constants[name] for name in PER_CHECK | PER_ITERATION}
    rule = MinSum(bits=bits, shift=shift, memory=bool(memory), **tables)
    checks = Checks(description.code.length, constants["check_offsets"], constants["variables"])
    starts = offsets_of(description.checks_per_iteration)
    if starts[-1] != len(checks) or not np.array_equal(constants["iteration_checks"], starts):
        raise InputError("its iteration_checks do not match the counts in its metadata")
    graph = Graph(checks, np.split(np.arange(len(checks)), starts[1:-1]))
    decoder = Decoder(description.code, graph, rule, **description.settings._asdict())
    if decoder.edges_per_iteration != description.edges_per_iteration:
        raise InputError("its check_offsets do not match the counts in its metadata")
    return decoder


def _names_same_checks(previous: NDArray[Any], graph: Graph) -> bool:
    staying = np.flatnonzero(previous != -1)
    pair = staying, previous[staying]
    own, earlier = np.searchsorted(graph.iteration_checks, pair, "right") - 1
    if ((earlier != own - 1) | (earlier < 0)).any():
        return False
    now, before = map(graph.unrolled.select, pair)
    same_degrees = np.array_equal(now.degrees, before.degrees)
    return same_degrees and np.array_equal(now.variables, before.variables)
