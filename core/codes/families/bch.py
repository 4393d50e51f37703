"""Primitive narrow-sense BCH codes: whole, shortened, or extended by a parity bit.

A polynomial over GF(2) is an integer whose bit i is the coefficient of x^i.
"""

import numpy as np

from prunebp.codes.code import Code
from prunebp.codes.families.cyclic import ORDERS, ordered_code, parsed_polynomial
from prunebp.codes.shift_registers import powers_of_x
from prunebp.errors import InputError

# For each degree, the primitive polynomial that MATLAB takes by default.
_PRIMITIVE = {
    3: 0xB, 4: 0x13, 5: 0x25, 6: 0x43, 7: 0x89, 8: 0x11D, 9: 0x211, 10: 0x409, 11: 0x805, 12: 0x1053
}  # fmt: skip
_TELECOMMAND = 63, 56


def bch(length: int, dimension: int, *, polynomial: str = "", order: str = ORDERS[0]) -> Code:
    """The BCH code of length 2^m - 1, or at length 2^m that code with a last bit of even parity.

    At any other length it is the next longer one without its highest powers. `polynomial` is the
    field's primitive polynomial. In ascending order, position i holds the coefficient of x^i; in
    descending order, the highest power comes first.

    >>> bch(63, 45), bch(250, 202)
    (Code('bch-63-45', n=63, k=45), Code('bch-250-202', n=250, k=202))
    """
    extended = length.bit_count() == 1
    used = length - extended
    degree = used.bit_length()
    if degree not in _PRIMITIVE:
        raise InputError(f"a BCH code's length is from 5 to 4096, not {length}")
    cycle = 2**degree - 1
    primitive = parsed_polynomial(polynomial) if polynomial else _PRIMITIVE[degree]
    even = (length, dimension) == _TELECOMMAND  # the even words of the Hamming code
    parity = _parity_polynomial(_powers(primitive, degree), length, dimension + even, cycle - used)

    first = np.pad(parity[::-1], (0, cycle - len(parity)))
    rows = [np.roll(first, shift) for shift in range(used - dimension - even)]
    matrix = np.array(rows + [np.ones(cycle, int)] * even)[:, :used]
    name = f"bch-{length}-{dimension}"
    name += f",polynomial={primitive:#x}" * (primitive != _PRIMITIVE[degree])
    return ordered_code(matrix, name, order, extended=extended)


def _powers(primitive: int, degree: int) -> list[int]:
    """The field's nonzero elements as alpha^0, alpha^1 and so on, where alpha is x."""
    powers = powers_of_x(primitive, 2**degree if primitive >> degree == 1 else 1)
    if powers.pop() != 1 or len(set(powers)) != 2**degree - 1:
        raise InputError(
            f"{primitive:#x} is no primitive polynomial of degree {degree}; "
            f"{_PRIMITIVE[degree]:#x} is one"
        )
    return powers


def _parity_polynomial(powers: list[int], length: int, dimension: int, cut: int) -> list[int]:
    """h(x), lowest power first: the product of x + alpha^i over the i that are no root of g(x)."""
    cycle = len(powers)
    others, choices = set(range(cycle)), {}
    for root in range(1, cycle):
        if root in others:
            others = others - {(root << doubling) % cycle for doubling in range(cycle.bit_length())}
            if len(others) > cut:
                choices[len(others) - cut] = others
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
