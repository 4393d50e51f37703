"""A transmitter's generator matrix: the checks that it implies, and where it puts the message."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from prunebp.codes import gf2
from prunebp.codes.checks import Checks, bit_array
from prunebp.codes.gf2 import Bits, Indices
from prunebp.errors import InputError
from prunebp.limits import MAXIMUM_MIXED_DIMENSION


class Mixing(NamedTuple):
    """The [k, k] matrices from a message to the information positions, and back."""

    forward: Bits
    inverse: Bits


def generator_array(values: ArrayLike) -> Bits:
    """The values as a [k, n] matrix of bits."""
    bits = bit_array(values, "a generator")
    if bits.ndim != 2 or not bits.size:
        raise InputError(f"a generator needs the shape [k, n], not {bits.shape}")
    return bits


def checks_of(generator: Bits) -> Checks:
    """One check for each parity bit, which gives it from the leading positions."""
    length = generator.shape[1]
    rows, pivots = gf2.eliminate(gf2.pack(generator), range(length))
    parity = np.setdiff1d(np.arange(length), pivots)
    if not parity.size:
        raise InputError(f"the generator has rank {length}, so its code has no parity bit")
    check, source = np.nonzero(gf2.unpack(rows, length)[:, parity].T)
    checks = np.append(check, np.arange(len(parity)))
    return Checks.from_entries(length, checks, np.append(np.array(pivots, int)[source], parity))


def require_generates(generator: Bits, checks: Checks, dimension: int) -> None:
    """Refuse a matrix that is not `dimension` codewords of these checks."""
    if generator.shape[1] != checks.length:
        raise InputError(f"the generator has {generator.shape[1]} columns, not {checks.length}")
    if not (belongs := checks.satisfied_by(generator)).all():
        raise InputError(f"row {belongs.argmin() + 1} of the generator is no codeword of H")
    if len(generator) != dimension:
        raise InputError(
            f"the generator needs {dimension} independent rows, but it has {len(generator)} "
            f"of rank {gf2.rank(generator)}"
        )


def identity_columns(generator: Bits) -> Indices | None:
    """For each message bit, a position that copies it. One block at either end comes first."""
    dimension, length = generator.shape
    copies = np.where(np.count_nonzero(generator, axis=0) == 1, generator.argmax(axis=0), -1)
    for start in (0, length - dimension):
        if np.array_equal(copies[start : start + dimension], np.arange(dimension)):
            return start + np.arange(dimension)
    bits, first = np.unique(copies, return_index=True)
    return first[bits >= 0] if (bits >= 0).sum() == dimension else None


def mixing_of(generator: Bits, information_positions: Indices) -> Mixing:
    """How a generator that is not systematic fills these positions."""
    if len(generator) > MAXIMUM_MIXED_DIMENSION:
        raise InputError(
            f"a generator that is not systematic has at most {MAXIMUM_MIXED_DIMENSION:,} rows"
        )
    forward = generator[:, information_positions]
    if (inverse := gf2.inverse(forward)) is None:
        raise InputError("the rows of the generator are dependent, so messages share codewords")
    return Mixing(forward, inverse)
