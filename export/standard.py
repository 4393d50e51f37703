"""The decoder in standard ONNX operators, each of which has a CUDA kernel in onnxruntime.

Tensors are [rows, frames], so every Gather copies whole rows.
"""

from typing import NamedTuple

import numpy as np
from onnx import NodeProto, TensorProto, helper, numpy_helper

from prunebp.codes.checks import Checks
from prunebp.decoders.decoder import Decoder
from prunebp.decoders.graph import Graph
from prunebp.export.nodes import Nodes
from prunebp.limits import KNOWN_FACTOR, KNOWN_LLR, MAXIMUM_LLR, MAXIMUM_PRODUCT

# Stands in for a smaller factor, so that it can be divided out again. It vanishes beside 1, so
# the other edges still get a message of exactly 0, and it leaves them room above underflow.
_SMALLEST_FACTOR = 1e-15


class Decoded(NamedTuple):
    """The names of a chunk's outputs, each with a row for each frame."""

    posterior: str
    valid: str
    iterations: str


def decode_chunk(nodes: Nodes, decoder: Decoder, chunk: str) -> Decoded:
    """Decode LLRs [frames, n]. A frame that stops leaves the tensors, and rejoins at the end."""
    code, graph, add = decoder.code, decoder.graph, nodes.add
    llr = posterior = _channel(nodes, chunk)
    if decoder.level is not None:
        llr = posterior = _normalised(nodes, llr)
    count = add("Squeeze", add("Shape", chunk, end=1))
    numbers = everyone = add("Range", np.array(0), count, np.array(1))
    sums = messages = ""
    stops: list[tuple[str, str]] = []  # the numbers and posteriors of the frames that each ends
    for iteration in range(graph.iterations):
        stopped = add("And", _is_valid(nodes, code.checks, posterior), "early_stop")
        leaving, staying = (
            add("Squeeze", add("NonZero", mask), [0]) for mask in (stopped, add("Not", stopped))
        )
        stops.append((add("Gather", numbers, leaving), _columns(nodes, posterior, leaving)))
        numbers = add("Gather", numbers, staying)
        if graph.previous_edges(iteration).max(initial=-1) < 0:
            messages = ""
        llr, sums, messages = _remaining(nodes, [llr, sums, messages], staying)

        carried = ""
        if sums and decoder.weights.carry[iteration].any():
            carried = add("Mul", _variable_column(nodes, "carry_weights", iteration), sums)
        if len(graph.rows[iteration]):
            messages = _messages(nodes, graph, iteration, llr, sums, messages)
            variables = graph.unrolled.variables[graph.edge_range(iteration)]
            sums = nodes.rows(
                *nodes.reduce_groups("ReduceSum", 0.0, messages, variables, code.length)
            )
            sums = add("Add", carried, sums) if carried else sums
        else:
            sums, messages = carried, ""
        posterior = add("Mul", _variable_column(nodes, "output_weights", iteration), llr)
        posterior = add("Add", posterior, sums) if sums else posterior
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


def _normalised(nodes: Nodes, llr: str) -> str:
    """As `normalised` in core/normalisation.py."""
    add = nodes.add
    sizes = add("Abs", llr)

    def below(limit: str | float) -> str:
        return add("And", add("Less", 1 / MAXIMUM_LLR, sizes), add("Less", sizes, limit))

    def mean(values: str, chosen: str) -> str:
        sums, count = (
            add("ReduceSum", each, [0], keepdims=0)
            for each in (
                add("Where", chosen, values, 0.0),
                add("Cast", chosen, to=TensorProto.FLOAT),
            )
        )
        return add("Div", sums, add("Max", count, 1.0))

    has_soft = add("Less", 0.0, mean(sizes, below(KNOWN_LLR)))
    known = add("Where", has_soft, KNOWN_LLR, 2 * MAXIMUM_LLR)
    limit = add("Mul", add("Exp", mean(add("Log", sizes), below(known))), float(KNOWN_FACTOR))
    ordinary = below(add("Min", limit, known))
    root = mean(add("Sqrt", sizes), ordinary)
    square = add("Mul", root, root)
    factors = add("Div", add("Mul", "level", add("Div", mean(sizes, ordinary), square)), square)
    scaled = add("Mul", llr, add("Where", add("Less", 0.0, root), factors, 1.0))
    return add("Clip", scaled, -MAXIMUM_LLR, MAXIMUM_LLR)


def _messages(nodes: Nodes, graph: Graph, iteration: int, llr: str, sums: str, sent: str) -> str:
    """One iteration's check-to-variable messages. No name for `sums` or `sent` means 0."""
    add, edges, checks = nodes.add, graph.edge_range(iteration), graph.checks_of(iteration)

    def edge_column(weights: str) -> str:
        return add("Unsqueeze", add("Slice", weights, [edges.start], [edges.stop]), [1])

    half = add("Mul", _variable_column(nodes, "channel_weights", iteration), 0.5)
    incoming = nodes.rows(add("Mul", half, llr), checks.variables)
    if sums:
        extrinsic = nodes.rows(sums, checks.variables)
        if sent:
            previous = graph.previous_edges(iteration)
            sent = nodes.with_last_row(sent, 0.0) if previous.min() < 0 else sent
            extrinsic = add("Sub", extrinsic, nodes.rows(sent, previous))
        half = add("Mul", edge_column("variable_weights"), 0.5)
        incoming = add("Add", incoming, add("Mul", half, extrinsic))

    factors = add("Tanh", incoming)
    vanishing = add("Less", add("Abs", factors), _SMALLEST_FACTOR)
    lift = add("Mul", add("Cast", vanishing, to=TensorProto.FLOAT), 2 * _SMALLEST_FACTOR)
    factors = add("Add", factors, lift)
    products, rows = nodes.reduce_groups(
        "ReduceProd", 1.0, factors, checks.edge_checks, len(checks)
    )
    others = add("Div", nodes.rows(products, rows[checks.edge_checks]), factors)
    others = add("Clip", others, -MAXIMUM_PRODUCT, MAXIMUM_PRODUCT)
    # Atanh has no CUDA kernel, and is slow on the CPU.
    ratio = add("Div", add("Add", 1.0, others), add("Sub", 1.0, others))
    return add("Mul", edge_column("check_weights"), add("Log", ratio))


def _variable_column(nodes: Nodes, weights: str, iteration: int) -> str:
    return nodes.add("Transpose", nodes.add("Slice", weights, [iteration], [iteration + 1]))


def _is_valid(nodes: Nodes, checks: Checks, beliefs: str) -> str:
    """[frames] true where each check's product of signs, and each sign's size, is 1."""
    add = nodes.add
    signs = add("Sign", beliefs)
    parities, _ = nodes.reduce_groups(
        "ReduceProd", 1.0, nodes.rows(signs, checks.variables), checks.edge_checks, len(checks)
    )
    least = add("ReduceMin", add("Concat", parities, add("Abs", signs), axis=0), [0], keepdims=0)
    return add("Less", 0.0, least)
