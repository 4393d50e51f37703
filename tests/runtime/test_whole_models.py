"""Opening the whole decoder's file in prunebp itself."""

import pickle

import numpy as np
import onnx
import onnxruntime
import pytest
from serving import serving
from whole_cases import KINDS, hard_frames, whole_decoder, with_tables

from prunebp import InputError, random_frames
from prunebp.decoders.catalogue import listed_codes
from prunebp.export import export
from prunebp.export.model import build_model
from prunebp.kernel import library
from prunebp.runtime import inference, load
from prunebp.serve import Client


def assert_equal(found, expected):
    for name, array in vars(expected).items():
        np.testing.assert_array_equal(getattr(found, name), array, name)


@pytest.fixture
def runs(monkeypatch):
    """The model and the inputs of each run in onnxruntime."""
    seen, run = [], onnxruntime.InferenceSession.run

    def noted(session, names, inputs, *rest):
        seen.append((session._model_bytes, inputs))
        return run(session, names, inputs, *rest)

    monkeypatch.setattr(onnxruntime.InferenceSession, "run", noted)
    return seen


@pytest.mark.parametrize("name", listed_codes())
def test_a_default_decoders_batch_is_one_run_of_onnxruntime(runs, name):
    session = load(name, threads=1)
    sent, llr = random_frames(session.code, 7.0, 40, seed=0)
    np.testing.assert_array_equal(session.decode(llr).codeword, sent)
    ((_, inputs),) = runs
    np.testing.assert_array_equal(inputs["llr"], llr)


@pytest.mark.parametrize("kind", KINDS)
def test_a_session_runs_the_graph_that_export_writes(tmp_path, runs, kind):
    decoder = whole_decoder(kind)
    export(decoder, tmp_path / "options.onnx", options=True)
    export(decoder, tmp_path / "whole.onnx")
    if not decoder.plan:  # BP alone has none
        export(decoder, tmp_path / "bp.onnx", whole=False)
    for source in decoder, *tmp_path.iterdir():
        load(source).decode(np.ones(decoder.code.frame_length))
        graph = onnx.load_from_string(runs.pop()[0]).graph
        del graph.node[0].attribute[:]  # its threads, and that a NaN is an error
        assert graph == onnx.load(tmp_path / "options.onnx").graph


@pytest.mark.parametrize("kind", KINDS)
def test_the_kernel_takes_over_from_an_inline_model(tmp_path, kind):
    export(whole_decoder(kind), tmp_path / "inline.onnx", inline=True)
    llr = random_frames(whole_decoder(kind).code, 9.0 if kind == "long" else 3.0, 60, seed=0)[1]
    found, expected = (
        load(each).decode(llr, min_confidence=0)
        for each in (tmp_path / "inline.onnx", whole_decoder(kind))
    )
    np.testing.assert_array_equal(found.valid, valid := expected.valid)
    assert valid.any()
    for name, array in vars(expected).items():
        tolerance = 0.5 if name == "posterior" else 1e-3  # near a message's cap
        np.testing.assert_allclose(
            getattr(found, name)[valid], array[valid], 0, tolerance, err_msg=name
        )


@pytest.mark.parametrize("kind", KINDS)
def test_without_the_kernel_a_session_gives_what_a_bare_host_gets(tmp_path, monkeypatch, kind):
    monkeypatch.setattr(library, "library_path", lambda: None)
    export(whole_decoder(kind), tmp_path / "whole.onnx")
    monkeypatch.setitem(inference._VALUES_PER_RUN, "cpu", 1)  # so that the batch has parts
    llr = hard_frames(whole_decoder(kind).code)
    with pytest.warns(RuntimeWarning, match="without its C"):
        found = vars(load(tmp_path / "whole.onnx").decode(llr))
    expected = onnxruntime.InferenceSession(tmp_path / "whole.onnx").run([*found], {"llr": llr})
    for (name, array), wanted in zip(found.items(), expected, strict=True):
        np.testing.assert_allclose(array, wanted, 1e-4, 1e-5, err_msg=name)


@pytest.mark.parametrize("kind", ["any-scale", "min-sum-link"])
@pytest.mark.parametrize("kernel", ["", "stock"])
def test_the_caller_still_overrides_the_file(tmp_path, monkeypatch, kind, kernel):
    monkeypatch.setenv("PRUNEBP_KERNEL", kernel)
    decoder = whole_decoder(kind)
    export(decoder, tmp_path / "whole.onnx")
    llr = hard_frames(decoder.code)
    found, expected = (
        load(source, threads=2, early_stop=False) for source in (tmp_path / "whole.onnx", decoder)
    )
    assert (found.kernel, found._fingerprint) == (expected.kernel, expected._fingerprint)
    for terms in {}, {"osd": 0}, {"osd": 4, "min_confidence": 0}, {"posterior": False}:
        assert_equal(found.decode(llr, **terms), expected.decode(llr, **terms))
    assert_equal(pickle.loads(pickle.dumps(found)).decode(llr), expected.decode(llr))


def test_the_server_takes_the_file_and_a_request_s_own_terms(tmp_path):
    kinds = "any-scale", "min-sum-link"
    for kind in kinds:
        export(whole_decoder(kind), tmp_path / f"{kind}.onnx")
    with serving(tmp_path) as server, Client(server.address) as client:
        for kind in kinds:
            session, llr = load(whole_decoder(kind)), hard_frames(whole_decoder(kind).code)
            for terms in {}, {"osd": 0, "min_confidence": 0}:
                found, expected = client.decode(kind, llr, **terms), session.decode(llr, **terms)
                np.testing.assert_array_equal(found.valid, expected.valid)
                np.testing.assert_array_equal(found.codeword, expected.codeword)


def flipped(content):
    return content[:-1] + bytes([content[-1] ^ 1])


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("numbers", flipped, "numbers of its tables does not match"),
        ("flips", flipped, "flips of its tables does not match"),
        ("polar", lambda _: bytes(4), "polar of its tables does not match"),
        ("confidence_model", lambda content: content[4:], "confidence's model"),
        ("stop_variables", flipped, "parity_variables has an index outside"),
    ],
)
def test_tables_that_are_not_those_of_the_metadata_are_refused(tmp_path, name, change, cause):
    onnx.save(with_tables("min-sum-link", name, change), tmp_path / "whole.onnx")
    with pytest.raises(InputError, match=f"whole.onnx.*{cause}"):
        load(tmp_path / "whole.onnx")


@pytest.mark.parametrize(
    ("part", "cause"),
    [("node", "be one node"), ("input", "take llr"), ("initializer", "be one node")],
)
def test_a_graph_of_another_shape_is_refused(tmp_path, part, cause):
    model = build_model(whole_decoder("weighted"), whole=True)
    parts = getattr(model.graph.node[0] if part == "input" else model.graph, part)
    parts.append(parts[0])
    onnx.save(model, tmp_path / "whole.onnx")
    with pytest.raises(InputError, match=f"must {cause}"):
        load(tmp_path / "whole.onnx")
