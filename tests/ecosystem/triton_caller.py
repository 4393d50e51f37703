"""Calls a server with tritonclient. It runs in an environment of its own, without prunebp."""

import json
import sys

import numpy as np
import tritonclient.grpc as triton

NAME = "ccsds-128-64-d1"
client, llr = triton.InferenceServerClient(sys.argv[1]), np.load("llr.npy")


def infer(values, datatype="FP32", name=NAME, **options):
    tensor = triton.InferInput("llr", values.shape, datatype)
    tensor.set_data_from_numpy(values)
    return client.infer(name, [tensor], **options)


def failure(*arguments, **options):
    try:
        infer(*arguments, **options)
    except triton.InferenceServerException as error:
        return [error.status(), error.message()]


whole = infer(llr, request_id="first", parameters={"osd": 2})
arrays = {each.name: whole.as_numpy(each.name) for each in whole.get_response().outputs}
narrow = infer(
    np.round(-4 * llr).clip(-127, 127).astype(np.int8),
    "INT8",
    outputs=[triton.InferRequestedOutput("message")],
    parameters={"scale": 0.25, "positive_means": 1},
)
np.savez("arrays.npz", narrow=narrow.as_numpy("message"), **arrays)
facts = {
    "states": [
        client.is_server_live(),
        client.is_server_ready(),
        client.is_model_ready(NAME),
        client.is_model_ready("absent"),
    ],
    "server": client.get_server_metadata().name,
    "model": client.get_model_metadata(NAME, as_json=True),
    "config": client.get_model_config(NAME, "1", as_json=True)["config"],
    "id": whole.get_response().id,
    "narrow_outputs": len(narrow.get_response().outputs),
    "unknown": failure(llr, name="absent"),
    "short": failure(llr[:, 1:].copy()),
}
print(json.dumps(facts))
