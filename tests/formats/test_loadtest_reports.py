"""A load test with noise or of a capture reports every field that it did. Never regenerate them."""

import json
from pathlib import Path

import numpy as np
import pytest


@pytest.mark.parametrize(
    ("name", "options"),
    [("loadtest-v2.json", "--noise 0.5"), ("loadtest-replay-v2.json", "--replay capture.i8")],
)
def test_version_2_keeps_its_fields(call, server, name, options):
    np.arange(-64, 64, dtype=np.int8).tofile("capture.i8")
    line = f"loadtest {server} --decoder rm-2-5-d1 --rate 50 --duration 0.2 --frames 64 --json"
    found = json.loads(call(f"{line} {options}")[1])
    stored = json.loads((Path(__file__).parent / name).read_text())
    assert found["format_version"] == stored["format_version"] == 2
    assert {key: type(found[key]) for key in stored} == {key: type(stored[key]) for key in stored}
