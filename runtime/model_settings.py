"""What a session sets in its model, and what tells one model from another."""

import hashlib

import numpy as np
from onnx import ModelProto, helper, numpy_helper

from prunebp.export.model import DOMAIN


def set_threads(model: ModelProto, threads: int) -> None:
    """The operator shares a batch out by its threads, and cannot ask how many it has."""
    for node in model.graph.node:
        if node.domain == DOMAIN:
            del node.attribute[:]
            node.attribute.append(helper.make_attribute("threads", threads))


def set_early_stop(model: ModelProto, early_stop: bool) -> None:
    """Replace what the model was exported with."""
    for tensor in model.graph.initializer:
        if tensor.name == "early_stop":
            tensor.CopyFrom(numpy_helper.from_array(np.array(bool(early_stop)), tensor.name))


def digest_of(content: bytes) -> str:
    """Equal for one decoder's models, with or without their function, and for any threads."""
    model, digest = ModelProto.FromString(content), hashlib.sha256()
    for tensor in model.graph.initializer:
        digest.update(tensor.SerializeToString())
    if not any(node.domain == DOMAIN for node in model.graph.node):
        digest.update(content)  # an inline model has its checks in its nodes
    return digest.hexdigest()
