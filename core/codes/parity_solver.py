"""Solving H c = 0 for the parity bits, in time and memory that follow the edges of H.

As in Richardson and Urbanke's encoder, a check with one unknown bit settles that bit. Where no such
check is left, a few bits are set aside, and only these take dense elimination.
"""

import numpy as np

from prunebp.codes import gf2
from prunebp.codes.checks import Checks, require_dense_size
from prunebp.codes.gf2 import Bits, Indices, Words

_BLOCK = 2048


class ParitySolver:
    """Takes as many parity `positions` as it can among the `candidates`, and then the `others`.

    Among the others, an earlier one is always preferred. Together they must be all positions.
    """

    def __init__(self, checks: Checks, candidates: Indices, others: Indices) -> None:
        self._length = checks.length
        self._steps, unused = _peel(checks, candidates)
        self._settled = np.array([position for position, _ in self._steps], np.int64)
        self._rest = checks.select(unused)
        if len(unused) > self._length:  # an overcomplete matrix, most of which says nothing new
            _, independent = gf2.eliminate(self._effects(), range(len(unused)))
            self._rest = checks.select(unused[independent])

        effects, count = self._effects(), len(self._rest)
        order = np.concatenate([candidates[~np.isin(candidates, self._settled)], others])
        self._core = order[_first_independent(effects[order], count)]
        system = np.hstack(
            [gf2.unpack(effects[self._core], count).T, np.eye(count, dtype=np.uint8)]
        )
        solved, _ = gf2.eliminate(gf2.pack(system), range(len(self._core)))
        self._core_of_syndrome = gf2.unpack(solved, system.shape[1])[:, len(self._core) :]
        self.positions: Indices = np.sort(np.append(self._settled, self._core))

    def complete(self, positions: Indices, bits: Bits) -> Bits:
        """The codewords [words, n] with these bits [words, positions], and 0 at other free ones."""
        given = gf2.pack(np.ascontiguousarray(bits.T))
        sliced = np.zeros((self._length, given.shape[1]), np.uint64)
        sliced[positions] = given
        self._settle(sliced)
        if self._core.size:
            failed = np.bitwise_xor.reduceat(sliced[self._rest.variables], self._rest.offsets[:-1])
            core = gf2.multiply(self._core_of_syndrome, gf2.unpack(failed, len(bits)))
            sliced[self._core] = gf2.pack(core)
            self._settle(sliced)
        return np.ascontiguousarray(gf2.unpack(sliced, len(bits)).T)

    def _settle(self, sliced: Words) -> None:
        for position, variables in self._steps:
            sliced[position] ^= np.bitwise_xor.reduce(sliced[variables])

    def _effects(self) -> Words:
        """[n, unused checks]: which of those each bit flips, through the bits that it settles."""
        rest = self._rest
        require_dense_size(len(rest), self._length, "solving for the parity bits needs")
        effects = gf2.pack_entries(rest.variables, rest.edge_checks, (self._length, len(rest)))
        for position, variables in reversed(self._steps) if len(rest) else ():
            effects[variables] ^= effects[position].copy()
        return effects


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
    leading = candidates[-1] + _first_independent(gf2.pack(words.T[candidates[-1] :]), len(spare))
    parity = np.setdiff1d(np.union1d(solver.positions, spare), leading)
    return ParitySolver(checks, parity, np.setdiff1d(everything, parity))


def _first_independent(vectors: Words, width: int) -> Indices:
    """Those of many short vectors that are no sum of earlier ones, found a block at a time."""
    found: list[int] = []
    blind = np.eye(width, dtype=np.uint8)  # the parities that are 0 on all that were found
    for start in range(0, len(vectors), _BLOCK):
        seen = gf2.multiply(blind, gf2.unpack(vectors[start : start + _BLOCK], width).T)
        telling = np.flatnonzero(seen.any(axis=0))
        if count := len(telling):
            system = gf2.pack(np.hstack([seen[:, telling], blind]))
            rows, pivots = gf2.eliminate(system, range(count + width))
            new = [start + telling[pivot] for pivot in pivots if pivot < count]
            found += new
            blind = gf2.unpack(rows[len(new) :], count + width)[:, count:]
    return np.array(found, np.int64)


def _peel(checks: Checks, candidates: Indices) -> tuple[list[tuple[int, Indices]], Indices]:
    """Each settled position with its check's variables, in order; and the checks not used."""
    unknown = np.zeros(checks.length, np.bool_)
    unknown[candidates] = True
    starts, by_variable = checks.columns()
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
