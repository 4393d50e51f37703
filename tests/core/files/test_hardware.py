import csv
import json

import numpy as np
import pytest
from cases import random_decoder

from prunebp import Code, Decoder, load_code, random_frames
from prunebp.codes import gf2
from prunebp.decoders import reference
from prunebp.files.hardware import write_alists


def table(path):
    with path.open(newline="") as file:
        return [{key: float(value) for key, value in row.items()} for row in csv.DictReader(file)]


def decode_from_the_files(folder, llr):
    """The equations of docs/decoder.md, from nothing but the CSV files."""
    sums, sent = np.zeros(len(llr)), {}
    for stem in json.loads((folder / "decoder.json").read_text())["iterations"]:
        edges, own = table(folder / f"{stem}-edges.csv"), table(folder / f"{stem}-variables.csv")
        for edge in edges:
            at = int(edge["variable"]) - 1
            extrinsic = sums[at] - sent.get((edge["previous_check"], at), 0)
            edge["x"] = own[at]["channel_weight"] * llr[at] + edge["variable_weight"] * extrinsic
        sums, sent = sums * [row["carry_weight"] for row in own], {}
        for edge in edges:
            others = [e["x"] for e in edges if e["check"] == edge["check"] and e is not edge]
            message = edge["check_weight"] * 2 * np.arctanh(np.tanh(np.divide(others, 2)).prod())
            sent[edge["check"], int(edge["variable"]) - 1] = message
            sums[int(edge["variable"]) - 1] += message
    return llr * [row["output_weight"] for row in own] + sums


@pytest.mark.parametrize("seed", range(3))
def test_the_files_are_enough_to_build_the_decoder(tmp_path, seed):
    decoder = random_decoder(seed)
    write_alists(decoder, tmp_path / "out")
    (llr,) = random_frames(decoder.code, 0.0, 1, seed)[1]
    expected = reference.decode(decoder, llr, early_stop=False).posterior[0]
    np.testing.assert_allclose(decode_from_the_files(tmp_path / "out", llr), expected, atol=1e-6)
    for index in np.flatnonzero(decoder.checks_per_iteration):
        found = load_code(tmp_path / f"out/iteration-{index + 1}.alist").checks
        np.testing.assert_array_equal(found.to_matrix(), decoder.graph.checks_of(index).to_matrix())


def test_the_message_table_undoes_the_generator(tmp_path):
    generator = np.array([[1, 1, 0, 1, 1], [0, 1, 1, 1, 1], [1, 1, 1, 0, 0]], np.uint8)
    write_alists(Decoder.plain(Code.from_generator(generator), 1), tmp_path)
    taps = np.zeros((5, 3), np.uint8)
    for row in table(tmp_path / "message.csv"):
        taps[int(row["variable"]) - 1, int(row["bit"]) - 1] = 1
    np.testing.assert_array_equal(gf2.multiply(generator, taps), np.eye(3))
