"""The corners of the Open Inference Protocol. tests/ecosystem has an independent client."""

import grpc
import numpy as np
import pytest

from prunebp.serve.client.connection import open_channel
from prunebp.v1.inference_pb2 import (
    InferParameter,
    ModelConfigRequest,
    ModelInferRequest,
    ModelInferResponse,
)

FRAME = [-0.5] + [-2.0] * 31
RAW = np.array(FRAME, "<f4").tobytes()


@pytest.fixture(scope="module")
def infer(server):
    def send(tensor=(), parameters=(), **fields):
        fields["parameters"] = {
            name: InferParameter(**each) for name, each in dict(parameters).items()
        }
        tensor = {"name": "llr", "datatype": "FP32", "shape": [1, 32], **dict(tensor)}
        raw = [] if "contents" in tensor else [RAW]
        fields = {
            "model_name": "rm-2-5-d1",
            "inputs": [tensor],
            "raw_input_contents": raw,
            **fields,
        }
        request = ModelInferRequest(**fields).SerializeToString()
        return ModelInferResponse.FromString(method(request, timeout=30))

    with open_channel(server, None, 0) as channel:
        method = channel.unary_unary("/inference.GRPCInferenceService/ModelInfer")
        yield send


@pytest.mark.parametrize(
    "tensor",
    [
        {"shape": [32]},
        {"contents": {"fp32_contents": FRAME}},
        {"datatype": "FP64", "contents": {"fp64_contents": np.multiply(FRAME, 1e300)}},
        {"datatype": "INT16", "contents": {"int_contents": [1] + [-3] * 31}},
    ],
)
def test_every_form_of_input_is_read(infer, tensor):
    response = infer(tensor, outputs=[{"name": "valid"}, {"name": "codeword"}], model_version="1")
    assert [list(each.shape) for each in response.outputs] == [[1], [1, 32]]
    assert response.raw_output_contents == [b"\1", b"\1" * 32]


def test_an_empty_batch_and_foreign_parameters_are_no_error(infer):
    parameters = {"content_type": {"string_param": "np"}, "osd": {"string_param": "2"}}
    response = infer({"shape": [0, 32]}, raw_input_contents=[b""], parameters=parameters)
    assert response.raw_output_contents == [b""] * 7


@pytest.mark.parametrize(
    ("tensor", "fields", "cause"),
    [
        ({"name": "x"}, {}, "one input, named llr"),
        ({"datatype": "BYTES"}, {}, "not 'BYTES'"),
        ({"datatype": "UINT8"}, {"raw_input_contents": [bytes(32)]}, "not 'UINT8'"),
        ({"shape": [2, 16]}, {}, r"shape \[frames, 32\]"),
        ({"shape": [-1, 32]}, {}, "do not fill"),
        ({"shape": [2**62, 32]}, {}, "do not fill"),
        ({}, {"raw_input_contents": [RAW[1:]]}, "not FP32"),
        ({"datatype": "INT8", "contents": {"int_contents": [300] * 32}}, {}, "not INT8"),
        ({"contents": {"fp32_contents": [np.nan] * 32}}, {}, "position 0 is NaN"),
        ({"datatype": "INT8", "contents": {"int_contents": [1] * 2**21}}, {}, "as raw_input"),
        ({}, {"outputs": [{"name": "bits"}]}, "no output 'bits'"),
        ({}, {"outputs": [{"name": "valid"}] * 2}, "twice"),
        ({}, {"parameters": {"osd": {"int64_param": 4}}}, "cap of 3"),
        ({}, {"parameters": {"osd": {"double_param": 1.5}}}, "osd cannot be"),
        ({}, {"parameters": {"scale": {"double_param": np.nan}}}, "scale cannot be"),
        ({}, {"parameters": {"scale": {"double_param": 0}}}, "scale must be positive"),
        ({}, {"parameters": {"positive_means": {}}}, "positive_means cannot be"),
    ],
)
def test_a_bad_request_is_refused_with_its_cause(infer, tensor, fields, cause):
    with pytest.raises(grpc.RpcError, match=cause) as raised:
        infer(tensor, **fields)
    assert raised.value.code() == grpc.StatusCode.INVALID_ARGUMENT


def test_another_version_is_not_found(infer):
    with pytest.raises(grpc.RpcError, match="no version '2'") as raised:
        infer(model_version="2")
    assert raised.value.code() == grpc.StatusCode.NOT_FOUND


@pytest.mark.parametrize("fields", [{"name": "absent"}, {"name": "rm-2-5-d1", "version": "2"}])
def test_what_is_not_served_has_no_configuration(server, fields):
    with open_channel(server, None, 0) as channel, pytest.raises(grpc.RpcError) as raised:
        channel.unary_unary("/inference.GRPCInferenceService/ModelConfig")(
            ModelConfigRequest(**fields).SerializeToString(), timeout=30
        )
    assert raised.value.code() == grpc.StatusCode.NOT_FOUND
