import json

import pytest
from min_sum_cases import random_min_sum

from prunebp import save_decoder


@pytest.mark.parametrize("options", ["", " --inline"])
def test_export_and_info_name_the_rule_and_its_bits(call, tmp_path, options):
    save_decoder(random_min_sum(1), tmp_path / "small.npz")
    status, _, notes = call(f"export small.npz -o small.onnx{options}")
    assert (status, "min-sum, 4-bit messages" in notes) == (0, True)
    facts = json.loads(call("info small.npz --json")[1])
    assert (facts["rule"], facts["bits"]) == ("min-sum", 4)
    assert json.loads(call("info small.onnx --json")[1]) == facts
    assert ["bits", "4"] in [line.split() for line in call("info small.onnx")[1].splitlines()]


def test_sum_product_has_no_bits(call):
    facts = json.loads(call("info rm-2-5-d1 --json")[1])
    assert (facts["rule"], "bits" in facts) == ("sum-product", False)
