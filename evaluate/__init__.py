"""Error rates by simulation, and the maximum-likelihood reference."""

from prunebp.evaluate.bounds import ml_bounds
from prunebp.evaluate.curve import Curve, Point
from prunebp.evaluate.effort import Effort
from prunebp.evaluate.measure import evaluate
from prunebp.evaluate.multiple_bases import MultipleBases
from prunebp.evaluate.optimum import maximum_likelihood

__all__ = [
    "Curve",
    "Effort",
    "MultipleBases",
    "Point",
    "evaluate",
    "maximum_likelihood",
    "ml_bounds",
]
