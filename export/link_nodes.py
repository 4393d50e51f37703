"""The nodes of a link, around those that decode the linear code."""

from collections.abc import Iterable

import numpy as np
from onnx import GraphProto, NodeProto, TensorProto

from prunebp.codes.link import Link
from prunebp.export.nodes import Nodes, remove_scope, within_scope
from prunebp.limits import MAXIMUM_LLR

_SCOPE = "link"
LINEAR = {name: f"linear_{name}" for name in ("llr", "codeword", "posterior")}


def within_link(inner: Iterable[NodeProto], link: Link) -> list[NodeProto]:
    """The nodes, which then take a frame's values and give the codeword as it was sent."""
    before, after = Nodes(f"{_SCOPE}_in"), Nodes(f"{_SCOPE}_out")
    if link.rearranges:
        signed = before.add("Mul", before.add("Clip", "llr", -MAXIMUM_LLR, MAXIMUM_LLR), link.signs)
        rows = before.with_last_row(before.add("Transpose", signed), 0.0)
        sums = before.add("ReduceSum", before.rows(rows, link.copies), [0], keepdims=0)
        before.add("Transpose", sums, name=LINEAR["llr"])
    else:
        before.add("Mul", "llr", link.signs, name=LINEAR["llr"])
    after.add("Mul", LINEAR["posterior"], link.offset_signs, name="posterior")
    bits = after.add("Cast", LINEAR["codeword"], to=TensorProto.BOOL)
    toggled = after.add("Xor", bits, link.offset.astype(np.bool_))
    after.add("Cast", toggled, to=TensorProto.UINT8, name="codeword")
    return within_scope(_SCOPE, before, inner, after, LINEAR)


def remove_link(graph: GraphProto, length: int) -> None:
    """Undo `within_link`. The search needs the linear word's LLRs, so a session links by itself."""
    remove_scope(graph, _SCOPE, LINEAR)
    graph.input[0].type.tensor_type.shape.dim[1].dim_value = length
