"""The nodes of a link, around those that decode the linear code."""

from collections.abc import Iterable, Mapping

import numpy as np
from onnx import GraphProto, NodeProto, TensorProto

from prunebp.codes.link import Link
from prunebp.export.nodes import Nodes
from prunebp.limits import MAXIMUM_LLR

_SCOPE = "link"
_LINEAR = {name: f"linear_{name}" for name in ("llr", "codeword", "posterior")}


def within_link(inner: Iterable[NodeProto], link: Link) -> list[NodeProto]:
    """The nodes, which then take a frame's values and give the codeword as it was sent."""
    before, after = Nodes(f"{_SCOPE}_in"), Nodes(f"{_SCOPE}_out")
    if link.rearranges:
        signed = before.add("Mul", before.add("Clip", "llr", -MAXIMUM_LLR, MAXIMUM_LLR), link.signs)
        rows = before.with_last_row(before.add("Transpose", signed), 0.0)
        sums = before.add("ReduceSum", before.rows(rows, link.copies), [0], keepdims=0)
        before.add("Transpose", sums, name=_LINEAR["llr"])
    else:
        before.add("Mul", "llr", link.signs, name=_LINEAR["llr"])
    after.add("Mul", _LINEAR["posterior"], link.offset_signs, name="posterior")
    bits = after.add("Cast", _LINEAR["codeword"], to=TensorProto.BOOL)
    toggled = after.add("Xor", bits, link.offset.astype(np.bool_))
    after.add("Cast", toggled, to=TensorProto.UINT8, name="codeword")
    for number, node in enumerate(before.nodes + after.nodes):
        node.name = f"{_SCOPE}_{number}"
    return [*before.nodes, *_renamed(inner, _LINEAR), *after.nodes]


def remove_link(graph: GraphProto, length: int) -> None:
    """Undo `within_link`. The search needs the linear word's LLRs, so a session links by itself."""
    inner = [node for node in graph.node if not node.name.startswith(f"{_SCOPE}_")]
    inner = _renamed(inner, {linear: name for name, linear in _LINEAR.items()})
    del graph.node[:]
    graph.node.extend(inner)
    graph.input[0].type.tensor_type.shape.dim[1].dim_value = length


def _renamed(nodes: Iterable[NodeProto], names: Mapping[str, str]) -> list[NodeProto]:
    copies = [NodeProto.FromString(node.SerializeToString()) for node in nodes]
    for node in copies:
        for values in node.input, node.output:
            values[:] = [names.get(name, name) for name in values]
    return copies
