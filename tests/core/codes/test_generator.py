"""Messages as the user's own encoder means them."""

from types import SimpleNamespace

import numpy as np
import pytest
from cases import HAMMING, all_words
from hypothesis import assume, given
from hypothesis import strategies as st

from prunebp import Code, Decoder, InputError, save_decoder
from prunebp.codes import gf2
from prunebp.decoders import reference
from prunebp.evaluate import Effort, evaluate
from prunebp.export import export
from prunebp.runtime import load

SYSTEMATIC = Code(HAMMING).generator
MIXED = np.bitwise_xor.accumulate(SYSTEMATIC)


@given(st.integers(0, 2**32))
def test_any_generator_encodes_as_its_matrix_product_and_is_undone(seed):
    random = np.random.default_rng(seed)
    dimension = int(random.integers(1, 6))
    generator = random.integers(0, 2, (dimension, dimension + random.integers(1, 5)), np.uint8)
    assume(gf2.rank(generator) == dimension)
    code, messages = Code.from_generator(generator), all_words(dimension)
    np.testing.assert_array_equal(code.encode(messages), messages @ generator % 2)
    np.testing.assert_array_equal(code.message_of(messages @ generator % 2), messages)
    assert code.contains(all_words(code.length)).sum() == 2**dimension


def test_a_systematic_generator_only_moves_the_positions():
    code = Code.from_generator([[1, 1, 1, 0], [0, 1, 0, 1]])
    assert (code.systematic, code.information_positions.tolist()) == (True, [2, 3])


@pytest.mark.parametrize("form", ["decoder.npz", "model.onnx", "inline.onnx"])
def test_every_stored_form_gives_what_the_encoder_was_fed(path, tmp_path, form):
    decoder, messages = Decoder.plain(Code(HAMMING, generator=MIXED), 5), all_words(4)
    if form.endswith("npz"):
        save_decoder(decoder, tmp_path / form)
    else:
        export(decoder, tmp_path / form, inline=form == "inline.onnx")
    llr = (1 - 2.0 * (messages @ MIXED % 2)) * [-1, 4, 4, 4, 4, 4, 4]
    session = load(tmp_path / form)
    assert session.kernel == ("stock" if form == "inline.onnx" else path)
    np.testing.assert_array_equal(session.decode(llr).message, messages, strict=True)
    np.testing.assert_array_equal(reference.decode(decoder, llr).message, messages)


def test_the_bit_error_rate_counts_those_messages():
    class FlipsTheFirstRow:
        code, checks_per_iteration = Code(HAMMING, generator=MIXED[::-1]), (1,)

        def decode(self, llr):
            return SimpleNamespace(codeword=(llr < 0) ^ MIXED[-1], iterations=np.zeros(len(llr)))

    (point,) = evaluate(FlipsTheFirstRow(), [50.0], Effort(errors=1)).points
    assert point.ber(4) == 1 / 4


@pytest.mark.parametrize(
    ("generator", "cause"),
    [
        (MIXED[:3], "needs 4 independent rows, but it has 3"),
        (MIXED[[0, 1, 2, 2]], "dependent"),
        (MIXED[:, ::-1], "row . of the generator is no codeword"),
        (MIXED[:, 1:], "6 columns, not 7"),
        (2 * MIXED, "0s and 1s"),
        (MIXED[0], "shape"),
    ],
)
def test_a_generator_of_another_code_is_refused(generator, cause):
    with pytest.raises(InputError, match=cause):
        Code(HAMMING, generator=generator)
