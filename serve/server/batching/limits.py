"""What a server takes on at a time, judged by the most work that a frame can be.

Work is counted in edges of sum-product in the kernel, of which one takes about 0.3 ns.
"""

from math import comb
from typing import NamedTuple

from prunebp.codes.code import Code
from prunebp.kernel.library import STOCK
from prunebp.kernel.osd import why_no_osd
from prunebp.runtime import Session
from prunebp.serve.server.batching.varints import ONE_BYTE

# Each holds even if no frame stops early.
_EDGES_PER_BATCH, _EDGES_OF_A_FIRST_TURN, _EDGES_AT_ONCE = 2**27, 2**25, 2**21
_BATCH_FRAMES = 32, 4096
# Under 0.5 s. Frames from a channel take a hundredth of OSD's worst case.
_OSD_EDGES_PER_BATCH = 2**30
# Unless the operator allows more, a soft frame's search takes some tens of milliseconds at most.
_USUAL_ORDER, _USUAL_OSD_EDGES = 3, 2**25
_LONG, _OSD_EDGES_OF_A_LONG_CODE = 512, 2**27
# The event loop does this much of the search's work, which is about a millisecond, and only where
# one basis cannot hold it for long.
_WORK_AT_ONCE, _OSD_EDGES_AT_ONCE = 1000, 2**21

_EDGES_PER_VARIABLE = 8
_MIN_SUM_EDGE, _STANDARD_EDGE = 0.2, 16
_FRAMES_IN_A_VECTOR = 16  # fewer can take as long
_BASES, _EDGES_PER_CANDIDATE, _ELIMINATION_EDGES_PER_VARIABLE = 3, 8, 32


class BatchLimits(NamedTuple):
    """Numbers of frames."""

    batch: int  # in one call of the decoder
    first_turn: int  # of a job that may share a batch with others
    at_once: int  # on the event loop
    gathered: int  # of a stream's messages that become one job
    admitted_as_batch: int  # fewer than a batch where all might have to be searched

    @classmethod
    def of(cls, session: Session, order: int, wanted: int | None) -> "BatchLimits":
        """With the `wanted` size of a batch, or a default."""
        code, edges = session.code, sum(session.edges_per_iteration)
        fewest, most = _BATCH_FRAMES
        batch = wanted or min(max(_EDGES_PER_BATCH // max(edges, 1), fewest), most)
        work = float(edges + _EDGES_PER_VARIABLE * code.length)
        at_once = 0
        if session.kernel != STOCK:
            work *= _MIN_SUM_EDGE if session.bits else 1
            is_brief = len(session.edges_per_iteration) < ONE_BYTE
            if is_brief and _FRAMES_IN_A_VECTOR * work <= _EDGES_AT_ONCE:
                at_once = min(int(_EDGES_AT_ONCE / work), batch)
        elif session.device == "cpu":
            work *= _STANDARD_EDGE
        first_turn = min(max(int(_EDGES_OF_A_FIRST_TURN / work), 1), batch)
        searched = max(_OSD_EDGES_PER_BATCH // max(_osd_edges(code, order), 1), 1)
        gathered = min(at_once or first_turn, searched)
        return cls(batch, first_turn, at_once, gathered, min(batch, searched))


def work_at_once(code: Code, order: int) -> int:
    """The `work_limit` of a call on the event loop."""
    return _WORK_AT_ONCE if _osd_edges(code, order) <= _OSD_EDGES_AT_ONCE else 0


def highest_osd(code: Code, default: int, cap: int | None) -> int:
    """The highest order that a request may name."""
    if why_no_osd(code):
        return 0
    if cap is not None:
        return cap
    orders = range(_USUAL_ORDER + 1)
    return max(default, *(each for each in orders if _osd_edges(code, each) <= _USUAL_OSD_EDGES))


def _osd_edges(code: Code, order: int) -> int:
    """Of a few bases on which the bounds skip nothing. A turn's work limit bounds any more."""
    words = -(-(code.length - code.dimension) // 64)
    search = _EDGES_PER_CANDIDATE * sum(comb(code.dimension, each) for each in range(order + 1))
    edges = _BASES * words * (search + _ELIMINATION_EDGES_PER_VARIABLE * code.length)
    # A long code gets fewer flips.
    most = _OSD_EDGES_OF_A_LONG_CODE if code.length > _LONG and order <= _USUAL_ORDER else edges
    return min(edges, most) if order else 0
