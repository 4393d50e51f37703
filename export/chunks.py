"""The standard operators' outer loop, which bounds their memory whatever the batch."""

from onnx import NodeProto, TensorProto

from prunebp.decoders.decoder import Decoder
from prunebp.export.nodes import Nodes
from prunebp.export.standard import decode_chunk, with_decisions

# The standard operators hold several tensors of edges by frames.
VALUES_PER_CHUNK = 2**24
_FEWEST_FRAMES = 32


def frames_within(values: int, *rows: int) -> int:
    """How many frames keep tensors of these rows within so many values."""
    return max(values // max(rows), _FEWEST_FRAMES)


def standard_nodes(decoder: Decoder) -> list[NodeProto]:
    """Nodes from `llr`, the weights and `early_stop` to the model's five outputs."""
    code, nodes = decoder.code, Nodes()
    add = nodes.add
    most = frames_within(
        VALUES_PER_CHUNK, code.length, len(code.checks.variables), *decoder.edges_per_iteration
    )
    frames = add("Shape", "llr", end=1)
    trips = add("Add", add("Div", frames, [most]), [1])
    size = add("Div", add("Add", frames, add("Sub", trips, [1])), trips)
    # Chunks are equal, so the last is filled up with frames that stop at once.
    missing = add("Sub", add("Mul", size, trips), frames)
    padded = add("Pad", "llr", add("Concat", [0, 0], missing, [0], axis=0), 1.0)

    body = Nodes("chunk")
    first = body.add("Mul", "chunk_number", size)
    outputs = decode_chunk(
        body, decoder, body.add("Slice", padded, first, body.add("Add", first, size))
    )
    loop = body.to_graph(
        {"chunk_number": (TensorProto.INT64, []), "chunk_wanted": (TensorProto.BOOL, [])},
        {
            body.add("Identity", "chunk_wanted"): (TensorProto.BOOL, []),
            outputs.posterior: (TensorProto.FLOAT, [None, code.length]),
            outputs.valid: (TensorProto.BOOL, [None]),
            outputs.iterations: (TensorProto.INT32, [None]),
        },
    )
    stacked = nodes.add_many("Loop", 3, add("Squeeze", trips), "", body=loop)
    for name, values in zip(outputs._fields, stacked, strict=True):
        shape = [-1, code.length] if name == "posterior" else [-1]
        add("Slice", add("Reshape", values, shape), [0], frames, name=name)
    return with_decisions(nodes)
