"""From complex symbols of BPSK or QPSK to one real value a bit."""

from math import pi, sqrt

import numpy as np

from prunebp.array_types import Reals

# The mean square's share of the power is 0 for QPSK, and 1/3 for BPSK at an Es/N0 of -3 dB.
_LEAST_SHARE, _SURE_SHARE = 0.1, 0.4
_DEVIATIONS = 4
_LEAST_PHASE = -80 * pi / 180  # so that noise does not choose the sign of symbols along Q


def looks_like_bpsk(symbols: Reals) -> bool:
    """Whether the symbols lie along one line."""
    share = abs(_moment(symbols, 2))
    return share > min(_SURE_SHARE, max(_LEAST_SHARE, _DEVIATIONS / sqrt(symbols.size)))


def bpsk_phase(symbols: Reals) -> float:
    """The angle of that line, from -80° to 100°. It is 0 unless the symbols clearly say otherwise.

    >>> round(bpsk_phase(np.array([1 + 1j, -1 - 1j] * 50)) * 180 / pi)
    45
    """
    moment = _moment(symbols, 2)
    clear = abs(moment - abs(moment)) > _DEVIATIONS / sqrt(symbols.size)
    phase = float(np.angle(moment)) / 2 if clear else 0.0
    return phase + pi * (phase < _LEAST_PHASE)


def qpsk_phase(symbols: Reals) -> float:
    """0 for points on the diagonals, and -45° for points that clearly lie on the axes."""
    return -pi / 4 if _moment(symbols, 4).real > 2 * _DEVIATIONS / sqrt(symbols.size) else 0.0


def bit_values(symbols: Reals, phase: float, *, bpsk: bool) -> Reals:
    """The I of each symbol turned back by that phase, and for QPSK its Q after it."""
    with np.errstate(invalid="ignore", over="ignore"):
        turned = (symbols * np.exp(-1j * phase) if phase else symbols).ravel()
    return turned.real if bpsk else np.stack([turned.real, turned.imag], axis=1).ravel()


def _moment(symbols: Reals, power: int) -> complex:
    finite = symbols[np.isfinite(symbols)].astype(np.complex128)
    largest = max(np.abs(finite.real).max(initial=0), np.abs(finite.imag).max(initial=0))
    if largest < np.finfo(float).tiny:
        return 0j
    powers = (finite / largest) ** power
    return complex(powers.sum() / np.abs(powers).sum())
