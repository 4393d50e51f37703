"""The index arrays that describe a decoder to the kernel, in the kernel's order."""

import numpy as np
from numpy.typing import NDArray

from prunebp.codes.code import Code
from prunebp.codes.gf2 import Indices
from prunebp.decoders.graph import Graph
from prunebp.decoders.min_sum import MinSum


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
    return {**rule.tables, "word_format": np.array([rule.bits, rule.shift, rule.memory], np.int32)}
