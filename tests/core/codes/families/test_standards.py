import numpy as np
import pytest
from cases import all_words

from prunebp import Channel, InputError, load_code, random_frames
from prunebp.channel.simulation import noise_deviation
from prunebp.codes.spectrum import light_spectrum
from prunebp.runtime import load

RANDOMISER = "ff399e5a68e906f56c892fa1315e08c0"
TAILS = "55555556AAAAAAAA5555555555555555", "63A1ED72C6AC79E25555555555555555"


def bits_of(digits):
    return np.unpackbits(np.frombuffer(bytes.fromhex(digits), np.uint8))


def remainder(bits, polynomial):
    """Long division, highest power first."""
    value = int("".join(map(str, bits)), 2)
    while value.bit_length() >= polynomial.bit_length():
        value ^= polynomial << value.bit_length() - polynomial.bit_length()
    return value


@pytest.mark.parametrize(
    ("name", "weights"),
    [
        ("golay-23-12", {0: 1, 7: 253, 8: 506, 11: 1288, 12: 1288, 15: 506, 16: 253, 23: 1}),
        ("golay-24-12", {0: 1, 8: 759, 12: 2576, 16: 759, 24: 1}),
    ],
)
def test_the_golay_codes_have_their_published_weights(name, weights):
    found = np.bincount(load_code(name).encode(all_words(12)).sum(axis=1).astype(int))
    assert {weight: count for weight, count in enumerate(found) if count} == weights


@pytest.mark.parametrize(
    ("name", "polynomial"),
    [
        ("golay-23-12", 0xC75),
        ("bch-63-56,order=descending", 0xC5),
        ("cyclic-63-56,polynomial=0xc5,order=descending", 0xC5),
        ("cyclic-26-16,polynomial=0x5b9,order=descending", 0x5B9),
        ("bch-12-4,order=descending", 0x1D1),
    ],
)
def test_a_cyclic_word_is_the_message_and_its_remainder(name, polynomial):
    code = load_code(name)
    messages = np.random.default_rng(0).integers(0, 2, (20, code.dimension))
    for message, word in zip(messages, code.encode(messages), strict=True):
        assert remainder(word, polynomial) == 0
        assert word[: code.dimension].tolist() == message.tolist()


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("cyclic-7-4", "needs its generator"),
        ("cyclic-7-4,polynomial=0x13", "x\\^3 and 1"),
        ("golay-22-12", "golay-23-12 and"),
        ("bch-15-7,message=middle", "first or last"),
    ],
)
def test_a_bad_name_is_refused(name, cause):
    with pytest.raises(InputError, match=cause):
        load_code(name)


@pytest.mark.parametrize(
    ("name", "distance"),
    [("rm-3-7", 16), ("ccsds-128-64", 14), ("bch-63-36", 11), ("bch-250-202", 13), ("rm-1-7", 64)],
)
def test_sampling_finds_the_published_distance(name, distance):
    assert light_spectrum(load_code(name)).distance == distance


def test_sampling_counts_the_lightest_words():
    from math import comb

    assert light_spectrum(load_code("rm-3-7")).shares[16] * comb(128, 16) == pytest.approx(
        94_488, rel=0.15
    )


def test_an_ft8_word_has_its_crc_and_the_zero_word_is_no_message():
    code = load_code("ft8")
    messages = np.random.default_rng(0).integers(0, 2, (20, 77))
    for message, word in zip(messages, code.send(messages), strict=True):
        assert int("".join(map(str, word[77:91])), 2) == remainder([*message, *[0] * 19], 0x6757)
    result = load("ft8").decode(1 - 2.0 * code.send([messages[0], [0] * 77]))
    assert result.valid.tolist() == [True, False]
    assert result.confidence[1] == 0


def test_ft8_refuses_noise():
    session = load("ft8")
    noise = random_frames(session.code, 0.0, 500, seed=0, channel=Channel("noise"))[1]
    assert not session.decode(noise).valid.any()
    assert session.decode(noise, min_confidence=0).valid.all()


@pytest.mark.parametrize("length", [128, 512])
def test_a_telecommand_is_randomised_after_encoding(length):
    session, bare = load(f"ccsds-tc-{length}"), load_code(f"ccsds-{length}-{length // 2}")
    sent, llr = random_frames(session.code, 4.5, 200, seed=0)
    result = session.decode(llr)
    assert result.valid.all()
    np.testing.assert_array_equal(result.codeword, sent)
    assert ((sent ^ bare.encode(result.message))[:, :128] == bits_of(RANDOMISER)).all()


@pytest.mark.parametrize("tail", TAILS)
def test_the_tails_are_refused(tail):
    noise = noise_deviation(6.0, 0.5) * np.random.default_rng(0).standard_normal((300, 128))
    assert not load("ccsds-tc-128").decode(1 - 2.0 * bits_of(tail) + noise).valid.any()
