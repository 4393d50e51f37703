"""What a decoder's plan and score come to, in words."""

import warnings

from prunebp.channel.operating_point import best_ebn0, sent_positions
from prunebp.codes.code import Code
from prunebp.decoders.plan import Plan, Score
from prunebp.kernel.osd import is_searchable
from prunebp.limits import MAXIMUM_OSD_LENGTH

# A decoder is poor if it is this far behind the best code, in dB, and the code is not to blame. A
# trellis or a polar form is decoded as well as anyone does, and often has a long CRC to pay for.
_POOR_GAP, _POOR_GAP_WITH_STRUCTURE = 2.0, 4.0
_LEAST_ML_SHARE = 1 / 3


def gap_to_best(code: Code, score: Score) -> float:
    """In dB, at the score's BLER, from the best code of this size under ML."""
    bler = (score.errors + 0.5) / (score.frames + 1)
    return round(max(score.ebn0 - best_ebn0(sent_positions(code), code.dimension, bler), 0), 1)


def score_text(code: Code, score: Score) -> str:
    """How near ML it comes."""
    counts = f"at {score.ebn0:g} dB it lost {score.errors} of {score.frames} frames"
    if score.errors and score.ml_errors >= _LEAST_ML_SHARE * score.errors:
        return f"{counts}, at most {score.errors / score.ml_errors:.1f} times as many as ML"
    gap = gap_to_best(code, score)
    bound = f"ML loses {score.ml_errors} or more, and is at most about {gap:.1f} dB better"
    return f"{counts}; {bound}"


def warn_if_poor(code: Code, plan: Plan | None, has_checks: bool) -> None:
    """`has_checks` says whether the decoder's BP has any."""
    if not plan or not (score := plan.score) or score.ml_errors > _LEAST_ML_SHARE * score.errors:
        return
    gap = gap_to_best(code, score)
    if gap < (_POOR_GAP_WITH_STRUCTURE if plan.trellis or plan.polar else _POOR_GAP):
        return
    cures = [
        "if it has a sparse H, also with punctured positions, give that and not a generator",
        "if it is an interleaved convolutional or polar code, give that as a link's `send`",
        "--osd 4 searches longer"
        if is_searchable(code)
        else f"the search ends at length {MAXIMUM_OSD_LENGTH}",
    ]
    if not has_checks:
        cures.append("it shows no light check, so an algebraic decoder may suit it better")
    warnings.warn(
        f"{code.name!r} is decoded badly: at {score.ebn0:g} dB it loses {score.errors} of "
        f"{score.frames} frames, {gap:.1f} dB behind the best code of its size; {'; '.join(cures)}",
        stacklevel=1,
    )
