"""The recipe for the highest speed near ML, with the price of the search on this machine."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from prunebp.array_types import Doubles, Floats
from prunebp.channel.operating_point import design_ebn0
from prunebp.channel.simulation import EBN0_LIMIT
from prunebp.codes.code import Code
from prunebp.decoders.decoder import Decoder
from prunebp.kernel.decoder import KernelDecoder
from prunebp.kernel.osd import require_osd
from prunebp.progress import no_progress
from prunebp.training.doubt import SEARCH_ORDER, propagator
from prunebp.training.goals.suggestion import on_own_checks
from prunebp.training.goals.survey import LONGEST_SEARCHED, SURVEYED_CHECKS, survey
from prunebp.training.goals.used_range import used_range
from prunebp.training.mean_cost import over_points, prices
from prunebp.training.pool import CheckSupply
from prunebp.training.recipe import Recipe
from prunebp.training.sampler import Condition, NoisyFrames, as_sent
from prunebp.training.start import starting_decoder, training_ebn0

_PRICE_STREAM = 11
_BITS, _GENERATIONS = 6, 80
# Beyond so many parity bits, one ranking leaves the search far from ML. With many, a decoder
# serves at a lower Eb/N0, and its posteriors need finer steps.
_MOST_WITHOUT_RANKINGS, _RANKINGS, _RANKINGS_OFFSET, _RANKINGS_BITS = 64, 48, 0.6, 7
_LAYERS, _MOST_ITERATIONS = 4, 48
_FEWEST_CHECKS, _MOST_CHECKS = 3, 2000  # the former times n - k
_VALUES_AT_ONCE, _MOST_BATCHES = 2**20, 16
_SEARCHED_FRAMES, _REPEATS = 128, 3
_HOPELESS_OFFSET = 6.0  # dB lower, where frames run every iteration


def speed_recipe(given: Recipe, supply: CheckSupply, iterations: int | None) -> Recipe:
    """Min-sum for the code of `given`. It keeps the seed, and any bits and Eb/N0.

    Without an Eb/N0, the cost is that over the range in which the code is used.
    """
    code = as_sent(supply.code)
    require_osd(code)
    checks, redundancy = survey(code, given.seed), code.length - code.dimension
    recipe = replace(
        given,
        bits=given.bits or _BITS,
        ebn0=training_ebn0(given, code),
        ebn0_points=used_range(supply.code, given.seed) if given.ebn0 is None else None,
        osd=SEARCH_ORDER,
        osd_edges=1,
        batch=512,
        learning_rate=0.01,
        rounds=12,
        warmup_steps=100,
        round_steps=30,
        final_steps=200,
        search_generations=_GENERATIONS,
    )
    lightest = len(checks.own) + int(np.sum(checks.further.degrees <= checks.own.degrees.max()))
    if checks.is_dense and len(checks.further) >= _FEWEST_CHECKS * max(redundancy, _LAYERS):
        plenty = lightest > SURVEYED_CHECKS - code.length
        recipe = replace(
            recipe,
            iterations=iterations or _LAYERS,
            layers=_LAYERS,
            candidates=_MOST_CHECKS if plenty else max(lightest, _FEWEST_CHECKS * redundancy),
            symmetry=plenty and code.length <= LONGEST_SEARCHED,  # a few orbits are too coarse
        )
        return with_search_price(recipe, supply)
    if redundancy > _MOST_WITHOUT_RANKINGS:
        recipe = replace(recipe, bits=given.bits or _RANKINGS_BITS, rankings=_RANKINGS)
        if given.ebn0 is None:
            recipe = replace(recipe, ebn0=round(design_ebn0(code) - _RANKINGS_OFFSET, 1))
    recipe = replace(on_own_checks(recipe, checks), batch=256, final_steps=0)
    recipe = replace(recipe, iterations=iterations or _MOST_ITERATIONS, stop_on_rise=False)
    trial = _Trial(recipe, supply)
    recipe = replace(recipe, osd_edges=trial.search_price())
    return replace(recipe, iterations=iterations or trial.cheapest_iterations(recipe))


def with_search_price(recipe: Recipe, supply: CheckSupply) -> Recipe:
    """With `osd_edges` from a timing, which differs from call to call."""
    recipe = replace(recipe, osd_edges=1)
    return replace(recipe, osd_edges=_Trial(recipe, supply).search_price())


class _Trial:
    """The decoder that a recipe starts from, on ordinary frames."""

    def __init__(self, recipe: Recipe, supply: CheckSupply) -> None:
        self._recipe, self._random = recipe, np.random.default_rng([recipe.seed, _PRICE_STREAM])
        start = starting_decoder(recipe, self._random, no_progress, supply)
        require_osd(start.code)
        self._decoder: Decoder = replace(start, code=as_sent(start.code))
        self._propagate = propagator(self._decoder)
        self._ebn0 = training_ebn0(recipe, self._decoder.code)

    def search_price(self) -> int:
        """The search's time on a frame that BP leaves, over BP's time for an edge."""
        decoder, code = self._decoder, self._decoder.code
        hopeless = _frames(code, self._ebn0 - _HOPELESS_OFFSET, self._random)[:4096]
        spent = np.cumsum([0, *prices(decoder, self._recipe)[:-1]])
        edges = max(spent[self._propagate(hopeless).iterations].sum(), 1)
        edge_seconds = _least_seconds(lambda: self._propagate(hopeless)) / edges

        left = np.empty((0, code.length), np.float32)
        for _ in range(_MOST_BATCHES):
            if len(left) < _SEARCHED_FRAMES:
                llr = _frames(code, self._ebn0, self._random)
                left = np.vstack([left, llr[~self._propagate(llr).valid]])
        left = (left if len(left) else hopeless)[:_SEARCHED_FRAMES]
        result = self._propagate(left)
        bare = replace(decoder, code=code.linear, doubt=None, rankings=())
        search = partial(KernelDecoder.taking_over(bare).decode, left, result, osd=SEARCH_ORDER)
        price = _least_seconds(search) / len(left) / edge_seconds
        return int(np.clip(float(f"{price:.2g}"), 1, 10**9))

    def cheapest_iterations(self, recipe: Recipe) -> int:
        """The number after which the frames that are left had better go to the search."""
        costs = prices(self._decoder, recipe)
        points = recipe.ebn0_points or [self._ebn0]
        means = np.array([self._mean_costs(costs, each) for each in points])
        return int(over_points(means, self._decoder.code.length).argmin()) + 1

    def _mean_costs(self, costs: Doubles, ebn0: float) -> Doubles:
        """[iterations]: of a frame, if the search follows each."""
        frames = 0
        going = np.zeros(len(costs))  # the frames that are not yet valid after each iteration
        for _ in range(_MOST_BATCHES):
            result = self._propagate(_frames(self._decoder.code, ebn0, self._random))
            frames += len(result.valid)
            ends = np.where(result.valid, result.iterations, len(costs))
            going += len(ends) - np.bincount(ends, minlength=len(costs)).cumsum()[: len(costs)]
        totals: Doubles = np.cumsum(going[:-1] * costs[:-1]) + going[1:] * costs[-1]
        return totals / frames


def _frames(code: Code, ebn0: float, random: np.random.Generator) -> Floats:
    source = NoisyFrames(code, Condition(max(ebn0, -EBN0_LIMIT)), 1, random)
    return source.draw(max(_VALUES_AT_ONCE // code.frame_length, 1))


def _least_seconds(work: Callable[[], object]) -> float:
    """CPU time of this thread, so that other processes do not count."""
    times = []
    for _ in range(_REPEATS):
        began = time.thread_time()
        work()
        times.append(time.thread_time() - began)
    return max(min(times), 1e-9)
