"""The decoders that a code could have without training, and the one that does best."""

from dataclasses import replace
from math import comb, exp, log

import numpy as np

from prunebp.channel.operating_point import sent_positions
from prunebp.codes.code import Code
from prunebp.codes.spectrum import light_spectrum
from prunebp.decoders.decoder import Decoder
from prunebp.decoders.plan import Plan, Step
from prunebp.decoders.rankings import Ranking
from prunebp.kernel import library
from prunebp.kernel.declarations import USUAL_STEPS
from prunebp.kernel.osd import is_searchable
from prunebp.limits import MAXIMUM_SAMPLED_LENGTH
from prunebp.planning.light_checks import light_checks
from prunebp.planning.min_sum import tuned_min_sum
from prunebp.planning.polar import best_polar_form
from prunebp.planning.sent_code import SentCode
from prunebp.planning.trellis import narrowest_trellis
from prunebp.planning.trial import best_of

ORDER = 3
_MOST_CANDIDATES = 10**6  # of one basis, before collisions take over
# With a message or a redundancy up to these, three flips on a few bases are as good as ML.
_FEW_MESSAGE_BITS, _FEW_PARITY_BITS = 24, 32
# Iterations and scales. Short weak runs and long strong ones make different mistakes.
_RUNS = (3, 18), (6, 16), (2, 20), (10, 18), (4, 14), (16, 20), (8, 22), (24, 16)
_RANKINGS = tuple(Ranking(*run, offset=0, turn=turn) for turn, run in enumerate(_RUNS))
# A light word's neighbour fits far better than a random code's wrong word, and so looks sure. The
# search then goes on to odds that are up to e to this times lower.
_MOST_CAUTION = 12.0


def untrained_decoder(code: Code) -> Decoder:
    """With its plan and its score, if the kernel is there to try it."""
    contenders = contenders_of(code)
    if library.library_path() is None:
        return contenders[0]
    decoder, score = best_of(contenders)
    return replace(decoder, plan=(decoder.plan or Plan())._replace(score=score))


def contenders_of(code: Code) -> list[Decoder]:
    """Those that follow a structure come first, and last the one that needs none."""
    code, checks = light_checks(code)
    general = tuned_min_sum(code, checks)
    if not is_searchable(code):
        return [general]
    is_sparse = len(checks) > 0 and _rarity(code, int(np.median(checks.degrees)), code.dimension) > 0
    rankings = _RANKINGS if is_sparse and _is_beyond_osd(code) else ()
    caution = _MOST_CAUTION if rankings else _caution(code)
    plan = Plan(_general_steps(code, bool(rankings), caution))
    general = replace(general, osd=ORDER, rankings=rankings, plan=plan)
    sent = SentCode(code)
    if library.library_path() is None or not sent.has_checks:
        return [general]
    plans = []
    if trellis := narrowest_trellis(sent):
        plans.append(Plan(_steps_from(USUAL_STEPS["trellis"], code), trellis=trellis))
    if polar := best_polar_form(sent):
        plans.append(Plan(_steps_from(USUAL_STEPS["polar"], code), polar=polar))
    bare = tuned_min_sum(code, checks.select(np.zeros(0, int)))
    return [*(replace(bare, osd=ORDER, plan=each) for each in plans), general]


def _is_beyond_osd(code: Code) -> bool:
    redundancy = sent_positions(code) - code.dimension
    return code.dimension > _FEW_MESSAGE_BITS and redundancy > _FEW_PARITY_BITS


def _rarity(code: Code, weight: int, conditions: int) -> float:
    """ln of the odds against a word of that weight which meets so many random parity checks."""
    return conditions * log(2) - log(comb(code.length, weight))


def _caution(code: Code) -> float:
    if code.length > MAXIMUM_SAMPLED_LENGTH:
        return 0
    rarity = _rarity(code, light_spectrum(code).distance, code.length - code.dimension)
    return min(max(rarity, 0), _MOST_CAUTION)


def _general_steps(code: Code, ranks: bool, caution: float) -> tuple[Step, ...]:
    flips = max(each for each in (1, 2, 3) if comb(code.dimension, each) <= _MOST_CANDIDATES)
    ordered, collisions = USUAL_STEPS["ordered_statistics"], USUAL_STEPS["collisions"]
    if not _is_beyond_osd(code) and flips == ORDER:
        return (ordered,)
    rankings = [USUAL_STEPS["rankings"]._replace(size=min(flips, 2))] * ranks
    odds = collisions.odds * exp(-caution) if _is_beyond_osd(code) else ordered.odds
    return *rankings, ordered._replace(rounds=1, size=flips), collisions._replace(odds=odds)


def _steps_from(first: Step, code: Code) -> tuple[Step, ...]:
    """The general steps take the frames that it leaves in doubt."""
    return first, *(step._replace(odds=first.odds) for step in _general_steps(code, False, 0))
