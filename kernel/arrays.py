"""The index arrays that describe a decoder to the kernel, in the kernel's order."""

import numpy as np
from numpy.typing import NDArray

from prunebp.codes.code import Code
from prunebp.codes.gf2 import Indices
from prunebp.decoders.graph import Graph
from prunebp.decoders.min_sum import PER_CHECK, PER_ITERATION, MinSum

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
