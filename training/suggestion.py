"""A recipe for a code of which nothing else is known. docs/training.md has what it achieves."""

from dataclasses import replace

import numpy as np

from prunebp.codes.checks import Checks
from prunebp.codes.code import Code
from prunebp.progress import no_progress
from prunebp.training.pool import CheckSupply, candidate_checks
from prunebp.training.recipe import Recipe
from prunebp.training.start import training_ebn0

_LONGEST_PRUNED = 256
_SURVEYED_CHECKS = 1000
_FEWEST_CHECKS_TO_PRUNE = 1.5  # times n - k
_ITERATIONS, _MOST_ITERATIONS = 8, 30
# A heavier check sends weaker messages, so the budget grows with the degree as well as the length.
_CHECKS_PER_BIT_AND_DEGREE = 6
_MOST_EDGES = 250_000
_CANDIDATES_PER_CHECK = 2.5
# The final stage sends this many frames along an edge, which is a few minutes of one core.
_EDGE_FRAMES = 2.5e10
_NOISE_VALUES = 2**15  # drawn for one frame; long frames differ too little to choose among many
_STEPS, _WEIGHTED_STEPS, _BATCH = (100, 2000), (100, 600), (16, 128)


def suggest_recipe(
    given: Recipe, iterations: int | None, supply: CheckSupply | None = None
) -> Recipe:
    """The recipe for the code of `given`, which also keeps its seed and any Eb/N0."""
    supply = supply or CheckSupply(given)
    code = supply.code.linear
    given = replace(given, carry=True, ebn0=training_ebn0(given, code))
    if code.length > _LONGEST_PRUNED:
        return _weighted(replace(given, matrix="standard"), code.checks, iterations)
    survey = replace(given, candidates=_SURVEYED_CHECKS)
    # The two bounds on the checks meet at their geometric mean, so one search serves the run too.
    most = (_CHECKS_PER_BIT_AND_DEGREE * code.length * _MOST_EDGES) ** 0.5
    candidates = min(_CANDIDATES_PER_CHECK * most / (iterations or _ITERATIONS), 10**6)
    supply.lightest(replace(given, candidates=max(int(candidates), _SURVEYED_CHECKS)), no_progress)
    pool = candidate_checks(survey, supply, np.random.default_rng(0), no_progress)
    if len(pool) < _FEWEST_CHECKS_TO_PRUNE * (code.length - code.dimension):
        return _weighted(survey, pool, iterations)
    return _pruned(given, code, pool, iterations)


def _pruned(given: Recipe, code: Code, pool: Checks, iterations: int | None) -> Recipe:
    degree = float(pool.degrees.mean())
    checks = int(min(_CHECKS_PER_BIT_AND_DEGREE * code.length * degree, _MOST_EDGES / degree))
    if len(pool) <= _SURVEYED_CHECKS - code.length:  # more than an orbit short
        # These are all the good checks that there are, so the budget buys iterations.
        iterations = iterations or min(max(checks // len(pool), _ITERATIONS), _MOST_ITERATIONS)
        checks, candidates = min(checks, iterations * len(pool)), _SURVEYED_CHECKS
    else:
        iterations = iterations or _ITERATIONS
        candidates = int(_CANDIDATES_PER_CHECK * checks / iterations)
    steps = int(np.clip(_EDGE_FRAMES / (checks * degree * given.batch), *_STEPS))
    return replace(
        given,
        iterations=iterations,
        checks=checks,
        candidates=candidates,
        warmup_steps=steps // 8,
        rounds=8,
        round_steps=steps // 32,
        final_steps=steps,
    )


def _weighted(given: Recipe, pool: Checks, iterations: int | None) -> Recipe:
    """Plain BP is already good on such checks, so start from it and tune a few weights."""
    iterations = iterations or _MOST_ITERATIONS
    edges = iterations * len(pool.variables)
    batch = int(np.clip(_EDGE_FRAMES / _STEPS[0] / edges, *_BATCH))
    return replace(
        given,
        iterations=iterations,
        weights="iteration",
        damped=given.bits is not None,
        batch=batch,
        noisiest_of=min(given.noisiest_of, max(_NOISE_VALUES // pool.length, 1)),
        learning_rate=0.005,
        final_steps=int(np.clip(_EDGE_FRAMES / (edges * batch), *_WEIGHTED_STEPS)),
    )
