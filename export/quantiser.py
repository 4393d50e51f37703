"""The quantiser in standard operators, exactly, although they cannot see the bits of a float."""

import math

import numpy as np
from onnx import TensorProto

from prunebp.channel.quantiser import (
    KNOWN_LOGARITHM,
    KNOWN_STEPS,
    LEAST_LOGARITHM,
    STEPS_PER_OCTAVE,
)
from prunebp.export.nodes import Nodes
from prunebp.limits import LARGEST_BYTE

_BIAS = 127  # of a float32's exponent
_POWERS = np.ldexp(np.float32(1), np.arange(255) - _BIAS)  # by that exponent
_STEPS = float(STEPS_PER_OCTAVE)
# Any size below the least counts as absent, so Log is spared 0 and the subnormal numbers.
_ABSENT = float(_POWERS[LEAST_LOGARITHM // STEPS_PER_OCTAVE - 1])


def channel_words(nodes: Nodes, llr: str, level: str) -> str:
    """The words of clipped LLRs [n, frames], as whole numbers in float32."""
    add = nodes.add
    sizes = _logarithms(nodes, add("Max", add("Abs", llr), _ABSENT))
    present = add("Less", LEAST_LOGARITHM - 1.0, sizes)
    least = add("ReduceMin", add("Where", present, sizes, math.inf), [0], keepdims=0)
    known = float(KNOWN_LOGARITHM)
    limit = add("Where", add("Less", least, known), known, math.inf)

    def mean_below(limit: str) -> str:
        return _mean(nodes, sizes, add("And", present, add("Less", sizes, limit)))

    middle = mean_below(add("Min", limit, add("Add", mean_below(limit), float(KNOWN_STEPS))))
    octaves = add("Div", middle, _STEPS)
    exponents = add("Floor", octaves)
    mantissas = add("Add", add("Sub", octaves, exponents), 1.0)
    # The second division is exact. With only one, onnxruntime would turn x * (1 / middle) into
    # x / middle at a level of 1, which rounds otherwise.
    factors = add("Div", add("Div", level, mantissas), _power(nodes, exponents))
    largest = float(LARGEST_BYTE)
    return add("Round", add("Clip", add("Mul", llr, factors), -largest, largest))


def _logarithms(nodes: Nodes, sizes: str) -> str:
    """Log only picks one of the two powers around a size, so it may be off by half an octave."""
    add = nodes.add
    exponents = add("Floor", add("Add", add("Div", add("Log", sizes), math.log(2)), _BIAS + 0.5))
    excess = add("Sub", add("Div", sizes, _power(nodes, exponents)), 1.0)
    # Below the power, the steps are half as wide.
    steps = add("Min", add("Mul", excess, _STEPS), add("Mul", excess, 2 * _STEPS))
    return add("Add", add("Mul", exponents, _STEPS), add("Floor", steps))


def _power(nodes: Nodes, exponents: str) -> str:
    return nodes.add("Gather", _POWERS, nodes.add("Cast", exponents, to=TensorProto.INT32))


def _mean(nodes: Nodes, sizes: str, chosen: str) -> str:
    """[frames], rounded down, or the logarithm of 1. A long code's sum is too wide for float32."""
    add = nodes.add
    ones = add("Cast", chosen, to=TensorProto.FLOAT)
    terms = add("Cast", add("Mul", sizes, ones), to=TensorProto.DOUBLE)
    sums, counts = (add("ReduceSum", each, [0], keepdims=0) for each in (terms, ones))
    divisors = add("Cast", add("Max", counts, 1.0), to=TensorProto.DOUBLE)
    means = add("Cast", add("Floor", add("Div", sums, divisors)), to=TensorProto.FLOAT)
    return add("Where", add("Less", 0.0, counts), means, _BIAS * _STEPS)
