"""The decoder that training starts from."""

import warnings
from dataclasses import replace
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from prunebp import symmetry
from prunebp.catalogue import load_decoder
from prunebp.channel import noise_deviation
from prunebp.checks import Checks
from prunebp.code import Code
from prunebp.code_source import load_code
from prunebp.decoder import Decoder, unit_weights
from prunebp.errors import InputError
from prunebp.graph import Graph
from prunebp.kernel.osd import require_osd
from prunebp.progress import Progress
from prunebp.training.pool import candidate_checks
from prunebp.training.recipe import Recipe
from prunebp.training.selection import random_rows, spread_rows

_STRONGEST_START = 0.8
_HEAVY_CHECK_DISCOUNT = 0.2
_LAYERS_CARRY = 0.8  # a layer builds on the ones before it
# Hard frames look like typical ones this many dB lower.
_HARD_FRAME_OFFSET = 1.5
# Below this many orbits an iteration, whole orbits are too coarse a unit to spend a budget in.
_FEWEST_ORBITS = 4


def starting_decoder(recipe: Recipe, random: np.random.Generator, progress: Progress) -> Decoder:
    """The recipe's checks in every iteration, with their first weights."""
    if recipe.start is not None:
        decoder = load_decoder(recipe.start, generator=recipe.generator)
        _require_allocation(recipe, decoder.graph.iterations)
        if recipe.doubt_frames:
            require_osd(decoder.code)
        if recipe.weights == "none":
            return replace(decoder, weights=unit_weights(decoder.graph))
        checks, given = decoder.graph.unrolled, decoder.weights.check
        tied = np.array_equal(given, np.repeat(given[checks.offsets[:-1]], checks.degrees))
        if recipe.weights == "check" and not tied:
            raise InputError(f"{recipe.start!r} has a weight for each edge; set weights = 'edge'")
        return decoder
    _require_allocation(recipe, recipe.iterations)
    code = load_code(recipe.code, generator=recipe.generator)
    if recipe.doubt_frames:
        require_osd(code)
    pool = code.checks
    if recipe.matrix == "overcomplete":
        pool = candidate_checks(recipe, code, random, progress)
    if np.sum(recipe.checks or 0) > len(pool) * recipe.iterations:
        warnings.warn(
            f"only {len(pool):,} checks an iteration are on offer, fewer than the budget",
            stacklevel=1,
        )
    if recipe.checks is not None and recipe.selects_once:
        choose = random_rows if recipe.selection == "random" else spread_rows
        units = tied_orbits(recipe, code, pool, recipe.iterations).checks
        graph = Graph(pool, choose(pool, units, recipe.checks, recipe.iterations, random))
        graph = graph.without_unused_checks()
    elif recipe.layers:
        units = tied_orbits(recipe, code, pool, recipe.iterations).checks
        if units.max() + 1 < recipe.layers:
            raise InputError(f"the checks make only {units.max() + 1} layers, not {recipe.layers}")
        turns = np.arange(recipe.iterations) % recipe.layers
        graph = Graph(pool, [np.flatnonzero(units % recipe.layers == turn) for turn in turns])
    else:
        graph = Graph.repeat(pool, recipe.iterations)
    weights = unit_weights(graph)
    if recipe.layers and recipe.carry:
        weights = weights._replace(carry=weights.carry + _LAYERS_CARRY)
    if recipe.damped and recipe.weights != "none":
        weights = weights._replace(check=_damped(graph, code, training_ebn0(recipe, code)))
    return Decoder(code, graph, weights)


def tied_orbits(recipe: Recipe, code: Code, pool: Checks, iterations: int) -> symmetry.Orbits:
    """What shares a weight and is pruned together: orbits of the code's shifts, or nothing."""
    shifts = symmetry.shifts(code) if recipe.symmetry else []
    if shifts and symmetry.is_closed(pool, shifts):
        orbits = symmetry.orbits(pool, shifts)
        budgets = recipe.checks if isinstance(recipe.checks, list) else None
        share = min(budgets) if budgets else np.sum(recipe.checks or np.inf) / iterations
        if np.bincount(orbits.checks).max() * _FEWEST_ORBITS <= share:
            return orbits
    return symmetry.orbits(pool, [])


def training_ebn0(recipe: Recipe, code: Code) -> float:
    """By default, 1 dB above where the best code of this size would reach a BLER of 1e-3.

    That point comes from the normal approximation of Polyanskiy, Poor and Verdu.
    """
    if recipe.ebn0 is not None:
        return recipe.ebn0
    for ebn0 in (tenths / 10 for tenths in range(-10, 120)):
        llr, shares = _llr_quadrature(ebn0, code.rate)
        information = 1 - np.logaddexp(0, -llr) / np.log(2)
        capacity = shares @ information
        spread = np.sqrt(code.length * (shares @ (information - capacity) ** 2))
        margin = code.length * capacity + np.log2(code.length) / 2 - code.dimension
        if margin >= NormalDist().inv_cdf(1 - 1e-3) * spread:
            break
    return round(ebn0 + 1, 1)


def _llr_quadrature(ebn0: float, rate: float) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Points and shares that average a function over the channel's LLR."""
    noise, shares = np.polynomial.hermite_e.hermegauss(64)
    deviation = noise_deviation(ebn0, rate)
    return 2 * (1 + deviation * noise) / deviation**2, shares / shares.sum()


def _require_allocation(recipe: Recipe, iterations: int) -> None:
    if isinstance(recipe.checks, list) and len(recipe.checks) != iterations:
        raise InputError(f"checks lists {len(recipe.checks)} numbers for {iterations} iterations")


def _damped(graph: Graph, code: Code, ebn0: float) -> NDArray[np.float32]:
    """Check weights under which each degree's messages add up to about 2 on a hard frame.

    Weights of 1 would count hundreds of overlapping checks as independent evidence. Heavier
    checks start lower still, and have to earn their place.
    """
    llr, shares = _llr_quadrature(ebn0 - _HARD_FRAME_OFFSET, code.rate)
    factor = shares @ np.tanh(llr / 2)
    degrees = graph.unrolled.degrees[graph.unrolled.edge_checks]
    weights = np.empty(graph.edges, np.float32)
    for iteration in range(graph.iterations):
        own = degrees[graph.edge_range(iteration)]
        signal = np.bincount(own)[own] / code.length * factor ** (own - 1.0)
        discount = np.where(own > graph.pool.degrees.min(), _HEAVY_CHECK_DISCOUNT, 1)
        weights[graph.edge_range(iteration)] = discount / signal.clip(1 / _STRONGEST_START)
    return weights
