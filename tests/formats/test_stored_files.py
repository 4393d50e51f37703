"""A file of each released format version still opens, and gives what it gave when it was made.

Never regenerate these files. A new version adds new ones.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from cases import assert_same_result

from prunebp import Result, load_decoder, reference
from prunebp.evaluate.report import curve_from_json
from prunebp.runtime import load
from prunebp.training import train

HERE = Path(__file__).parent
STORED = dict(np.load(HERE / "decoded-v1.npz"))
LLR = STORED.pop("llr")


@pytest.mark.parametrize("name", ["decoder-v1.npz", "model-v1.onnx", "inline-v1.onnx"])
def test_a_stored_decoder_decodes_as_it_did(path, name):
    assert_same_result(load(HERE / name).decode(LLR), Result(**STORED))


def test_a_stored_decoder_keeps_its_meaning_and_provenance():
    decoder = load_decoder(HERE / "decoder-v1.npz")
    np.testing.assert_allclose(reference.decode(decoder, LLR).posterior, STORED["posterior"])
    assert decoder.provenance == {"method": "random weights"}


@pytest.mark.parametrize(("stage", "next_step"), [("fit", 8), ("search", 13)])
def test_a_stored_checkpoint_resumes_where_it_was(tmp_path, stage, next_step):
    steps = []
    decoder = train(
        HERE / "recipe-v1.toml",
        checkpoint=shutil.copy(HERE / f"checkpoint-{stage}-v1.npz", tmp_path),
        progress=lambda task, done, total: steps.append(done),
    )
    assert steps == list(range(next_step, 15))
    assert decoder.checks_per_iteration == [8, 8]


def test_a_stored_report_keeps_its_counts():
    (record,) = json.loads((HERE / "report-v1.json").read_text())["curves"]
    (point,) = curve_from_json(record).points
    assert (point.ebn0, point.frames, point.bler) == (1, 256, record["points"][0]["bler"])
