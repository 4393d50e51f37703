"""Opening the whole decoder's file in prunebp itself."""

import pickle

import numpy as np
import onnx
import pytest
from serving import serving
from whole_cases import KINDS, hard_frames, whole_decoder, with_tables

from prunebp import InputError
from prunebp.export import export
from prunebp.export.model import build_model
from prunebp.runtime import load
from prunebp.runtime.model_file import open_model
from prunebp.serve import Client


def assert_equal(found, expected):
    for name, array in vars(expected).items():
        np.testing.assert_array_equal(getattr(found, name), array, name)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("inline", [False, True])
def test_a_session_runs_the_very_model_of_bp_alone(tmp_path, kind, inline):
    export(whole_decoder(kind), tmp_path / "whole.onnx", inline=inline)
    assert open_model(tmp_path / "whole.onnx")[0] == build_model(whole_decoder(kind), inline=inline)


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
        ("generator", flipped, "generator of its tables does not match"),
        ("confidence_model", lambda content: content[4:], "confidence's model"),
        ("stop_variables", flipped, "parity_variables has an index outside"),
    ],
)
def test_tables_that_are_not_those_of_the_metadata_are_refused(tmp_path, name, change, cause):
    onnx.save(with_tables("min-sum-link", name, change), tmp_path / "whole.onnx")
    with pytest.raises(InputError, match=f"whole.onnx.*{cause}"):
        load(tmp_path / "whole.onnx")


@pytest.mark.parametrize("part", ["node", "input", "initializer"])
def test_a_graph_of_another_shape_is_refused(tmp_path, part):
    model = build_model(whole_decoder("weighted"), whole=True)
    parts = getattr(model.graph.node[0] if part == "input" else model.graph, part)
    parts.append(parts[0])
    onnx.save(model, tmp_path / "whole.onnx")
    with pytest.raises(InputError, match="must be one node"):
        load(tmp_path / "whole.onnx")
