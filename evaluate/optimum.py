"""The maximum-likelihood (ML) reference: exact for small codes, and published for others."""

import csv
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from prunebp.code import Code
from prunebp.decoder import Floats
from prunebp.evaluate.curve import Curve, Point
from prunebp.evaluate.effort import Effort
from prunebp.evaluate.simulation import simulate
from prunebp.families import named_code
from prunebp.gf2 import Bits, Indices
from prunebp.progress import Progress, no_progress

_LARGEST_CODEBOOK = 2**24  # codewords times length
_SCORES_AT_ONCE = 2**22
_CURVES = Path(__file__).parent / "curves"
_CREDIT = (
    "Database of Channel Codes and ML Simulation Results, TU Kaiserslautern (Scholl, Helmling)"
)


class ExhaustiveSearch:
    """The likeliest of all 2^k codewords.

    It searches from the word that was sent, which changes the time it takes and not the answer:
    a codeword at distance w can win only if the w weakest positions sum to less than 0.
    """

    fingerprint = "exhaustive search"

    def __init__(self, code: Code) -> None:
        self._code = code
        messages = np.arange(2**code.dimension)[:, None] >> np.arange(code.dimension) & 1
        codewords = code.encode(messages)
        weights = codewords.sum(axis=1)
        self._codewords = codewords[np.argsort(weights, kind="stable")]
        self._columns = self._codewords.astype(np.float32)
        self._up_to_weight = np.bincount(
            weights.astype(np.intp), minlength=code.length + 1
        ).cumsum()

    def __reduce__(self) -> tuple[type["ExhaustiveSearch"], tuple[Code]]:
        """A Dask worker lists the codewords faster than it would receive them."""
        return ExhaustiveSearch, (self._code,)

    def __call__(self, llr: Floats, sent: Bits) -> tuple[Bits, Indices]:
        """The ML words, and no iterations."""
        aligned = np.where(sent, -llr, llr)
        reach = (np.sort(aligned, axis=1).cumsum(axis=1) < 0).sum(axis=1)
        rivals, decided = self._up_to_weight[reach], sent.copy()
        for count in np.unique(rivals[rivals > 1]).tolist():
            frames = np.flatnonzero(rivals == count)
            for part in np.array_split(frames, -(-len(frames) * count // _SCORES_AT_ONCE)):
                costs = aligned[part] @ self._columns[:count].T
                decided[part] ^= self._codewords[costs.argmin(axis=1)]
        return decided, np.zeros(len(llr), np.int32)


def maximum_likelihood(
    code: Code,
    ebn0: Iterable[float],
    effort: Effort | None = None,
    *,
    progress: Progress = no_progress,
) -> Curve | None:
    """The code's ML curve: simulated at `ebn0` if 2^k allows, or else published, or else None."""
    if code.length << code.dimension <= _LARGEST_CODEBOOK:
        points = simulate("ML", code, ExhaustiveSearch(code), ebn0, effort or Effort(), progress)
        return Curve("ML", code.name, code.dimension, points)
    for path in _CURVES.glob("*.csv"):
        known = named_code(path.stem)
        alike = (known.length, known.dimension) == (code.length, code.dimension)
        if alike and code.contains(known.generator).all():
            with path.open(newline="") as file:
                points = tuple(
                    Point(float(row["ebn0_db"]), int(row["frames"]), int(row["errors"]))
                    for row in csv.DictReader(file)
                )
            return Curve("ML", code.name, code.dimension, points, source=_CREDIT)
    return None
