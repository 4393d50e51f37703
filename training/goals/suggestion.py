"""The recipes to try on a code of which nothing else is known, for the fewest errors."""

from dataclasses import replace

import numpy as np

from prunebp.codes.checks import Checks
from prunebp.codes.code import Code
from prunebp.decoders.decoder import Decoder, unit_weights
from prunebp.decoders.graph import Graph
from prunebp.limits import MAXIMUM_EDGES
from prunebp.training.goals.judge import ebn0_for
from prunebp.training.goals.survey import LONGEST_SEARCHED, SURVEYED_CHECKS, Survey, survey
from prunebp.training.recipe import Recipe
from prunebp.training.sampler import as_sent
from prunebp.training.start import training_ebn0

_FEWEST_FURTHER_CHECKS = 0.5  # times n - k; with fewer, there is nothing to prune
_ITERATIONS, _PLAIN_ITERATIONS, _MIN_SUM_ITERATIONS = 8, 30, 48
# With many more, a model of standard operators takes onnxruntime over five seconds to open.
_RESTART_ITERATIONS = 360
_PLAIN_BLER = 2e-3  # where a sparse code is trained
# A heavier check sends weaker messages, so the budget grows with the degree as well as the length.
_CHECKS_PER_BIT_AND_DEGREE = 6
_MOST_EDGES = 250_000
_CANDIDATES_PER_CHECK = 2.5
# The final stage sends this many frames along an edge, which is about a minute of one core.
_EDGE_FRAMES = 2.5e10
_NOISE_VALUES = 2**15  # drawn for one frame; long frames differ too little to choose among many
_STEPS, _WEIGHTED_STEPS, _BATCH = (100, 2000), (100, 400), (16, 128)


def suggest_recipes(given: Recipe, code: Code, iterations: int | None) -> list[Recipe]:
    """For the code of `given`. They keep its seed, and any bits, generations and Eb/N0.

    Restarts find out for themselves whether further checks help a sparse code. Where there can be
    none, pruning is a second candidate.
    """
    code = as_sent(code)
    checks, restarts = survey(code, given.seed), iterations is None and not given.bits
    given = replace(given, carry=True, restart_iterations=_RESTART_ITERATIONS * restarts)
    redundancy = code.length - code.dimension
    can_prune = len(checks.further) >= _FEWEST_FURTHER_CHECKS * redundancy
    can_prune &= code.length <= LONGEST_SEARCHED
    if can_prune and checks.is_dense:
        return [_pruned(given, code, checks, iterations)]
    weighted = _weighted(given, code, checks, iterations)
    if restarts or not can_prune:
        return [weighted]
    alike = replace(given, ebn0=weighted.ebn0)
    return [weighted, _pruned(alike, code, checks, iterations or _ITERATIONS)]


def on_own_checks(given: Recipe, checks: Survey) -> Recipe:
    """The recipe with H, or with the lightest checks that define the code if H is heavier."""
    if checks.keeps_matrix:
        return replace(given, matrix="standard")
    return replace(given, candidates=len(checks.own))


def affordable_iterations(checks: Checks, wanted: int) -> int:
    """So many, unless they would take more than a quarter of the edges that a decoder may have."""
    return int(np.clip(MAXIMUM_EDGES // 4 // len(checks.variables), 1, wanted))


def _pruned(given: Recipe, code: Code, found: Survey, iterations: int | None) -> Recipe:
    degrees = np.concatenate([found.own.degrees, found.further.degrees])
    degree = float(degrees.mean())
    checks = int(min(_CHECKS_PER_BIT_AND_DEGREE * code.length * degree, _MOST_EDGES / degree))
    if len(degrees) <= SURVEYED_CHECKS - code.length:  # more than an orbit short
        # These are all the good checks that there are, so the budget buys iterations.
        iterations = iterations or min(max(checks // len(degrees), _ITERATIONS), _PLAIN_ITERATIONS)
        checks, candidates = min(checks, iterations * len(degrees)), SURVEYED_CHECKS
    else:
        iterations = iterations or _ITERATIONS
        candidates = max(int(_CANDIDATES_PER_CHECK * checks / iterations), 1)
    steps = int(np.clip(_EDGE_FRAMES / (checks * degree * given.batch), *_STEPS))
    return replace(
        given,
        ebn0=training_ebn0(given, code),
        iterations=iterations,
        checks=checks,
        candidates=candidates,
        warmup_steps=steps // 8,
        rounds=8,
        round_steps=steps // 32,
        final_steps=steps,
    )


def _weighted(given: Recipe, code: Code, checks: Survey, iterations: int | None) -> Recipe:
    """Plain BP is already good on such checks, so start from it and tune a few weights."""
    own, ebn0 = checks.own, given.ebn0
    usual = _MIN_SUM_ITERATIONS if given.bits else _PLAIN_ITERATIONS
    iterations = iterations or affordable_iterations(own, usual)
    if ebn0 is None:
        graph = Graph.repeat(own, affordable_iterations(own, min(iterations, _PLAIN_ITERATIONS)))
        ebn0 = ebn0_for(Decoder(code, graph, unit_weights(graph)), _PLAIN_BLER, given.seed)
    edges = iterations * len(own.variables)
    batch = int(np.clip(_EDGE_FRAMES / _STEPS[0] / edges, *_BATCH))
    steps = int(np.clip(_EDGE_FRAMES / (edges * batch), *_WEIGHTED_STEPS))
    return replace(
        on_own_checks(given, checks),
        iterations=iterations,
        weights="iteration",
        damped=given.bits is not None,
        ebn0=ebn0,
        ebn0_span=1.0,
        batch=batch,
        noisiest_of=min(given.noisiest_of, max(_NOISE_VALUES // own.length, 1)),
        learning_rate=0.005,
        # Through so many iterations of min-sum, gradients are mostly noise.
        final_steps=0 if given.search_generations else steps,
        search_generations=min(given.search_generations, int(_EDGE_FRAMES / (edges * batch)) + 1),
    )
