"""Bounds on the maximum-likelihood (ML) error rate of any code that OSD takes."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from prunebp.code import Code
from prunebp.decoder import Decoder
from prunebp.evaluate.curve import LOWER_BOUND, UPPER_BOUND, Curve, Point
from prunebp.evaluate.effort import Effort
from prunebp.evaluate.simulation import simulate
from prunebp.evaluate.trial import Decoding
from prunebp.kernel.osd import require_osd
from prunebp.limits import MAXIMUM_OSD_ORDER
from prunebp.progress import Progress, no_progress
from prunebp.runtime import load

# Beyond this length OSD alone is far from ML and slow, so plain BP goes first.
_LONGEST_FOR_OSD_ALONE = 144
_ITERATIONS, _ORDER_AFTER_BP = 25, 3


class Bounds(NamedTuple):
    """ML's block error rate lies between these curves. They share their frames."""

    lower: Curve
    upper: Curve


def ml_bounds(
    code: Code,
    ebn0: Iterable[float],
    effort: Effort | None = None,
    *,
    progress: Progress = no_progress,
) -> Bounds:
    """The upper bound counts the errors of high-order OSD, since no decoder beats ML.

    The lower counts those where OSD found a likelier codeword than the one sent, on which ML fails
    as well. The effort's `errors` are those of the upper bound.

    >>> from prunebp import load_code
    >>> bounds = ml_bounds(load_code("bch-63-45"), [3.0], Effort(errors=300))
    >>> bounds.lower.points[0].bler == bounds.upper.points[0].bler
    True
    """
    require_osd(code)
    if code.length <= _LONGEST_FOR_OSD_ALONE:
        decoder, order = Decoder.without_checks(code), MAXIMUM_OSD_ORDER
    else:
        decoder, order = Decoder.plain(code, _ITERATIONS), _ORDER_AFTER_BP
    decide = Decoding(load(decoder, threads=1), order)
    points = simulate("ML bounds", code, decide, ebn0, effort or Effort(), progress)
    upper = Curve(UPPER_BOUND, code.name, code.dimension, points)
    certain = tuple(Point(point.ebn0, point.frames, point.ml_errors) for point in points)
    return Bounds(replace(upper, name=LOWER_BOUND, points=certain), upper)
