"""How many frames may go together, judged by the most work that one can take."""

from math import comb

from prunebp.code import Code

# A batch holds about this many edges, which is under 0.1 s of work even if no frame stops early.
_EDGES_PER_BATCH = 2**27
_BATCH_FRAMES = 32, 4096
# Up to 0.1 ms of work, handing it to a thread and back would take longer than doing it.
_EDGES_AT_ONCE = 2**16
_EDGES_PER_VARIABLE = 8
_BASES = 3


def _osd_edges(code: Code, order: int) -> int:
    """Each basis takes an elimination, and about an edge for each candidate and 64 rows."""
    words = -(-(code.length - code.dimension) // 64)
    candidates = sum(comb(code.dimension, flips) for flips in range(order + 1))
    return _BASES * words * (candidates + 32 * code.length) if order else 0


def batch_frames(code: Code, edges: int, order: int, wanted: int | None) -> int:
    """The largest batch: the `wanted` one or a default, and fewer frames where OSD needs that."""
    fewest, most = _BATCH_FRAMES
    frames = wanted or min(max(_EDGES_PER_BATCH // max(edges, 1), fewest), most)
    return max(min(frames, 2 * _EDGES_PER_BATCH // max(_osd_edges(code, order), 1)), 1)


def frames_at_once(code: Code, edges: int, order: int) -> int:
    """How many frames the event loop may decode itself."""
    return _EDGES_AT_ONCE // (edges + _EDGES_PER_VARIABLE * code.length + _osd_edges(code, order))
