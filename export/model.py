"""A decoder as one self-contained ONNX model. docs/formats.md describes it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from onnx import ModelProto, TensorProto, helper, numpy_helper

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
from prunebp.kernel.arrays import graph_arrays, min_sum_arrays

DOMAIN = "prunebp"
MIN_SUM_OPERATOR = "DecodeMinSum"
OPERATORS = "Decode", "DecodeAnyScale", MIN_SUM_OPERATOR  # all but the first take a level
_OPERATOR_VERSION = 1
_OPSET = 18
_IR_VERSION = 8  # onnx's default is often newer than a user's runtime


def signature(code: Code) -> Signature:
    """The type and shape of the model's input, and then of its outputs."""
    return {
        "llr": (TensorProto.FLOAT, ["batch", code.frame_length]),
        "codeword": (TensorProto.UINT8, ["batch", code.length]),
        "message": (TensorProto.UINT8, ["batch", code.dimension]),
        "posterior": (TensorProto.FLOAT, ["batch", code.length]),
        "valid": (TensorProto.BOOL, ["batch"]),
        "iterations": (TensorProto.INT32, ["batch"]),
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
    decoder: Decoder, *, early_stop: bool = True, inline: bool = False, for_kernel: bool = False
) -> ModelProto:
    """One node, which is both a function of standard operators and our kernel's operator.

    `inline` has only the standard operators, and `for_kernel` only the kernel's.
    """
    constants = node_constants(decoder, early_stop)
    operator = MIN_SUM_OPERATOR if decoder.bits else OPERATORS[decoder.level is not None]
    llr, *outputs = value_infos(signature(decoder.code))
    nodes = [] if for_kernel else standard_nodes(decoder)
    opsets, functions = [helper.make_opsetid("", _OPSET)], []
    if inline:
        used = {name for node in all_nodes(nodes) for name in node.input}
        constants = {name: array for name, array in constants.items() if name in used}
    else:
        names = [llr.name, *constants], [output.name for output in outputs]
        functions = [helper.make_function(DOMAIN, operator, *names, nodes, opsets)] if nodes else []
        nodes = [helper.make_node(operator, *names, name="decode", domain=DOMAIN)]
        opsets = [*opsets, helper.make_opsetid(DOMAIN, _OPERATOR_VERSION)]
    if (matrix := decoder.code.message_matrix) is not None:
        nodes = message_nodes(nodes)
        constants["message_matrix"] = matrix
    if decoder.code.link:
        nodes = within_link(nodes, decoder.code.link)
    initializers = [numpy_helper.from_array(array, name) for name, array in constants.items()]
    model = helper.make_model(
        helper.make_graph(nodes, "decoder", [llr], outputs, initializers),
        opset_imports=opsets,
        functions=functions,
        ir_version=_IR_VERSION,
        producer_name="prunebp",
        doc_string="Belief-propagation decoder. An LLR is ln P(0)/P(1): positive means 0.",
    )
    helper.set_model_props(model, Description.of(decoder).to_metadata())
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

    With `inline`, the file has no function: it suits runtimes without them, and never runs on
    the fused kernel.
    """
    if not isinstance(decoder, Decoder):
        decoder = load_decoder(decoder)
    model = build_model(decoder, early_stop=early_stop, inline=inline)
    with atomic_file(path) as file:
        file.write(model.SerializeToString())
