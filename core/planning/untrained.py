"""The decoders that a code could have without training, and the one that does best."""

from collections.abc import Iterator
from dataclasses import replace
from math import comb, exp, log

import numpy as np

from prunebp.channel.operating_point import design_ebn0, design_level, sent_positions
from prunebp.codes.checks import Checks
from prunebp.codes.code import Code
from prunebp.codes.spectrum import light_spectrum
from prunebp.decoders.decoder import Decoder, unit_weights
from prunebp.decoders.graph import Graph
from prunebp.decoders.plan import Plan, Step
from prunebp.decoders.rankings import Ranking
from prunebp.kernel import library
from prunebp.kernel.declarations import USUAL_STEPS
from prunebp.kernel.osd import is_searchable
from prunebp.limits import MAXIMUM_EDGES, MAXIMUM_SAMPLED_LENGTH
from prunebp.planning.light_checks import light_checks, overcomplete_checks
from prunebp.planning.min_sum import (
    DENSE_ITERATIONS,
    on_dense_checks,
    on_sparse_checks,
    without_checks,
)
from prunebp.planning.polar import best_polar_form
from prunebp.planning.sent_code import SentCode
from prunebp.planning.trellis import narrowest_trellis, with_short_checks
from prunebp.planning.trial import best_of

ORDER = 3
_DENSE_CHECKS = 2  # in an iteration, for each parity bit
# Of one basis, before collisions take over. With few parity bits, the bounds skip nearly all.
_MOST_CANDIDATES, _MOST_BOUNDED_CANDIDATES = 10**6, 2 * 10**7
# Three flips on a few bases are as good as ML with so few message bits or parity bits, and in a
# short code with up to twice those parity bits.
_FEW_MESSAGE_BITS, _FEW_PARITY_BITS, _SHORT = 16, 32, 144
# Iterations and scales. Short runs and long weak ones make different mistakes.
_RUNS = (3, 18), (6, 12), (10, 16), (16, 12), (4, 14), (24, 10), (8, 20), (20, 14)
_RANKINGS = tuple(Ranking(*run, offset=0, turn=turn) for turn, run in enumerate(_RUNS))
# A light word's neighbour fits far better than a random code's wrong word, and so looks sure. The
# search then goes on to odds that are lower by up to this in their logarithm for each parity bit,
# and for each message bit beyond those on which a few rounds find any word.
_CAUTION_PER_PARITY_BIT, _CAUTION_PER_MESSAGE_BIT, _EASY_MESSAGE_BITS = 0.125, 0.45, 42
_MOST_CAUTION = 23.0
# Each round of collisions reduces the generator again, and this bounds the entries of them all.
_MOST_ENTRIES, _FEWEST_ROUNDS = 2**23, 2
_LONGEST_BACKED = 256
# At a low rate min-sum can lose tenths of a dB, which the search wins back only on a short code.
_LOW_RATE, _LONGEST_MADE_UP_FOR, _SUM_PRODUCT_ITERATIONS = 0.45, 1024, 50


def untrained_decoder(code: Code) -> Decoder:
    """With its plan and its score, if the kernel is there to try it."""
    if library.library_path() is None:
        return next(_general(code))
    decoder, score = best_of(contenders_of(code))
    return replace(decoder, plan=(decoder.plan or Plan())._replace(score=score))


def contenders_of(code: Code) -> Iterator[Decoder]:
    """Those that follow a structure come first, and the others are made only if they are needed."""
    if is_searchable(code) and (sent := SentCode(code)).has_checks:
        if trellis := narrowest_trellis(sent):
            plan = Plan(_steps_from(USUAL_STEPS["trellis"], code), trellis=trellis)
            yield replace(without_checks(with_short_checks(code, trellis)), osd=ORDER, plan=plan)
        if polar := best_polar_form(sent):
            plan = Plan(_steps_from(USUAL_STEPS["polar"], code), polar=polar)
            yield replace(without_checks(code), osd=ORDER, plan=plan)
    yield from _general(code)


def _general(code: Code) -> Iterator[Decoder]:
    code, checks = light_checks(code)
    decoder = on_sparse_checks(code, checks) if len(checks) else without_checks(code)
    if is_searchable(code):
        # A random code of low rate has light checks too, but they rank its positions no better.
        is_sparse = (
            len(checks) and _rarity(code, int(np.median(checks.degrees)), code.dimension) > 0
        )
        rankings = _RANKINGS if is_sparse and _is_beyond_osd(code) else ()
        plan = Plan(_general_steps(code, bool(rankings), _caution(code, bool(is_sparse))))
        count = _DENSE_CHECKS * DENSE_ITERATIONS * (code.length - code.dimension)
        if not rankings and (dense := overcomplete_checks(code, count)):
            yield replace(on_dense_checks(code, dense), osd=ORDER, plan=plan)
        decoder = replace(decoder, osd=ORDER, rankings=rankings, plan=plan)
    yield decoder
    sent = sent_positions(code)
    if len(checks) and sent > _LONGEST_MADE_UP_FOR and code.dimension < _LOW_RATE * sent:
        yield _sum_product(code, checks)


def _sum_product(code: Code, checks: Checks) -> Decoder:
    iterations = max(min(_SUM_PRODUCT_ITERATIONS, MAXIMUM_EDGES // len(checks.variables)), 1)
    graph, level = Graph.repeat(checks, iterations), design_level(code, design_ebn0(code))
    provenance, osd = {"method": "plain belief propagation"}, ORDER * is_searchable(code)
    plan = Plan(_general_steps(code, False, 0)) if osd else None
    return Decoder(code, graph, unit_weights(graph), provenance, level=level, osd=osd, plan=plan)


def _is_beyond_osd(code: Code) -> bool:
    length = sent_positions(code)
    few = _FEW_PARITY_BITS * (1 + (length <= _SHORT))
    return code.dimension > _FEW_MESSAGE_BITS and length - code.dimension > few


def _rarity(code: Code, weight: int, conditions: int) -> float:
    """ln of the odds against a word of that weight which meets so many random parity checks."""
    return conditions * log(2) - log(comb(code.length, weight))


def _caution(code: Code, is_sparse: bool) -> float:
    if (
        code.length > MAXIMUM_SAMPLED_LENGTH
    ):  # there it would take most of the time, and gain little
        return 0
    redundancy = sent_positions(code) - code.dimension
    hardness = _CAUTION_PER_MESSAGE_BIT * max(code.dimension - _EASY_MESSAGE_BITS, 0)
    most = min(_CAUTION_PER_PARITY_BIT * redundancy, hardness, _MOST_CAUTION)
    if is_sparse:  # it has light words, even if a sample shows none
        return most
    rarity = _rarity(code, light_spectrum(code).distance, code.length - code.dimension)
    return min(max(rarity, 0), most)


def _general_steps(code: Code, ranks: bool, caution: float) -> tuple[Step, ...]:
    most = _MOST_CANDIDATES if _is_beyond_osd(code) else _MOST_BOUNDED_CANDIDATES
    flips = max(each for each in (1, 2, 3) if comb(code.dimension, each) <= most)
    ordered, collisions = USUAL_STEPS["ordered_statistics"], USUAL_STEPS["collisions"]
    if not _is_beyond_osd(code) and flips == ORDER:
        return (ordered,)
    rankings = [USUAL_STEPS["rankings"]._replace(size=min(flips, 2))] * ranks
    odds = collisions.odds * exp(-caution) if _is_beyond_osd(code) else ordered.odds
    entries = code.dimension * (sent_positions(code) - code.dimension)
    rounds = min(collisions.rounds, _MOST_ENTRIES // max(entries, 1) + _FEWEST_ROUNDS)
    later = collisions._replace(odds=odds, rounds=rounds)
    return *rankings, ordered._replace(rounds=1, size=flips), later


def _steps_from(first: Step, code: Code) -> tuple[Step, ...]:
    """The general steps take the frames that it leaves in doubt."""
    if code.dimension > _LONGEST_BACKED:  # they would only give a word, and never the right one
        return first, USUAL_STEPS["ordered_statistics"]._replace(rounds=1, odds=1, size=1)
    return first, *(step._replace(odds=first.odds) for step in _general_steps(code, False, 0))
