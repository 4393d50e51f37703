import itertools

import numpy as np
import pytest

from prunebp import InputError, load_code


def shift_register(message, length, polynomials, termination="zero", feedback=0):
    """Bit by bit. Tail-biting tries each state until one comes back."""

    def run(start, bits):
        state, word = start, []
        for bit in bits:
            entering = 0 if bit is None else int(bit) ^ (state & feedback).bit_count() % 2
            register = entering << length - 1 | state
            word += [(register & each).bit_count() % 2 for each in polynomials]
            state = register >> 1
        return word, state == start

    if termination == "tail-biting":
        runs = (run(state, message) for state in range(2 ** (length - 1)))
        return next(word for word, closes in runs if closes)
    return run(0, [*message, *[None] * (length - 1) * (termination == "zero")])[0]


def random_messages(size):
    return np.random.default_rng(0).integers(0, 2, (8, size))


@pytest.mark.parametrize("termination", ["zero", "tail-biting", "none"])
@pytest.mark.parametrize("pattern", ["1", "11101"])
@pytest.mark.parametrize(
    ("length", "size", "polynomials", "feedback"),
    [(7, 41, "171+133", ""), (7, 5, "133+171+165", ""), (4, 41, "13+15+17", "13")],
)
def test_the_words_are_a_shift_registers(length, size, polynomials, feedback, termination, pattern):
    name = f"conv-{length}-{size},polynomials={polynomials}"
    name += f",termination={termination},puncturing={pattern}"
    code = load_code(name + f",feedback={feedback}" * bool(feedback))
    taps, messages = [int(each, 8) for each in polynomials.split("+")], random_messages(size)
    for message, word in zip(messages, code.encode(messages), strict=True):
        whole = shift_register(message, length, taps, termination, int(feedback or "0", 8))
        assert word.tolist() == [*itertools.compress(whole, itertools.cycle(map(int, pattern)))]
        np.testing.assert_array_equal(code.message_of(word), message)
    np.testing.assert_array_equal(load_code(code.name).generator, code.generator)


@pytest.mark.parametrize("terminate", [True, False])
@pytest.mark.parametrize("recursive", [True, False])
def test_the_words_are_sionnas(terminate, recursive):
    import torch
    from sionna.phy.fec.conv import ConvEncoder

    encoder = ConvEncoder(gen_poly=("1111001", "1011011"), rsc=recursive, terminate=terminate)
    name = "conv-7-50" + ",termination=none" * (not terminate)
    code = load_code(name + ",polynomials=171+133,feedback=171" * recursive)
    messages = random_messages(50)
    np.testing.assert_array_equal(code.encode(messages), encoder(torch.tensor(messages).float()))


@pytest.mark.parametrize(
    ("name", "distance"),
    [
        *zip((f"conv-{size}-12" for size in range(3, 10)), (5, 6, 7, 8, 10, 10, 12), strict=True),
        ("conv-7-14,puncturing=1101", 6),  # DVB-S's rates 2/3, 3/4, 5/6 and 7/8
        ("conv-7-14,puncturing=110110", 5),
        ("conv-7-14,puncturing=1101100110", 4),
        ("conv-7-14,puncturing=11010101100110", 3),
    ],
)
def test_the_free_distances_are_the_published_ones(name, distance):
    code = load_code(name)
    messages = np.arange(1, 2**code.dimension)[:, None] >> np.arange(code.dimension) & 1
    assert code.encode(messages).sum(axis=1).min() == distance


def has_a_silent_loop(polynomials, pattern):
    """In the state diagram of K = 3: a path without end that sends no 1, but takes some."""
    nodes = [*itertools.product(range(4), range(len(pattern) // 2))]
    reaches = np.eye(len(nodes), dtype=int)
    taking_a_one = []
    for (state, phase), bit in itertools.product(nodes, (0, 1)):
        register, sent = bit << 2 | state, pattern[2 * phase : 2 * phase + 2]
        outputs = [(register & each).bit_count() % 2 for each in polynomials]
        if not any(itertools.compress(outputs, map(int, sent))):
            after = register >> 1, (phase + 1) % (len(pattern) // 2)
            reaches[edge := (nodes.index((state, phase)), nodes.index(after))] = 1
            taking_a_one += [edge] * bit
    reaches = np.linalg.matrix_power(reaches, len(nodes))
    return any(reaches[end, start] for start, end in taking_a_one)


@pytest.mark.parametrize("pattern", ["11", "1110", "1101", "110110", "111001", "111100"])
def test_exactly_the_catastrophic_encoders_are_called_so(pattern):
    for polynomials in itertools.product((5, 7), range(1, 8)):
        name = "conv-3-24,polynomials={}+{},puncturing={}".format(*polynomials, pattern)
        try:
            refusal = load_code(name) and ""
        except InputError as error:
            refusal = str(error)
        assert ("catastrophic" in refusal) == has_a_silent_loop(polynomials, pattern), name


def test_the_largest_sizes_work():
    assert load_code("conv-7-2048").length == 4108
    taps, message = (0xF2D05351, 0xE4613C47), random_messages(50)[0]
    code = load_code("conv-32-50,polynomials={:o}+{:o}".format(*taps))
    assert code.encode(message).tolist() == shift_register(message, 32, taps)


def test_a_name_leaves_out_its_defaults():
    assert load_code("CONV-7-9,Polynomials=171+133,termination=zero").name == "conv-7-9"


def test_a_link_adds_its_crc(tmp_path):
    link = tmp_path / "link.toml"
    link.write_text('code = "conv-7-40"\n[crc]\nwidth = 8\npolynomial = 0x07\n')
    payload = np.unpackbits(np.frombuffer(b"\0\0\0\1", np.uint8))
    expected = shift_register([*payload, 0, 0, 0, 0, 0, 1, 1, 1], 7, (0o171, 0o133))
    assert load_code(link).send(payload).tolist() == expected


@pytest.mark.parametrize(
    ("name", "complaint"),
    [
        ("conv-1-10", "constraint length K of 2 to 32"),
        ("conv-256-128", "constraint length K of 2 to 32"),
        ("conv-7-0", "1 to 2,048 message bits"),
        ("conv-7-2049", "1 to 2,048 message bits"),
        ("conv-10-20", "give the polynomials"),
        ("conv-4-20,feedback=13", "give the polynomials"),
        ("conv-7-20,polynomials=171", "2 to 8 polynomials"),
        ("conv-7-20,polynomials=171,133", r"join polynomials by \+"),
        ("conv-7-20,polynomials=121+91", "octal number from 1 to 177, not '91'"),
        ("conv-7-20,polynomials=554+744", "octal number from 1 to 177"),
        ("conv-7-20,polynomials=7+5", "do not span"),
        ("conv-4-20,polynomials=13+15,feedback=3", "feedback needs the highest"),
        ("conv-7-20,termination=open", "zero or tail-biting or none"),
        ("conv-7-20,puncturing=3/4", "is a pattern"),
        ("conv-7-20,puncturing=00", "is a pattern"),
        ("conv-7-20,puncturing=" + "1" * 65, "at most 64 bits"),
        ("conv-7-60,puncturing=100", "no parity bit"),
        ("conv-3-20,polynomials=6+5", "catastrophic, because the polynomials"),
        ("conv-3-20,polynomials=7+5,termination=none,puncturing=1101", "of the puncturing"),
        ("conv-3-20,polynomials=7+3,termination=none,puncturing=1101", "share codewords"),
        ("conv-4-42,polynomials=13+15,feedback=13,termination=tail-biting", "no tail-biting"),
    ],
)
def test_a_bad_name_is_refused(name, complaint):
    with pytest.raises(InputError, match=complaint):
        load_code(name)
