"""Short damped runs of min-sum, whose posteriors rank a frame's positions anew for the search."""

from typing import Any, NamedTuple

from prunebp.decoders.min_sum import PER_CHECK
from prunebp.errors import InputError
from prunebp.limits import MAXIMUM_RANKING_ITERATIONS, MAXIMUM_RANKINGS


class Ranking(NamedTuple):
    """So many iterations on the checks of the decoder's first, all with this scale and offset."""

    iterations: int
    scale: int
    offset: int
    turn: int  # so many of the layers move from the start of each iteration to its end


_RANGES = (1, MAXIMUM_RANKING_ITERATIONS), PER_CHECK["scales"], PER_CHECK["offsets"], (0, 255)


def checked_rankings(rows: Any) -> tuple[Ranking, ...]:
    """The rows as rankings, provided that each is one."""

    def is_ranking(row: Any) -> bool:
        if not isinstance(row, list | tuple) or len(row) != len(_RANGES):
            return False
        pairs = zip(row, _RANGES, strict=True)
        return all(type(value) is int and least <= value <= most for value, (least, most) in pairs)

    if not isinstance(rows, list | tuple) or len(rows) > MAXIMUM_RANKINGS:
        raise InputError(f"the rankings must be a list of at most {MAXIMUM_RANKINGS}")
    if not all(map(is_ranking, rows)):
        spans = (
            f"{name} {a} to {b}" for name, (a, b) in zip(Ranking._fields, _RANGES, strict=True)
        )
        raise InputError(f"a ranking is four whole numbers: {', '.join(spans)}")
    return tuple(Ranking(*row) for row in rows)
