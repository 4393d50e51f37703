import onnx
import pytest


@pytest.mark.parametrize(
    ("line", "is_whole"),
    [
        ("decoder-v1.npz", False),
        ("decoder-v1.npz --whole", True),
        ("decoder-v4.npz", True),
        ("decoder-v4.npz --no-whole", False),
    ],
)
def test_the_decoder_or_a_flag_chooses_the_whole_form(call, root, line, is_whole):
    assert call(f"export {root}/tests/formats/{line} -o out.onnx")[0] == 0
    outputs = [each.name for each in onnx.load("out.onnx").graph.output]
    assert ("confidence" in outputs) == is_whole
