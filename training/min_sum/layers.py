"""Dividing min-sum's checks into kinds, and into the layers that run one after another."""

import numpy as np
from numpy.typing import NDArray

from prunebp.array_types import Doubles
from prunebp.codes.checks import Checks
from prunebp.codes.gf2 import Indices
from prunebp.decoders.graph import Graph
from prunebp.decoders.min_sum import GAIN_FRACTION

WHOLE_GAIN = 1 << GAIN_FRACTION
_HEAVY = 1.5  # times the least degree


def are_heavy(checks: Checks) -> NDArray[np.bool_]:
    """[checks]: which are so much heavier than the lightest that they need other scales."""
    heavy: NDArray[np.bool_] = checks.degrees >= _HEAVY * checks.degrees.min(initial=checks.length)
    return heavy


def strictness(graph: Graph) -> Doubles:
    """[checks]: 1/2 for every other check of the pool, and -1/2 for the rest.

    What a check knows grows faster than its least input. A straight line cannot follow that, but
    the sum of a soft-spoken half and a half that says much above a high threshold can.
    """
    halves: Doubles = np.concatenate(graph.rows) % 2 - 0.5
    return halves


def equal_layers(checks: Checks, orbits: Indices, count: int) -> Indices:
    """[checks]: so many layers of one size, from the lightest checks to the heaviest.

    An orbit covers the variables evenly, so its checks stay together.
    """
    return np.argsort(np.lexsort((orbits, checks.degrees))) * count // max(len(checks), 1)


def disjoint_layers(checks: Checks, orbits: Indices) -> Indices:
    """[checks]: few layers, in each of which no two checks share a variable. Light ones lead.

    >>> ring = Checks.from_matrix([[1, 1, 0, 0], [0, 1, 1, 0], [0, 0, 1, 1], [1, 0, 0, 1]])
    >>> disjoint_layers(ring, np.zeros(4, int)).tolist()
    [0, 1, 0, 1]
    """
    variables = np.split(checks.variables, checks.offsets[1:-1])
    order = np.lexsort((orbits, checks.degrees))
    layers = np.zeros(len(checks), np.int32)
    taken = np.zeros(checks.length, object)  # for each variable, its layers as an integer's bits
    # Taking whole orbits keeps a structure that check-by-check choices would break up.
    for orbit in np.split(order, np.flatnonzero(np.diff(orbits[order])) + 1):
        waiting = orbit.tolist()
        while waiting:
            closed = [int(np.bitwise_or.reduce(taken[variables[check]])) for check in waiting]
            # The check with the fewest choices goes first, which gives an even ring two layers.
            tightest = max(closed, key=int.bit_count)
            check, first_open = waiting.pop(closed.index(tightest)), ~tightest & tightest + 1
            layers[check] = first_open.bit_length() - 1
            taken[variables[check]] |= np.array(first_open, object)
    return layers
