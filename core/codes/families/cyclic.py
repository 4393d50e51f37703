"""Cyclic codes from their generator polynomials, shortened or not, and the Golay codes."""

import numpy as np

from prunebp.codes.checks import require_dense_size
from prunebp.codes.code import Code
from prunebp.codes.gf2 import Bits
from prunebp.codes.shift_registers import bit_rows, powers_of_x
from prunebp.errors import InputError
from prunebp.limits import MAXIMUM_LENGTH

ORDERS = "ascending", "descending"
_GOLAY = 0xAE3, 0xC75  # each is the other read backwards


def cyclic(length: int, dimension: int, *, polynomial: str = "", order: str = ORDERS[0]) -> Code:
    """The multiples of a polynomial of degree n - k. Below its period, the code is shortened.

    >>> cyclic(63, 56, polynomial="0xc5")
    Code('cyclic-63-56,polynomial=0xc5', n=63, k=56)
    """
    if not 0 < dimension < length <= MAXIMUM_LENGTH:
        raise InputError(f"cyclic-N-K needs 0 < K < N <= {MAXIMUM_LENGTH}")
    if not polynomial:
        raise InputError("a cyclic code needs its generator, as in cyclic-7-4,polynomial=0xb")
    generator = parsed_polynomial(polynomial)
    if generator >> length - dimension != 1 or not generator & 1:
        raise InputError(
            f"the polynomial needs the terms x^{length - dimension} and 1, and no higher one, "
            f"unlike {generator:#x}"
        )
    name = f"cyclic-{length}-{dimension},polynomial={generator:#x}"
    return ordered_code(_remainders(generator, length), name, order, extended=False)


def golay(length: int, dimension: int, *, polynomial: str = "", order: str = ORDERS[0]) -> Code:
    """The cyclic code of length 23, or at length 24 that code with a last bit of even parity."""
    if length not in (23, 24) or dimension != 12:
        raise InputError("the Golay codes are golay-23-12 and golay-24-12")
    generator = parsed_polynomial(polynomial) if polynomial else _GOLAY[0]
    if generator not in _GOLAY:
        raise InputError(f"a Golay code's polynomial is 0xae3 or 0xc75, not {generator:#x}")
    name = f"golay-{length}-12" + f",polynomial={generator:#x}" * (generator != _GOLAY[0])
    return ordered_code(_remainders(generator, 23), name, order, extended=length == 24)


def ordered_code(matrix: Bits, name: str, order: str, *, extended: bool) -> Code:
    """The code of checks whose column i belongs to x^i. Descending order reverses them."""
    if order not in ORDERS:
        raise InputError(f"a cyclic code's order is {' or '.join(ORDERS)}, not {order!r}")
    if order == "descending":
        matrix, name = matrix[::-1, ::-1], f"{name},order={order}"
    if extended:
        parity = np.ones(matrix.shape[1] + 1, np.uint8)
        matrix = np.vstack([np.pad(matrix, [(0, 0), (0, 1)]), parity])
    return Code(matrix, name=name)


def parsed_polynomial(polynomial: str) -> int:
    """The integer whose bit i is the coefficient of x^i."""
    try:
        return int(polynomial, 0)
    except ValueError:
        raise InputError(
            f"write a polynomial as a number, such as 0x43 for x^6 + x + 1, not {polynomial!r}"
        ) from None


def _remainders(generator: int, length: int) -> Bits:
    degree = generator.bit_length() - 1
    require_dense_size(degree, length, "this code's checks are")
    return bit_rows(powers_of_x(generator, length), degree).T[::-1]
