"""Primitive narrow-sense BCH codes, and their extensions by a parity bit.

A polynomial over GF(2) is an integer whose bit i is the coefficient of x^i.
"""

import numpy as np

from prunebp.code import Code
from prunebp.errors import InputError

# For each degree, the primitive polynomial that MATLAB takes by default.
_PRIMITIVE = {
    3: 0xB, 4: 0x13, 5: 0x25, 6: 0x43, 7: 0x89, 8: 0x11D, 9: 0x211, 10: 0x409, 11: 0x805, 12: 0x1053
}  # fmt: skip
ORDERS = "ascending", "descending"


def bch(length: int, dimension: int, *, polynomial: str = "", order: str = "ascending") -> Code:
    """The BCH code of length 2^m - 1, or at length 2^m that code with a last bit of even parity.

    `polynomial` is the field's primitive polynomial. In ascending order, position i holds the
    coefficient of x^i; in descending order, the highest power comes first.

    >>> bch(63, 45)
    Code('bch-63-45', n=63, k=45)
    """
    extended = length.bit_count() == 1
    cycle = length - extended
    degree = cycle.bit_length()
    if degree not in _PRIMITIVE or cycle != 2**degree - 1:
        raise InputError(f"a BCH code's length is 2^m - 1 or 2^m, from 7 to 4096, not {length}")
    if order not in ORDERS:
        raise InputError(f"a BCH code's order is {' or '.join(ORDERS)}, not {order!r}")
    primitive = _parsed(polynomial) if polynomial else _PRIMITIVE[degree]
    parity = _parity_polynomial(_powers(primitive, degree), length, dimension)

    first = np.pad(parity[::-1], (0, cycle - len(parity)))
    matrix = np.array([np.roll(first, shift) for shift in range(cycle - dimension)])
    if order == "descending":
        matrix = matrix[::-1, ::-1]
    if extended:
        matrix = np.vstack([np.pad(matrix, [(0, 0), (0, 1)]), np.ones(length, np.uint8)])
    name = f"bch-{length}-{dimension}"
    name += f",polynomial={primitive:#x}" * (primitive != _PRIMITIVE[degree])
    return Code(matrix, name=name + f",order={order}" * (order != ORDERS[0]))


def _parsed(polynomial: str) -> int:
    try:
        return int(polynomial, 0)
    except ValueError:
        raise InputError(
            f"write a polynomial as a number, such as 0x43 for x^6 + x + 1, not {polynomial!r}"
        ) from None


def _powers(primitive: int, degree: int) -> list[int]:
    """The field's nonzero elements as alpha^0, alpha^1 and so on, where alpha is x."""
    powers = [1]
    for _ in range(2**degree - 1 if primitive >> degree == 1 else 0):
        doubled = powers[-1] << 1
        powers.append(doubled ^ primitive if doubled >> degree else doubled)
    if powers.pop() != 1 or len(set(powers)) != 2**degree - 1:
        raise InputError(
            f"{primitive:#x} is no primitive polynomial of degree {degree}; "
            f"{_PRIMITIVE[degree]:#x} is one"
        )
    return powers


def _parity_polynomial(powers: list[int], length: int, dimension: int) -> list[int]:
    """h(x), lowest power first: the product of x + alpha^i over the i that are no root of g(x)."""
    cycle = len(powers)
    others, choices = set(range(cycle)), {}
    for root in range(1, cycle):
        if root in others:
            others = others - {(root << doubling) % cycle for doubling in range(cycle.bit_length())}
            choices[len(others)] = others
    if dimension not in choices:
        nearest = sorted(sorted(choices, key=lambda each: abs(each - dimension))[:2])
        raise InputError(
            f"there is no bch-{length}-{dimension}; the nearest are "
            + " and ".join(f"bch-{length}-{each}" for each in nearest)
        )
    elements, logarithms = np.array(powers), np.argsort([0, *powers]) - 1
    product = np.ones(1, np.int64)
    for exponent in choices[dimension]:
        scaled = elements[(logarithms[product] + exponent) % cycle] * (product != 0)
        product = np.append(0, product) ^ np.append(scaled, 0)
    return [int(coefficient) for coefficient in product]
