"""Taking BP's part out of a model of the whole decoder.

A session's calls choose their own order of OSD and threshold, and may run BP on a GPU, so it never
runs the whole decoder's node. The metadata tells it all that follows BP, as for any other model.
"""

from dataclasses import replace

from onnx import ModelProto, helper, numpy_helper

from prunebp.codes.code import Code
from prunebp.errors import InputError
from prunebp.export.description import Description
from prunebp.export.link_nodes import within_link
from prunebp.export.model import DOMAIN, OUTPUTS, TABLES, WHOLE_OPERATORS
from prunebp.export.standard import message_nodes
from prunebp.export.whole_nodes import remove_confidence
from prunebp.kernel.arrays import Constants
from prunebp.kernel.library import library_path
from prunebp.kernel.tables import completed_tables, require_tables_of
from prunebp.kernel.whole import WholeDecoder

_PROPAGATION_OPERATORS = {whole: own for own, whole in WHOLE_OPERATORS.items()}


def reduce_to_propagation(model: ModelProto, description: Description) -> bytes | None:
    """Make it the model that `export` writes with `whole=False`. Returns its tables, if any."""
    tables = None
    if any(node.domain == DOMAIN for node in model.graph.node):
        tables = _replace_node(model, description.code)
    else:
        remove_confidence(model.graph)
    del model.graph.output[len(OUTPUTS) :]
    helper.set_model_props(model, replace(description, whole=False).to_metadata())
    return tables


def require_sound_tables(tables: bytes, description: Description, constants: Constants) -> None:
    """Refuse tables that another host would refuse, or with which it would be another decoder."""
    require_tables_of(description.code, description.settings, constants, tables)
    if library_path():
        WholeDecoder(completed_tables(tables, constants))


def _replace_node(model: ModelProto, code: Code) -> bytes:
    graph = model.graph
    node, *others = graph.node
    constants = [tensor.name for tensor in graph.initializer]
    if (
        others
        or node.op_type not in _PROPAGATION_OPERATORS
        or node.input != ["llr", *constants]
        or node.output != [each.name for each in graph.output]
        or constants[-1:] != [TABLES]
    ):
        raise InputError("its graph must be one node, which takes llr, BP's constants and tables")
    for index in reversed(range(len(model.functions))):
        if model.functions[index].name == node.op_type:
            del model.functions[index]
    node.op_type = _PROPAGATION_OPERATORS[node.op_type]
    del node.input[-1], node.output[len(OUTPUTS) :]
    tables, nodes = numpy_helper.to_array(graph.initializer.pop()), [graph.node.pop()]
    if (matrix := code.message_matrix) is not None:
        nodes = message_nodes(nodes)
        graph.initializer.append(numpy_helper.from_array(matrix, "message_matrix"))
    graph.node.extend(within_link(nodes, code.link) if code.link else nodes)
    return tables.tobytes()
