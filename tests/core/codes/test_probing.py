import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from prunebp import Code, InputError, load_code, load_decoder, random_frames
from prunebp.runtime import load


@given(st.integers(0, 2**32))
def test_any_affine_encoder_is_found_and_decoded(seed):
    random, mother = np.random.default_rng(seed), load_code("bch-31-16")
    mixing = np.tril(random.integers(0, 2, (16, 16)), -1) + np.eye(16, dtype=int)
    # Some positions are left out, some come twice, and the last is a constant.
    picks = random.permutation([*range(2, 31), *random.integers(0, 32, 5)])
    mask = random.integers(0, 2, len(picks))

    def encode(bits):
        return np.pad(mother.encode(bits @ mixing % 2), [(0, 0), (0, 1)])[:, picks] ^ mask

    code, messages = Code.from_encoder(encode, 16), random.integers(0, 2, (20, 16))
    np.testing.assert_array_equal(code.send(messages), encode(messages))
    values = 1 - 2.0 * encode(messages)
    values[:, seed % len(picks)] *= -0.9
    result = load(code, threads=1).decode(values)
    assert result.valid.all()
    np.testing.assert_array_equal(result.message, messages)


@pytest.mark.parametrize(
    ("encode", "cause"),
    [
        (lambda bits: np.c_[bits, bits[:, 0] * bits[:, 1]], "not affine: bit 8"),
        (lambda bits: np.c_[bits, bits.all(axis=1)], "not affine"),
        (lambda bits: np.random.default_rng().integers(0, 2, (len(bits), 12)), "not affine"),
        (lambda bits: np.c_[bits[:, 1:], bits[:, 1:]], "only 7 of 8"),
        (lambda bits: 1 - 2 * np.c_[bits, bits], "only 0s and 1s"),
        (lambda bits: bits.ravel(), "a frame in each row"),
        (lambda bits: bits.reshape(7), "failed on messages of shape"),
    ],
)
def test_another_encoder_is_refused_with_its_cause(encode, cause):
    with pytest.raises(InputError, match=cause):
        Code.from_encoder(encode, 8)


def test_an_encoder_of_a_bundled_code_gets_its_decoder():
    mother = load_code("ccsds-128-64")
    decoder = load_decoder(Code.from_encoder(lambda bits: 1 - mother.encode(bits), 64))
    assert decoder.checks_per_iteration == load_decoder("ccsds-128-64-qfast").checks_per_iteration


def test_sionnas_polar_code_has_fewer_errors_than_its_list_decoder():
    import torch
    from sionna.phy.fec.polar import Polar5GDecoder, Polar5GEncoder

    encoder = Polar5GEncoder(64, 128)
    session = load(Code.from_encoder(encoder, 64))
    sent, llr = random_frames(session.code, 1.5, 300, seed=0)
    messages, result = session.code.message_of(sent), session.decode(llr)
    np.testing.assert_array_equal(encoder(torch.tensor(messages).float()), sent)
    theirs = Polar5GDecoder(encoder, dec_type="SCL", list_size=8)(torch.tensor(-llr)).numpy()
    ours = ((result.message != messages).any(axis=1) | ~result.valid).sum()
    assert ours < (theirs != messages).any(axis=1).sum() / 2
