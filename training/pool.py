"""The checks that training starts with in every iteration."""

import numpy as np

from prunebp import gf2, symmetry
from prunebp.checks import Checks
from prunebp.code import Code
from prunebp.gf2 import Indices
from prunebp.low_weight import low_weight_checks
from prunebp.progress import Progress
from prunebp.training.recipe import Recipe
from prunebp.training.selection import within_budget

_SEARCH_SURPLUS = 10_000  # most light checks of a sparse code are reducible
_LARGEST_CLOSURE = 2**26  # entries


def candidate_checks(
    recipe: Recipe, code: Code, random: np.random.Generator, progress: Progress
) -> Checks:
    """The lightest checks, in whole orbits, and enough to define the code."""
    shifts = symmetry.shifts(code) if recipe.symmetry else []
    wanted = recipe.candidates if recipe.reducible else 2 * recipe.candidates + _SEARCH_SURPLUS
    found = low_weight_checks(code, wanted, seed=recipe.seed, progress=progress)
    if not symmetry.is_closed(found, shifts):
        # Each check brings its whole orbit, so on a long cyclic code the lightest few are plenty.
        orbit = len(symmetry.closure(found.select(np.array([len(found) - 1])), shifts))
        found = found.select(np.arange(len(found))[: _LARGEST_CLOSURE // (orbit * code.length)])
    found = symmetry.closure(found, shifts)
    if not recipe.reducible:
        found = _irreducible(found, symmetry.check_orbits(found, shifts))
    units = symmetry.check_orbits(found, shifts)
    degrees: Indices = np.zeros(units.max() + 1, np.int64)
    degrees[units] = found.degrees
    order = np.lexsort((random.random(len(degrees)), degrees))
    kept = within_budget(order, np.bincount(units), recipe.candidates)
    matrix = found.to_matrix()[np.isin(units, kept)]
    if gf2.rank(matrix) < code.length - code.dimension:
        offered = np.vstack(
            [
                matrix,
                found.to_matrix()[np.argsort(found.degrees, kind="stable")],
                code.checks.to_matrix(),
            ]
        )
        matrix = np.vstack([matrix, offered[gf2.independent_rows(offered)]])
    return symmetry.closure(Checks.from_matrix(matrix), shifts)


def _irreducible(checks: Checks, orbits: Indices) -> Checks:
    """Without the checks that get lighter when one of the lightest is added to them.

    Such a check is mostly a sum of a few neighbouring ones, and tells BP nothing new.
    """
    words, least = gf2.pack(checks.to_matrix()), checks.degrees.min()
    leaders = np.unique(orbits, return_index=True)[1]  # one check speaks for its orbit
    heavy = leaders[checks.degrees[leaders] > least]
    for light in words[checks.degrees == least] if heavy.size else []:
        heavy = heavy[2 * np.bitwise_count(words[heavy] & light).sum(axis=1) <= least]
    return checks.select(np.flatnonzero(np.isin(orbits, orbits[heavy]) | (checks.degrees == least)))
