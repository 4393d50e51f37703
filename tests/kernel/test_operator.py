"""The custom operator in a bare onnxruntime, on models that nothing has checked before it."""

import numpy as np
import onnx
import onnxruntime
import pytest
from cases import assert_same_result, random_decoder
from hypothesis import given, settings
from hypothesis import strategies as st
from onnxruntime.capi import onnxruntime_pybind11_state as errors

from prunebp import Code, Decoder, Result, random_frames
from prunebp.decoders import reference
from prunebp.export.model import build_model
from prunebp.export.nodes import all_nodes
from prunebp.kernel.library import library_path

DECODER = random_decoder(4)
MODEL = build_model(DECODER)
LLR = random_frames(DECODER.code, 1.0, 40, seed=0)[1]
REFUSALS = errors.InvalidArgument, errors.InvalidGraph, errors.Fail, errors.RuntimeException
INDEX_ARRAYS = [item.name for item in MODEL.graph.initializer if item.data_type == item.INT32]


def open_session(model, fused=True):
    options = onnxruntime.SessionOptions()
    options.log_severity_level = 4
    options.intra_op_num_threads = 1
    if fused:
        options.register_custom_ops_library(library_path())
    return onnxruntime.InferenceSession(model.SerializeToString(), options)


def operator_alone(name="", change=None):
    """The model without its function, so that only the kernel can run it."""
    model = onnx.ModelProto()
    model.CopyFrom(MODEL)
    del model.functions[:]
    for tensor in model.graph.initializer:
        if tensor.name == name:
            changed = change(onnx.numpy_helper.to_array(tensor).copy())
            tensor.CopyFrom(onnx.numpy_helper.from_array(changed, name))
    return model


def put(index, value):
    def change(array):
        array.flat[index % array.size] = value
        return array

    return change


def test_the_kernel_is_what_runs_when_it_is_loaded(build):
    model = operator_alone()
    with pytest.raises(REFUSALS):
        open_session(model, fused=False)
    # A function that gave anything else would show if it ran in the operator's place.
    model.functions.extend(build_model(DECODER).functions)
    next(
        node for node in all_nodes(model.functions[0].node) if node.op_type == "Tanh"
    ).op_type = "Neg"
    found = Result(*open_session(model).run(None, {"llr": LLR}))
    assert_same_result(found, reference.decode(DECODER, LLR))


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("variables", put(3, -1)),
        ("variables", put(-1, DECODER.code.length)),
        ("parity_variables", put(0, 2**31 - 1)),
        ("information_positions", put(0, 999)),
        ("check_offsets", put(1, 10**6)),
        ("check_offsets", put(0, -5)),
        ("check_offsets", lambda array: array[:0]),
        ("iteration_checks", put(1, -1)),
        ("iteration_checks", put(-1, 10**6)),
        ("parity_offsets", put(-1, 1)),
        ("previous_checks", put(0, 0)),
        ("previous_checks", put(-1, 10**6)),
        ("previous_checks", put(-1, -2)),
        ("previous_checks", lambda array: np.where(array >= 0, array.max(), -1).astype(np.int32)),
        ("previous_checks", lambda array: array[1:]),
        ("check_weights", lambda array: array[1:]),
        ("check_weights", put(0, np.nan)),
        ("variable_weights", put(0, np.inf)),
        ("output_weights", lambda array: array[1:]),
        ("carry_weights", lambda array: array[:, 1:]),
        ("channel_weights", lambda array: array[1:]),
        ("channel_weights", np.ravel),
        ("variables", lambda array: array.astype(np.int64)),
        ("early_stop", lambda array: np.zeros(0, bool)),
    ],
)
def test_a_bad_array_is_refused_by_name(name, change):
    with pytest.raises(REFUSALS, match=name):
        open_session(operator_alone(name, change))


@settings(max_examples=300)
@given(
    name=st.sampled_from(INDEX_ARRAYS),
    index=st.integers(0, 10**4),
    value=st.integers(-2, 120) | st.integers(-(2**31), 2**31 - 1),
)
def test_any_index_is_refused_or_harmless(name, index, value):
    try:
        session = open_session(operator_alone(name, put(index, value)))
    except REFUSALS:
        return
    assert np.isfinite(session.run(["posterior"], {"llr": LLR})[0]).all()


def test_llrs_of_another_width_are_refused_even_if_the_graph_allows_them():
    model = operator_alone()
    model.graph.input[0].type.tensor_type.ClearField("shape")
    session = open_session(model)
    with pytest.raises(REFUSALS, match=f"{DECODER.code.length} columns"):
        session.run(None, {"llr": LLR[:, 1:]})
    with pytest.raises(REFUSALS, match="rank"):
        session.run(None, {"llr": LLR[0]})


@pytest.mark.parametrize("fused", [True, False])
def test_a_nan_that_reaches_the_graph_spoils_only_its_frame(fused):
    session, spoiled = open_session(MODEL, fused), LLR.copy()
    spoiled[3, 5] = np.nan
    clean, found = (Result(*session.run(None, {"llr": llr})) for llr in (LLR, spoiled))
    assert not found.valid[3]
    assert not found.posterior[3].any()
    np.testing.assert_array_equal(
        np.delete(found.posterior, 3, 0), np.delete(clean.posterior, 3, 0)
    )


@pytest.mark.parametrize("frames", [1, 40])
def test_a_posterior_that_overflows_to_nan_is_not_valid(build, frames):
    model = build_model(
        Decoder.plain(Code([[1, 0], [0, 0]]), 10), early_stop=False, for_kernel=True
    )
    carry = next(each for each in model.graph.initializer if each.name == "carry_weights")
    weights = np.float32([[1e6, 0]] * 9 + [[0, 0]])
    carry.CopyFrom(onnx.numpy_helper.from_array(weights, carry.name))
    found = Result(*open_session(model).run(None, {"llr": np.ones((frames, 2), np.float32)}))
    assert np.isnan(found.posterior[:, 0]).all()
    assert not found.valid.any()
