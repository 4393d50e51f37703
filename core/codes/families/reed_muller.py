"""Reed-Muller codes. Position i is the point of GF(2)^m whose coordinates are the bits of i."""

from itertools import combinations
from math import prod

import numpy as np

from prunebp.codes.checks import Checks
from prunebp.codes.code import Code
from prunebp.codes.gf2 import Indices
from prunebp.errors import InputError
from prunebp.limits import MAXIMUM_EDGES

_MOST_VARIABLES = 14  # H is built dense


def reed_muller(order: int, variables: int) -> Code:
    """RM(r, m). Its checks are the monomials of degree below m - r, which span the dual code.

    >>> reed_muller(2, 5)
    Code('rm-2-5', n=32, k=16)
    """
    if not 0 <= order < variables <= _MOST_VARIABLES:
        raise InputError(
            f"rm-R-M needs 0 <= R < M <= {_MOST_VARIABLES}, not R={order} and M={variables}"
        )
    points = np.arange(2**variables, dtype=np.uint16)
    monomials = points[np.bitwise_count(points) < variables - order, None]
    return Code(points & monomials == monomials, name=f"rm-{order}-{variables}")


def count_minimum_weight_checks(order: int, variables: int) -> int:
    """The number of affine subspaces of dimension r + 1.

    >>> count_minimum_weight_checks(3, 7)
    94488
    """
    steps = range(order + 1)
    bases = prod((1 << variables) - (1 << step) for step in steps)
    bases_of_one = prod((2 << order) - (1 << step) for step in steps)
    return (bases // bases_of_one) << (variables - order - 1)


def minimum_weight_checks(order: int, variables: int) -> Checks:
    """Every lightest check of RM(r, m): the affine subspaces of dimension r + 1."""
    count, degree = count_minimum_weight_checks(order, variables), 2 << order
    if count * degree > MAXIMUM_EDGES:
        raise InputError(f"rm-{order}-{variables} has {count:,} lightest checks: too many to list")
    points = np.arange(2**variables)
    flats = []
    for pivots in combinations(range(variables), order + 1):
        shifts = points[points & sum(1 << pivot for pivot in pivots) == 0]
        cosets = _subspaces(pivots, shifts)[:, None, :] ^ shifts[None, :, None]
        flats.append(np.sort(cosets.reshape(-1, degree)))
    return Checks(len(points), np.arange(count + 1) * degree, np.concatenate(flats).ravel())


def _subspaces(pivots: tuple[int, ...], shifts: Indices) -> Indices:
    """[subspaces, points] for every reduced echelon basis with these leading bits."""
    spans: Indices = np.zeros((1, 1), np.int64)
    for pivot in pivots:
        vectors = shifts[shifts < 1 << pivot] | 1 << pivot
        spans = np.repeat(spans, len(vectors), axis=0)
        spans = np.hstack([spans, spans ^ np.resize(vectors, len(spans))[:, None]])
    return spans
