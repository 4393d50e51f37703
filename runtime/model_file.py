"""Reading a decoder in any of its stored forms as an ONNX model."""

import os
from typing import Any

import numpy as np
from google.protobuf.message import DecodeError
from numpy.typing import NDArray
from onnx import AttributeProto, ModelProto, TensorProto, numpy_helper

from prunebp.archive import reading
from prunebp.atomic_file import FilePath
from prunebp.codes.code import Code
from prunebp.decoder_source import Source, load_decoder, stands_for_code
from prunebp.decoders.catalogue import locate_decoder
from prunebp.decoders.decoder import Decoder, Weights, weight_array
from prunebp.decoders.decoder_file import read_decoder
from prunebp.errors import InputError
from prunebp.export.description import Description
from prunebp.export.model import OPERATORS, build_model, signature
from prunebp.export.nodes import all_nodes, value_infos
from prunebp.kernel.arrays import code_arrays
from prunebp.limits import MAXIMUM_FILE_BYTES
from prunebp.runtime.min_sum_constants import require_sound_min_sum
from prunebp.runtime.whole_model import reduce_to_propagation, require_sound_tables

_ZIP_SIGNATURE = b"PK"
_PLAIN_ATTRIBUTES = (
    AttributeProto.INT,
    AttributeProto.INTS,
    AttributeProto.TENSOR,
    AttributeProto.GRAPH,
)


def open_model(source: Source, *, for_kernel: bool = False) -> tuple[ModelProto, Description]:
    """The model of BP and the link, of a decoder, an ONNX file, or whatever `load_decoder` takes.

    `for_kernel` leaves out the standard operators, which take most of the time to build and load.
    """
    stored = source if isinstance(source, Decoder) else _read(source)
    if isinstance(stored, Decoder):
        return build_model(stored, for_kernel=for_kernel), Description.of(stored)
    model, description = stored
    if for_kernel and all(each.name in OPERATORS for each in model.functions):
        del model.functions[:]
    return model, description


def describe(source: FilePath) -> Description:
    """What `open_model` says of the source, without compiling it."""
    stored = _read(source)
    return Description.of(stored) if isinstance(stored, Decoder) else stored[1]


def constants_of(model: ModelProto) -> dict[str, NDArray[Any]]:
    """The graph's initializers by name."""
    return {tensor.name: numpy_helper.to_array(tensor) for tensor in model.graph.initializer}


def _read(source: Code | FilePath) -> Decoder | tuple[ModelProto, Description]:
    if isinstance(source, Code) or stands_for_code(source):
        return load_decoder(source)
    path = locate_decoder(source)
    with reading(path, "decoder"), path.open("rb") as file:
        if file.read(len(_ZIP_SIGNATURE)) != _ZIP_SIGNATURE:
            if os.fstat(file.fileno()).st_size > MAXIMUM_FILE_BYTES:
                raise InputError(f"it is larger than the limit of {MAXIMUM_FILE_BYTES:,} bytes")
            file.seek(0)
            return _parse(file.read(MAXIMUM_FILE_BYTES))
    return read_decoder(path)


def _parse(content: bytes) -> tuple[ModelProto, Description]:
    try:
        model = ModelProto.FromString(content)
    except DecodeError as error:
        raise InputError("it is neither a decoder file nor a whole ONNX model") from error
    description = Description.from_metadata({item.key: item.value for item in model.metadata_props})
    expected = value_infos(signature(description.code, description.whole))
    found = [*model.graph.input, *model.graph.output]
    if [(each.name, each.type) for each in found] != [(each.name, each.type) for each in expected]:
        raise InputError("its inputs and outputs do not match the code in its metadata")
    _require_self_contained(model)
    tables = reduce_to_propagation(model, description) if description.whole else None
    _require_sound_constants(model, description)
    if tables is not None:
        require_sound_tables(tables, description, constants_of(model))
    return model, description


def _require_self_contained(model: ModelProto) -> None:
    """Refuse whatever could make onnxruntime open another file."""
    nodes = [*model.graph.node, *(node for function in model.functions for node in function.node)]
    attributes = [attribute for node in all_nodes(nodes) for attribute in node.attribute]
    graphs = [model.graph, *(attribute.g for attribute in attributes)]
    tensors = [tensor for graph in graphs for tensor in graph.initializer]
    tensors += [attribute.t for attribute in attributes]
    if any(tensor.data_location == TensorProto.EXTERNAL for tensor in tensors):
        raise InputError("it refers to external data, which a prunebp model never does")
    if (
        any(graph.sparse_initializer for graph in graphs)
        or any(function.attribute_proto for function in model.functions)
        or any(attribute.type not in _PLAIN_ATTRIBUTES for attribute in attributes)
    ):
        raise InputError("it has tensors or attributes of a kind that prunebp never exports")


def _require_sound_constants(model: ModelProto, description: Description) -> None:
    """The kernel checks what memory safety needs. This checks what a right answer needs."""
    constants = constants_of(model)
    for name, expected in code_arrays(description.code).items():
        if not np.array_equal(constants.get(name, expected), expected):
            raise InputError(f"its {name} do not match the code in its metadata")
    matrix = description.code.message_matrix
    if not np.array_equal(constants.get("message_matrix", []), [] if matrix is None else matrix):
        raise InputError("its message_matrix does not match the generator in its metadata")
    level = description.settings.level
    if not np.array_equal(constants.get("level", []), [] if level is None else np.float32(level)):
        raise InputError("its level does not match the one in its metadata")
    require_sound_min_sum(model, description, constants)
    per_variable = len(description.checks_per_iteration), description.code.length
    per_edge = (sum(description.edges_per_iteration),)
    for name in Weights._fields:
        if f"{name}_weights" in constants:  # an inline model leaves out what it does not use
            shape = per_edge if name in ("variable", "check") else per_variable
            weight_array(name, constants[f"{name}_weights"], shape)
