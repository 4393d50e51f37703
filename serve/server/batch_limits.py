"""What a server takes on at a time, judged by the most work that a frame can be, in edges."""

from math import comb

import numpy as np

from prunebp.array_types import Floats
from prunebp.codes.code import Code
from prunebp.kernel.osd import why_no_osd

# Under 0.1 s, even if no frame stops early.
_EDGES_PER_BATCH = 2**27
_BATCH_FRAMES = 32, 4096
# Under 0.5 s. Frames from a channel take a hundredth of OSD's worst case.
_OSD_EDGES_PER_BATCH = 2**30
# Unless the operator allows more, a frame's search takes at most about 15 ms.
_USUAL_ORDER, _USUAL_OSD_EDGES = 3, 2**25
# Up to here, handing the work to a thread and back would take longer than doing it.
_EDGES_AT_ONCE = 2**16

_EDGES_PER_VARIABLE = 8
_BASES, _EDGES_PER_CANDIDATE, _ELIMINATION_EDGES_PER_VARIABLE = 3, 8, 32
# OSD tries this many times the bases on hard decisions. A few values tell most soft frames.
_HARD_FACTOR, _VALUES_LOOKED_AT = 32, 8


def _osd_edges(code: Code, order: int) -> int:
    """Measured on frames of random signs, where the bounds skip the least."""
    words = -(-(code.length - code.dimension) // 64)
    search = _EDGES_PER_CANDIDATE * sum(comb(code.dimension, each) for each in range(order + 1))
    return _BASES * words * (search + _ELIMINATION_EDGES_PER_VARIABLE * code.length) if order else 0


def highest_osd(code: Code, default: int, cap: int | None) -> int:
    """The highest order that a request may name."""
    if why_no_osd(code):
        return 0
    if cap is not None:
        return cap
    orders = range(_USUAL_ORDER + 1)
    return max(default, *(each for each in orders if _osd_edges(code, each) <= _USUAL_OSD_EDGES))


def batch_frames(code: Code, edges: int, order: int, wanted: int | None) -> int:
    """The largest batch: the `wanted` one or a default, and fewer frames where OSD needs that."""
    fewest, most = _BATCH_FRAMES
    frames = wanted or min(max(_EDGES_PER_BATCH // max(edges, 1), fewest), most)
    return max(min(frames, _OSD_EDGES_PER_BATCH // max(_osd_edges(code, order), 1)), 1)


def searched_within(frames: Floats, room: int) -> tuple[int, int]:
    """How many of the frames fit the room of a batch with OSD, and the room that they take.

    A frame with at most two sizes may be hard decisions, and counts as many. The first always fits.
    """
    sizes = np.sort(np.abs(frames[:, :_VALUES_LOOKED_AT]), axis=1)
    distinct = (sizes[:, 0] > 0) + (sizes[:, 1:] != sizes[:, :-1]).sum(axis=1)
    taken = np.where(distinct > 2, 1, _HARD_FACTOR).cumsum()
    count = min(max(int(np.searchsorted(taken, room, "right")), 1), len(frames))
    return count, min(int(taken[count - 1]), room) if count else 0


def frames_at_once(code: Code, edges: int, order: int) -> int:
    """How many frames the event loop may decode itself."""
    return _EDGES_AT_ONCE // (edges + _EDGES_PER_VARIABLE * code.length + _osd_edges(code, order))
