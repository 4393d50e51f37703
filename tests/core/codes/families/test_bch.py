import numpy as np
import pytest
from cases import all_words

from prunebp import InputError, load_code
from prunebp.codes import symmetry

# The textbooks' generator polynomials, in octal with the highest power first.
PUBLISHED = [
    (7, 4, 0o13),
    (15, 7, 0o721),
    (31, 21, 0o3551),
    (63, 45, 0o1701317),
    (63, 36, 0o1033500423),
    (127, 106, 0o11554743),
    (255, 239, 0o267543),
    (511, 502, 0o1021),
]


@pytest.mark.parametrize(("length", "dimension", "polynomial"), PUBLISHED)
def test_both_orders_hold_the_published_generator_polynomial(length, dimension, polynomial):
    word = [polynomial >> power & 1 for power in range(length)]
    for settings, expected in (("", word), (",order=descending", word[::-1])):
        code = load_code(name := f"bch-{length}-{dimension}{settings}")
        assert (code.name, code.dimension) == (name, dimension)
        assert code.contains([np.roll(expected, shift) for shift in range(length)]).all()
        assert code.information_positions.tolist() == list(range(dimension))


def test_descending_order_sends_the_message_and_then_the_remainder():
    # POCSAG's idle word is a codeword of BCH(31,21) with a last bit of even parity.
    idle = np.unpackbits(np.frombuffer(bytes.fromhex("7A89C197"), np.uint8))
    np.testing.assert_array_equal(load_code("bch-32-21,order=descending").encode(idle[:21]), idle)


def test_the_reciprocal_polynomial_mirrors_the_code():
    mirrored = load_code("BCH-63-45,polynomial=0o141")
    assert mirrored.name == "bch-63-45,polynomial=0x61"
    assert mirrored.contains(load_code("bch-63-45").generator[:, ::-1]).all()
    assert not mirrored.contains(load_code("bch-63-45").generator).all()


@pytest.mark.parametrize(
    ("name", "weights"),
    [
        ("bch-15-7", {0: 1, 5: 18, 6: 30, 7: 15, 8: 15, 9: 30, 10: 18, 15: 1}),
        ("bch-16-7", {0: 1, 6: 48, 8: 30, 10: 48, 16: 1}),
        ("bch-7-1", {0: 1, 7: 1}),
    ],
)
def test_the_textbook_weight_distribution(name, weights):
    code = load_code(name)
    found = np.unique(code.encode(all_words(code.dimension)).sum(axis=1), return_counts=True)
    assert dict(zip(*found, strict=True)) == weights


@pytest.mark.parametrize("degree", range(3, 13))
def test_every_default_polynomial_gives_a_hamming_code(degree):
    length = 2**degree - 1
    columns = load_code(f"bch-{length}-{length - degree}").checks.to_matrix().T
    assert len(np.unique(columns, axis=0)) == length
    assert columns.any(axis=1).all()


def test_an_extended_code_keeps_its_cyclic_shift():
    code = load_code("bch-32-21")
    (shift,) = symmetry.shifts(code)
    assert (shift[31], (shift != np.arange(32)).sum()) == (31, 31)
    assert code.contains(code.generator[:, shift]).all()


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("bch-63-44", "nearest are bch-63-39 and bch-63-45"),
        ("bch-60-45", "nearest are bch-60-42 and bch-60-48"),
        ("bch-0-0", "from 5 to 4096"),
        ("bch-8191-8178", "from 5 to 4096"),
        ("bch-15-7,polynomial=0x1f", "no primitive polynomial of degree 4; 0x13"),
        ("bch-15-7,polynomial=0x43", "no primitive polynomial of degree 4"),
        ("bch-15-7,polynomial=x^4", "such as 0x43"),
        ("bch-15-7,order=up", "ascending or descending"),
        ("bch-15-7,field=3", "takes polynomial=VALUE and order=VALUE"),
        ("rm-2-5,order=descending", "takes no setting"),
    ],
)
def test_a_bad_name_is_refused(name, cause):
    with pytest.raises(InputError, match=cause):
        load_code(name)
