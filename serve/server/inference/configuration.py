"""A decoder as Triton's tools expect a model to be described."""

from prunebp.codes.code import Code
from prunebp.serve.server.inference import tensors
from prunebp.v1.inference_pb2 import ModelConfig, ModelInput, ModelOutput

PLATFORM = "onnx_onnxv1"


def configuration_of(name: str, code: Code) -> ModelConfig:
    """Triton leaves the frames, which are its batch, out of each shape."""
    llr = tensors.input_tensor(code)
    return ModelConfig(
        name=name,
        platform=PLATFORM,
        max_batch_size=tensors.most_frames(code),
        input=[ModelInput(name=llr.name, data_type=f"TYPE_{llr.datatype}", dims=llr.shape[1:])],
        output=[
            ModelOutput(name=each.name, data_type=f"TYPE_{each.datatype}", dims=each.shape[1:])
            for each in tensors.output_tensors(code).values()
        ],
    )
