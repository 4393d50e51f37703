"""Permutations of the positions that map a code onto itself, and their orbits."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from prunebp import gf2
from prunebp.checks import Checks
from prunebp.code import Code
from prunebp.gf2 import Bits, Indices


def _preserves(code: Code, permutations: list[Indices]) -> bool:
    generator = code.generator
    return all(code.contains(generator[:, permutation]).all() for permutation in permutations)


def shifts(code: Code) -> list[Indices]:
    """Generators of the code's group of shifts, found from the code itself.

    These are the translations i -> i xor 2^b of a Reed-Muller code, or the longest cyclic shift
    within blocks of a cyclic or quasi-cyclic code. The list is empty if the code has neither.
    """
    length, points = code.length, np.arange(code.length)
    translations: list[Indices] = [points ^ 1 << bit for bit in range(length.bit_length() - 1)]
    if length.bit_count() == 1 and _preserves(code, translations):
        return translations
    for block in (size for size in range(length, 1, -1) if length % size == 0):
        rotation: list[Indices] = [points - points % block + (points + 1) % block]
        if _preserves(code, rotation):
            return rotation
    return []


def random_automorphisms(code: Code, count: int, random: np.random.Generator) -> Indices:
    """[count, n] random products of the shifts and, on Reed-Muller codes, of all linear maps."""
    points, bits = np.arange(code.length), range(code.length.bit_length() - 1)
    generators = [points, *shifts(code)]
    shears: list[Indices] = [points ^ (points >> a & 1) << b for a in bits for b in bits if a != b]
    if code.length.bit_count() == 1 and _preserves(code, shears):
        generators += shears
    products = np.array(generators)[random.integers(len(generators), size=count)]
    # Multiplying the set by a shuffle of itself doubles the length of the walk each time.
    for _ in range(16):
        products = np.take_along_axis(products, random.permutation(products), axis=1)
    return products


def _keys(rows: Bits) -> NDArray[np.void]:
    words = gf2.pack(rows)
    return words.view(f"V{8 * words.shape[1]}").ravel()


def closure(checks: Checks, generators: list[Indices]) -> Checks:
    """The checks and all their images under the group, each once."""
    matrix, size = checks.to_matrix(), -1
    matrix = matrix[np.unique(_keys(matrix), return_index=True)[1]]
    while len(matrix) != size:
        size = len(matrix)
        for permutation in generators:
            matrix = np.vstack([matrix, matrix[:, permutation]])
            matrix = matrix[np.unique(_keys(matrix), return_index=True)[1]]
    return Checks.from_matrix(matrix)


def is_closed(checks: Checks, generators: list[Indices]) -> bool:
    """Whether the checks are distinct and hold all their own images."""
    matrix = checks.to_matrix()
    keys = np.unique(_keys(matrix))
    images = (np.sort(_keys(matrix[:, permutation])) for permutation in generators)
    return all(np.array_equal(keys, moved) for moved in images)


@dataclass(frozen=True)
class Orbits:
    """A label from 0 up for each variable, check and edge: equal where the group joins them."""

    variables: Indices
    checks: Indices
    edges: Indices


def orbits(checks: Checks, generators: list[Indices]) -> Orbits:
    """The orbits of a set of checks that `is_closed`."""
    check_maps, edge_maps = [], []
    if generators:
        matrix = checks.to_matrix()
        keys = _keys(matrix)
        order = np.argsort(keys)
        edge_keys = checks.edge_checks.astype(np.int64) * checks.length + checks.variables
        for permutation in generators:
            moved = _keys(matrix[:, np.argsort(permutation)])
            images = order[np.searchsorted(keys[order], moved)]
            moved_edges = images[checks.edge_checks] * checks.length + permutation[checks.variables]
            check_maps.append(images)
            edge_maps.append(np.searchsorted(edge_keys, moved_edges))
    return Orbits(
        _labels(checks.length, generators),
        _labels(len(checks), check_maps),
        _labels(len(checks.variables), edge_maps),
    )


def _labels(count: int, maps: Sequence[Indices]) -> Indices:
    """Spread the lowest index through each orbit, then number the orbits."""
    labels, before = np.arange(count), None
    while before is None or not np.array_equal(labels, before):
        before = labels
        for images in maps:
            labels = np.minimum(labels, labels[images])
    return np.unique(labels, return_inverse=True)[1]
