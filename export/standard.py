"""A decoder's iterations and early stop in ONNX operators that have CUDA kernels in onnxruntime.

Tensors are [rows, frames], so every Gather copies whole rows.
"""

from typing import NamedTuple, Protocol

import numpy as np
from onnx import NodeProto, TensorProto, helper, numpy_helper

from prunebp.codes.checks import Checks
from prunebp.codes.code import Code
from prunebp.decoders.decoder import Decoder
from prunebp.decoders.min_sum import MinSum
from prunebp.export.min_sum import MinSumNodes
from prunebp.export.nodes import Nodes
from prunebp.export.sum_product import SumProductNodes
from prunebp.limits import MAXIMUM_LLR


class CheckRule(Protocol):
    """Both methods give the posterior and the state: what the next iteration needs of each frame.

    A tensor of the state that has no name is 0, or is not needed.
    """

    def start(self, llr: str) -> tuple[str, list[str]]:
        """Take in the clipped LLRs."""

    def iterate(self, iteration: int, state: list[str]) -> tuple[str, list[str]]:
        """Run an iteration on the frames that remain."""


class Decoded(NamedTuple):
    """The names of a chunk's outputs, each with a row for each frame."""

    posterior: str
    valid: str
    iterations: str


def decode_chunk(nodes: Nodes, decoder: Decoder, chunk: str) -> Decoded:
    """Decode LLRs [frames, n]. A frame that stops leaves the tensors, and rejoins at the end."""
    code, graph, add = decoder.code, decoder.graph, nodes.add
    rule: CheckRule
    if isinstance(decoder.weights, MinSum):
        rule = MinSumNodes(nodes, code, graph, decoder.weights)
    else:
        rule = SumProductNodes(nodes, decoder)
    posterior, state = rule.start(_channel(nodes, chunk))
    count = add("Squeeze", add("Shape", chunk, end=1))
    numbers = everyone = add("Range", np.array(0), count, np.array(1))
    stops: list[tuple[str, str]] = []  # the numbers and posteriors of the frames that each ends
    for iteration in range(graph.iterations):
        stopped = add("And", _is_valid(nodes, code.checks, posterior), "early_stop")
        leaving, staying = (
            add("Squeeze", add("NonZero", mask), [0]) for mask in (stopped, add("Not", stopped))
        )
        stops.append((add("Gather", numbers, leaving), _columns(nodes, posterior, leaving)))
        numbers = add("Gather", numbers, staying)
        posterior, state = rule.iterate(iteration, _remaining(nodes, state, staying))
    stops.append((numbers, posterior))

    owners = add("Concat", *(each for each, _ in stops), axis=0)
    places = add("ScatterElements", everyone, owners, everyone)
    posterior = add("Concat", *(each for _, each in stops), axis=1)
    counts = (
        add("Expand", np.array(done, np.int32), add("Shape", each))
        for done, (each, _) in enumerate(stops)
    )
    found = add("Transpose", posterior), _is_valid(nodes, code.checks, posterior)
    return Decoded(
        *(add("Gather", each, places) for each in (*found, add("Concat", *counts, axis=0)))
    )


def given_nodes(code: Code) -> list[NodeProto]:
    """In place of BP's nodes, for the `bp_posterior` and `bp_iterations` of another model."""
    nodes = Nodes()
    nodes.add("Mul", "bp_posterior", code.link.offset_signs if code.link else 1.0, name="posterior")
    valid = _is_valid(nodes, code.checks, nodes.add("Transpose", "posterior"))
    nodes.add("Identity", valid, name="valid")
    nodes.add("Identity", "bp_iterations", name="iterations")
    return with_decisions(nodes)


def with_decisions(nodes: Nodes) -> list[NodeProto]:
    """The nodes, and those from their `posterior` to `codeword` and `message`."""
    nodes.add("Cast", nodes.add("Less", "posterior", 0.0), to=TensorProto.UINT8, name="codeword")
    nodes.add("Gather", "codeword", "information_positions", axis=1, name="message")
    return nodes.nodes


def message_nodes(nodes: list[NodeProto]) -> list[NodeProto]:
    """The nodes, with their `message` sent on through `message_matrix`, modulo 2."""
    for node in nodes:
        node.output[:] = ["information" if name == "message" else name for name in node.output]
    make, two = helper.make_node, np.array(2, np.int32)
    return [
        *nodes,
        make("Cast", ["information"], ["message_terms"], to=TensorProto.FLOAT),
        make("Cast", ["message_matrix"], ["message_factors"], to=TensorProto.FLOAT),
        make("MatMul", ["message_terms", "message_factors"], ["message_sums"]),
        make("Cast", ["message_sums"], ["message_counts"], to=TensorProto.INT32),
        make("Constant", [], ["message_modulus"], value=numpy_helper.from_array(two)),
        make("Mod", ["message_counts", "message_modulus"], ["message_parities"]),
        make("Cast", ["message_parities"], ["message"], to=TensorProto.UINT8),
    ]


def _columns(nodes: Nodes, tensor: str, chosen: str) -> str:
    """tensor[:, chosen]. A Gather along that axis would copy each value with a call of its own."""
    add = nodes.add
    shape = add("Concat", add("Shape", tensor, end=1), add("Shape", chosen), axis=0)
    return add("GatherElements", tensor, add("Expand", chosen, shape), axis=1)


def _remaining(nodes: Nodes, tensors: list[str], staying: str) -> list[str]:
    """These columns of each tensor that exists. Without early stop all stay, and none is picked."""
    present = list(filter(None, tensors))
    picking, passing = Nodes(f"{staying}_picking"), Nodes(f"{staying}_passing")
    narrow = picking.add("Cast", staying, to=TensorProto.INT32)
    picked = [_columns(picking, tensor, narrow) for tensor in present]
    passed = [passing.add("Identity", tensor) for tensor in present]
    kind = TensorProto.FLOAT, [None, None]
    results = nodes.add_many(
        "If",
        len(present),
        "early_stop",
        then_branch=picking.to_graph({}, dict.fromkeys(picked, kind)),
        else_branch=passing.to_graph({}, dict.fromkeys(passed, kind)),
    )
    return [tensor and results.pop(0) for tensor in tensors]


def _channel(nodes: Nodes, chunk: str) -> str:
    """The clipped LLRs. A frame with a NaN is decoded as an erased one, and so is never valid."""
    add = nodes.add
    llr = add("Transpose", chunk)
    numbers = add("Cast", add("Equal", llr, llr), to=TensorProto.FLOAT)
    sound = add("Less", 0.0, add("ReduceMin", numbers, [0], keepdims=0))
    return add("Clip", add("Where", sound, llr, 0.0), -MAXIMUM_LLR, MAXIMUM_LLR)


def _is_valid(nodes: Nodes, checks: Checks, beliefs: str) -> str:
    """[frames] true where each check's product of signs, and each sign's size, is 1."""
    add = nodes.add
    signs = add("Sign", beliefs)
    parities, _ = nodes.reduce_groups(
        "ReduceProd", 1.0, nodes.rows(signs, checks.variables), checks.edge_checks, len(checks)
    )
    least = add("ReduceMin", add("Concat", parities, add("Abs", signs), axis=0), [0], keepdims=0)
    return add("Less", 0.0, least)
