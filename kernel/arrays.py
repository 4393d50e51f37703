"""The index arrays that describe a decoder to the kernel, in the kernel's order."""

import numpy as np
from numpy.typing import NDArray

from prunebp.code import Code
from prunebp.graph import Graph


def graph_arrays(code: Code, graph: Graph) -> dict[str, NDArray[np.int32]]:
    """The fields of `GraphArrays` in native/model.hpp."""
    arrays = {
        "iteration_checks": graph.iteration_checks,
        "check_offsets": graph.unrolled.offsets,
        "variables": graph.unrolled.variables,
        "previous_checks": graph.previous_checks,
        "parity_offsets": code.checks.offsets,
        "parity_variables": code.checks.variables,
        "information_positions": code.information_positions,
    }
    return {name: np.ascontiguousarray(array, np.int32) for name, array in arrays.items()}
