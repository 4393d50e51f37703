"""Solving H c = 0 for the parity bits, in time and memory that follow the edges of H.

As in Richardson and Urbanke's encoder, a check with one unknown bit settles that bit. Where no such
check is left, a few bits are set aside, and only these take dense elimination.
"""

import numpy as np

from prunebp import gf2
from prunebp.checks import Checks, offsets_of, require_dense_size
from prunebp.gf2 import Bits, Indices, Words


class ParitySolver:
    """Takes as many parity `positions` as it can among the `candidates`, and then the `others`.

    Among the others, an earlier one is always preferred. Together they must be all positions.
    """

    def __init__(self, checks: Checks, candidates: Indices, others: Indices) -> None:
        self._length = checks.length
        self._steps, unused = _peel(checks, candidates)
        settled = np.array([position for position, _ in self._steps], np.int64)
        order = np.concatenate([candidates[~np.isin(candidates, settled)], others])
        self._core, self._core_positions = gf2.eliminate(self._reduced(checks, unused), order)
        self.positions: Indices = np.sort(np.append(settled, self._core_positions).astype(np.int64))

    def complete(self, positions: Indices, bits: Bits) -> Bits:
        """The codewords [words, n] with these bits [words, positions], and 0 at other free ones."""
        given = gf2.pack(np.ascontiguousarray(bits.T))
        sliced = np.zeros((self._length, given.shape[1]), np.uint64)
        sliced[positions] = given
        # The bit that a check settles is still 0, so it can stay in the sum.
        for position, row in zip(self._core_positions, self._core, strict=True):
            members = gf2.unpack(row[None], self._length)[0].view(np.bool_)
            sliced[position] = np.bitwise_xor.reduce(sliced[members])
        for position, variables in self._steps:
            sliced[position] = np.bitwise_xor.reduce(sliced[variables])
        return np.ascontiguousarray(gf2.unpack(sliced, len(bits)).T)

    def _reduced(self, checks: Checks, unused: Indices) -> Words:
        """The unused checks, with each settled bit replaced by the bits that settle it."""
        require_dense_size(len(unused), self._length, "solving for the parity bits needs")
        rest = checks.select(unused)
        columns = gf2.pack_entries(rest.variables, rest.edge_checks, (self._length, len(rest)))
        for position, variables in reversed(self._steps) if len(rest) else ():
            columns[variables] ^= columns[position].copy()
        return gf2.transpose(columns, len(rest))


def leading_solver(checks: Checks) -> ParitySolver:
    """The solver whose free positions are the leading ones, as far as the code allows."""
    everything = np.arange(checks.length)
    backwards = everything[::-1]
    candidates = backwards[: len(checks)]
    solver = ParitySolver(checks, candidates, backwards[len(checks) :])
    spare = np.setdiff1d(candidates, solver.positions)
    if not spare.size:
        return solver
    # The candidates are dependent, and peeling chose among them blindly. The right ones to leave
    # free are those at which the codewords within the candidates begin.
    words = solver.complete(spare, np.eye(len(spare), dtype=np.uint8))
    _, leading = gf2.eliminate(gf2.pack(words), candidates[::-1])
    parity = np.setdiff1d(np.union1d(solver.positions, spare), leading)
    return ParitySolver(checks, parity, np.setdiff1d(everything, parity))


def _peel(checks: Checks, candidates: Indices) -> tuple[list[tuple[int, Indices]], Indices]:
    """Each settled position with its check's variables, in order; and the checks not used."""
    unknown = np.zeros(checks.length, np.bool_)
    unknown[candidates] = True
    by_variable = checks.edge_checks[np.argsort(checks.variables, kind="stable")]
    starts = offsets_of(np.bincount(checks.variables, minlength=checks.length))
    counts = np.bincount(checks.edge_checks[unknown[checks.variables]], minlength=len(checks))
    ready: list[int] = np.flatnonzero(counts == 1).tolist()
    steps, used = [], np.zeros(len(checks), np.bool_)
    while ready or counts.any():
        # With no check ready, the one with the fewest unknown bits sets all but one of them aside.
        check = ready.pop() if ready else int((counts - 1).astype(np.uint64).argmin())
        if not counts[check]:
            continue
        variables = checks.variables[checks.offsets[check] : checks.offsets[check + 1]]
        positions = variables[unknown[variables]].tolist()
        steps.append((positions[-1], variables))
        used[check], unknown[variables] = True, False
        for position in positions:
            neighbours = by_variable[starts[position] : starts[position + 1]]
            counts[neighbours] -= 1
            ready += neighbours[counts[neighbours] == 1].tolist()
    return steps, np.flatnonzero(~used)
