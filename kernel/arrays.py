"""The index arrays that describe a decoder to the kernel, in the kernel's order."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from prunebp.codes.checks import Checks, offsets_of
from prunebp.codes.code import Code
from prunebp.codes.gf2 import Indices
from prunebp.decoders.graph import Graph
from prunebp.decoders.min_sum import CARRY_FRACTION, GAIN_FRACTION, PER_CHECK, PER_ITERATION, MinSum
from prunebp.decoders.rankings import Ranking

Constants = Mapping[str, NDArray[Any]]
_MOST_LIGHTENED = 128
GRAPH_ARRAYS = (
    *("iteration_checks", "check_offsets", "variables", "previous_checks"),
    *("parity_offsets", "parity_variables", "information_positions"),
)
MIN_SUM_ARRAYS = *PER_CHECK, *PER_ITERATION, "word_format"


def code_arrays(code: Code) -> dict[str, Indices]:
    """The last fields of `graph_arrays`, which the code alone decides."""
    return {
        "parity_offsets": code.checks.offsets,
        "parity_variables": code.checks.variables,
        "information_positions": code.information_positions,
    }


def light_parity_arrays(code: Code) -> dict[str, Indices]:
    """Checks that pass the same words as the code's, and so can stand in for them in a stop test.

    In a short code, a row gives way to its sum with another for as long as that is lighter.
    """
    checks = code.checks
    if max(len(checks), code.length) <= _MOST_LIGHTENED:
        rows, before = checks.to_matrix(), None
        while before != (before := int(rows.sum())):
            for index, row in enumerate(rows):
                lighter = (rows ^ row).sum(axis=1) < rows.sum(axis=1)
                lighter[index] = False
                rows[lighter] ^= row
        checks = Checks.from_matrix(rows)
    return {"parity_offsets": checks.offsets, "parity_variables": checks.variables}


def graph_arrays(code: Code, graph: Graph) -> dict[str, NDArray[np.int32]]:
    """The fields of `GraphArrays` in native/model.hpp."""
    arrays = {
        "iteration_checks": graph.iteration_checks,
        "check_offsets": graph.unrolled.offsets,
        "variables": graph.unrolled.variables,
        "previous_checks": graph.previous_checks,
        **code_arrays(code),
    }
    return {name: np.ascontiguousarray(array, np.int32) for name, array in arrays.items()}


def min_sum_arrays(rule: MinSum) -> dict[str, NDArray[np.int32]]:
    """The fields of `MinSumArrays` in native/min_sum/schedule.hpp."""
    arrays = {**rule.tables, "word_format": [rule.bits, rule.shift, rule.memory]}
    return {name: np.asarray(array, np.int32) for name, array in arrays.items()}


def ranking_arrays(code: Code, constants: Constants, rankings: Sequence[Ranking]) -> Constants:
    """From the constants of a min-sum node, those of one that makes the rankings end to end."""
    checks = int(constants["iteration_checks"][1])
    offsets, gain = constants["check_offsets"][: checks + 1], constants["gains"][0]
    lengths, scales, corrections, turns = np.array(rankings).T
    layers = np.unique(constants["layers"][:checks], return_inverse=True)[1]
    turned = (layers - np.repeat(turns, lengths)[:, None]) % (layers.max(initial=0) + 1)
    count, starts = lengths.sum(), np.isin(np.arange(lengths.sum()), offsets_of(lengths))
    bits, shift, _ = constants["word_format"]
    return {
        "iteration_checks": np.arange(count + 1) * checks,
        "check_offsets": offsets_of(np.tile(np.diff(offsets), count)),
        "variables": np.tile(constants["variables"][: offsets[-1]], count),
        "previous_checks": np.where(
            np.repeat(starts, checks), -1, np.arange(count * checks) - checks
        ),
        **code_arrays(code),
        "layers": turned.ravel(),
        "scales": np.repeat(scales, lengths * checks),
        "offsets": np.repeat(corrections, lengths * checks),
        "channels": starts << CARRY_FRACTION,
        "carries": ~starts << CARRY_FRACTION,
        "gains": np.full(count, gain),
        "word_format": np.array([bits, shift, gain == 1 << GAIN_FRACTION]),
        "early_stop": np.array(False),
        "level": constants["level"],
    }
