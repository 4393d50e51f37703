"""A first look at a code's checks: those that plain BP would use, and the next lightest."""

from dataclasses import dataclass

import numpy as np

from prunebp.codes import gf2
from prunebp.codes.checks import Checks
from prunebp.codes.code import Code
from prunebp.limits import MAXIMUM_SAMPLED_LENGTH
from prunebp.progress import no_progress
from prunebp.training.pool import CheckSupply, candidate_checks
from prunebp.training.recipe import Recipe

SURVEYED_CHECKS = 1000
LONGEST_SEARCHED = 256  # unless H is dense
_HEAVIER = 1.25  # H stays unless its mean degree is this many times that of the lightest basis


@dataclass(frozen=True)
class Survey:
    """`own` defines the code: H, or if that is needlessly heavy the lightest checks that do.

    `further` are other irreducible checks, from the lightest up.
    """

    own: Checks
    further: Checks
    keeps_matrix: bool

    @property
    def is_dense(self) -> bool:
        """Whether even the lightest checks overlap so much that plain BP does badly."""
        return _overlap(self.own) > 1


def survey(code: Code, seed: int) -> Survey:
    """The search finds nothing of use in a long sparse code, and is left out there."""
    code = code.linear
    if code.length > (MAXIMUM_SAMPLED_LENGTH if _overlap(code.checks) > 1 else LONGEST_SEARCHED):
        return Survey(code.checks, code.checks.select(np.zeros(0, int)), True)
    wanted = Recipe(code=code.name, candidates=SURVEYED_CHECKS, seed=seed)
    supply = CheckSupply(wanted, code)
    pool = candidate_checks(wanted, supply, np.random.default_rng(seed), no_progress)
    matrix = pool.to_matrix()[np.argsort(pool.degrees, kind="stable")]
    own, keeps_matrix = _own_checks(code, matrix)
    known = {row.tobytes() for row in own.to_matrix()}
    further = matrix[[row.tobytes() not in known for row in matrix]]
    return Survey(own, Checks.from_matrix(further), keeps_matrix)


def _own_checks(code: Code, lightest_first: gf2.Bits) -> tuple[Checks, bool]:
    basis = Checks.from_matrix(lightest_first[gf2.independent_rows(lightest_first)])
    keeps_matrix = bool(code.checks.degrees.mean() <= _HEAVIER * basis.degrees.mean())
    return code.checks if keeps_matrix else basis, keeps_matrix


def _overlap(checks: Checks) -> float:
    """The variables that two typical checks share, on average. A CRC's few rows do not count."""
    return float(np.median(checks.degrees)) ** 2 / checks.length
