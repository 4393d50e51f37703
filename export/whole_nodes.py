"""What stands in for the whole decoder without the kernel: BP, with its words judged."""

from collections.abc import Iterable

import numpy as np
from onnx import GraphProto, NodeProto, TensorProto

from prunebp.channel.confidence import ConfidenceModel
from prunebp.decoders.decoder import Decoder
from prunebp.export.confidence_nodes import beside_idle, estimate
from prunebp.export.link_nodes import LINEAR
from prunebp.export.nodes import Nodes, remove_scope, within_scope

_SCOPE = "whole"
_INNER = {"llr": "sound_llr", "valid": "checks_hold"}


def with_confidence(inner: Iterable[NodeProto], decoder: Decoder) -> list[NodeProto]:
    """The nodes of BP and its link, which then refuse a word in doubt, and give seven outputs."""
    before, after = Nodes(f"{_SCOPE}_in"), Nodes(f"{_SCOPE}_out")
    # BP would not see a NaN in a filler bit.
    numbers = before.add("Cast", before.add("Equal", "llr", "llr"), to=TensorProto.FLOAT)
    is_sound = before.add("Less", 0.0, before.add("ReduceMin", numbers, [1]))
    values = before.add("Where", is_sound, "llr", 0.0, name=_INNER["llr"])

    add, link, valid = after.add, decoder.code.link, _INNER["valid"]
    linear = (LINEAR["llr"], LINEAR["codeword"]) if link else (values, "codeword")
    confidence, slopes = estimate(after, ConfidenceModel.of(decoder.code), *linear)
    if link and len(link.idle):
        confidence = beside_idle(after, link, confidence, values, "codeword", slopes)
    add("Where", valid, confidence, 0.0, name="confidence")
    in_doubt = add("Less", "confidence", float(decoder.min_confidence))
    add("And", valid, add("Not", in_doubt), name="valid")
    add("Expand", np.array(False), add("Shape", "valid"), name="finished")
    return within_scope(_SCOPE, before, inner, after, _INNER)


def remove_confidence(graph: GraphProto) -> None:
    """Undo `with_confidence`, apart from the graph's outputs."""
    remove_scope(graph, _SCOPE, _INNER)
