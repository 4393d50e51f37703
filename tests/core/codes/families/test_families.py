from math import comb

import numpy as np
import pytest

from prunebp import InputError, load_code
from prunebp.codes import gf2
from prunebp.codes.families.reed_muller import count_minimum_weight_checks, minimum_weight_checks

# The parity of the message 00 01 02 ..., from the tests of Adam Greig's labrador-ldpc.
CCSDS_PARITIES = [
    (128, "3499988794E16256"),
    (256, "8C992134ADB0CFD22DA5F77FBB4234CD"),
    (512, "BC921C98CCE26CE8123A97FF735BF69E08CB48C4C300830F30E09859D6067EBF"),
]


@pytest.mark.parametrize(("length", "parity"), CCSDS_PARITIES)
def test_ccsds_encodes_the_published_vectors(length, parity):
    message = np.arange(length // 16, dtype=np.uint8)
    codeword = load_code(f"ccsds-{length}-{length // 2}").encode(np.unpackbits(message))
    assert np.packbits(codeword).tobytes() == message.tobytes() + bytes.fromhex(parity)


@pytest.mark.parametrize(("order", "variables"), [(0, 1), (0, 3), (1, 4), (2, 5), (3, 7), (4, 5)])
def test_reed_muller_has_the_textbook_dimension(order, variables):
    code = load_code(f"rm-{order}-{variables}")
    assert code.length == 2**variables
    assert code.dimension == sum(comb(variables, degree) for degree in range(order + 1))


def test_rm_2_5_has_the_textbook_weight_distribution():
    messages = np.arange(2**16)[:, None] >> np.arange(16) & 1
    weights = np.bincount(load_code("rm-2-5").encode(messages).sum(axis=1, dtype=int))
    assert weights[::4].tolist() == [1, 0, 620, 13888, 36518, 13888, 620, 0, 1]


@pytest.mark.parametrize(("order", "variables", "count"), [(1, 4, 140), (2, 5, 620), (3, 7, 94488)])
def test_minimum_weight_checks_are_all_there(order, variables, count):
    checks = minimum_weight_checks(order, variables)
    assert count_minimum_weight_checks(order, variables) == count
    assert len({row.tobytes() for row in checks.to_matrix()}) == len(checks) == count
    assert set(checks.degrees) == {2 ** (order + 1)}
    generator = load_code(f"rm-{order}-{variables}").generator
    assert not gf2.multiply(checks.to_matrix(), generator.T).any()


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("golay", "unknown code"),
        ("rm-5-5", "R < M"),
        ("rm-1-999999999", "R < M <= 14"),
        ("ccsds-128-32", "ccsds-128-64"),
    ],
)
def test_bad_names_are_refused(name, cause):
    with pytest.raises(InputError, match=cause):
        load_code(name)
