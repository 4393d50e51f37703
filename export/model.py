"""A decoder as one self-contained ONNX model. docs/formats.md describes it."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from onnx import FunctionProto, ModelProto, NodeProto, TensorProto, helper, numpy_helper

from prunebp.atomic_file import FilePath, atomic_file
from prunebp.codes.code import Code
from prunebp.decoder_source import Source, load_decoder
from prunebp.decoders.decoder import Decoder
from prunebp.decoders.min_sum import MinSum
from prunebp.export.chunks import standard_nodes
from prunebp.export.description import Description
from prunebp.export.link_nodes import within_link
from prunebp.export.nodes import Signature, all_nodes, value_infos
from prunebp.export.standard import message_nodes
from prunebp.export.whole_nodes import with_confidence
from prunebp.kernel.arrays import graph_arrays, min_sum_arrays
from prunebp.kernel.tables import model_tables

DOMAIN = "prunebp"
MIN_SUM_OPERATOR = "DecodeMinSum"
OPERATORS = "Decode", "DecodeAnyScale", MIN_SUM_OPERATOR  # all but the first take a level
WHOLE_OPERATORS = {name: name.replace("Decode", "DecodeWhole") for name in OPERATORS}
TABLES = "tables"  # the last constant of each of those
OUTPUTS = ["codeword", "message", "posterior", "valid", "iterations"]  # of BP's node
_OPERATOR_VERSION = 1
_OPSET = 18
_IR_VERSION = 8  # onnx's default is often newer than a user's runtime


def signature(code: Code, whole: bool = False) -> Signature:
    """The type and shape of the model's input, and then of its outputs."""
    judged = {"confidence": TensorProto.FLOAT, "finished": TensorProto.BOOL} if whole else {}
    return {
        "llr": (TensorProto.FLOAT, ["batch", code.frame_length]),
        "codeword": (TensorProto.UINT8, ["batch", code.length]),
        "message": (TensorProto.UINT8, ["batch", code.dimension]),
        "posterior": (TensorProto.FLOAT, ["batch", code.length]),
        "valid": (TensorProto.BOOL, ["batch"]),
        "iterations": (TensorProto.INT32, ["batch"]),
        **{name: (kind, ["batch"]) for name, kind in judged.items()},
    }


def node_constants(decoder: Decoder, early_stop: bool) -> dict[str, NDArray[Any]]:
    """What the decoding node takes after `llr`, in its order."""
    constants: dict[str, NDArray[Any]] = graph_arrays(decoder.code, decoder.graph)
    if isinstance(weights := decoder.weights, MinSum):
        constants |= min_sum_arrays(weights)
    else:
        constants |= {f"{name}_weights": array for name, array in weights._asdict().items()}
    constants["early_stop"] = np.array(bool(early_stop))
    if decoder.level is not None:
        constants["level"] = np.array(decoder.level, np.float32)
    return constants


def build_model(
    decoder: Decoder,
    *,
    early_stop: bool = True,
    inline: bool = False,
    for_kernel: bool = False,
    whole: bool = False,
) -> ModelProto:
    """One node, which is both a function of standard operators and our kernel's operator.

    `inline` has only the standard operators, and `for_kernel` only the kernel's. With `whole`, the
    node is the whole decoder, and its function holds BP's node.
    """
    code, constants = decoder.code, node_constants(decoder, early_stop)
    operator = MIN_SUM_OPERATOR if decoder.bits else OPERATORS[decoder.level is not None]
    nodes = [] if for_kernel else standard_nodes(decoder)
    opsets = [helper.make_opsetid("", _OPSET)]
    functions: list[FunctionProto] = []

    def as_one_node(name: str, body: list[NodeProto], outputs: Iterable[str]) -> list[NodeProto]:
        names = ["llr", *constants], list(outputs)
        if not for_kernel:
            functions.append(helper.make_function(DOMAIN, name, *names, body, opsets))
        return [helper.make_node(name, *names, name="decode", domain=DOMAIN)]

    if inline:
        used = {name for node in all_nodes(nodes) for name in node.input}
        constants = {name: array for name, array in constants.items() if name in used}
    else:
        nodes = as_one_node(operator, nodes, OUTPUTS)
        opsets.append(helper.make_opsetid(DOMAIN, _OPERATOR_VERSION))
    if (matrix := code.message_matrix) is not None:
        nodes = message_nodes(nodes)
        if whole and not inline:  # a function cannot see the graph's constants
            value = numpy_helper.from_array(matrix)
            nodes.insert(0, helper.make_node("Constant", [], ["message_matrix"], value=value))
        else:
            constants["message_matrix"] = matrix
    if code.link:
        nodes = within_link(nodes, code.link)
    llr, *outputs = value_infos(signature(code, whole))
    if whole:
        nodes = with_confidence(nodes, decoder)
    if whole and not inline:
        tables = model_tables(code, decoder.settings, constants)
        constants[TABLES] = np.frombuffer(tables, np.uint8)
        nodes = as_one_node(WHOLE_OPERATORS[operator], nodes, (each.name for each in outputs))
    initializers = [numpy_helper.from_array(array, name) for name, array in constants.items()]
    model = helper.make_model(
        helper.make_graph(nodes, "decoder", [llr], outputs, initializers),
        opset_imports=opsets,
        functions=functions,
        ir_version=_IR_VERSION,
        producer_name="prunebp",
        doc_string="Belief-propagation decoder. An LLR is ln P(0)/P(1): positive means 0.",
    )
    helper.set_model_props(model, Description.of(decoder, whole).to_metadata())
    return model


def export(
    decoder: Source,
    path: FilePath,
    *,
    early_stop: bool = True,
    inline: bool = False,
    whole: bool | None = None,
) -> None:
    """Write a decoder, or whatever `load_decoder` takes, as an ONNX file, atomically.

    With `whole`, the file also has the outputs `confidence` and `finished`, and in a host that
    registers the operator library it gives all that `decode` gives. By default that form is written
    for a decoder that has a search, a `min_confidence` or a link. A host without the library runs
    no search: see docs/onnx.md.

    With `inline`, the file has no function: it suits runtimes without them, and never runs on
    the fused kernel.
    """
    if not isinstance(decoder, Decoder):
        decoder = load_decoder(decoder)
    if whole is None:
        whole = bool(decoder.osd or decoder.min_confidence or decoder.code.link)
    model = build_model(decoder, early_stop=early_stop, inline=inline, whole=whole)
    with atomic_file(path) as file:
        file.write(model.SerializeToString())
