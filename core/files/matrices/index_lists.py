"""A matrix as the indices of its ones: a list for each row or column, or a pair for each one."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from prunebp.codes import gf2
from prunebp.codes.gf2 import Indices
from prunebp.errors import InputError
from prunebp.files.entries import LOWEST_USUAL_RATE, Entries, require_size
from prunebp.files.matrices.integer_lines import Integers
from prunebp.files.matrices.settings import Settings

_LARGEST_RANKED = 2**22  # entries


class Listed(NamedTuple):
    """Ones from 0, with their lines. `shape` is as the file states it, and 0 where it does not."""

    firsts: Indices  # the list that holds each one, or the first index of its pair
    seconds: Indices
    lines: Indices
    base: int
    shape: tuple[int, int]
    remark: str = ""  # a guess, other than the kind of list and its base


def listed_ones(rows: Sequence[Integers], base: int | None) -> Listed:
    """The ones of lists that may be padded with -1 or 0, and may follow a line with the size."""
    remark, stated = "", 0
    if len(rows) > 2 and len(size := rows[0].values) == 2 != len(rows[1].values):
        other = int(size.sum()) - len(rows[1:])
        largest = max(row.values.max(initial=0) for row in rows[1:])
        if len(rows[1:]) in size and other - largest in (0, 1):
            rows, stated, remark = rows[1:], other, f"line {rows[0].line} as its size"
    lists = [_unpadded(row.values, -1) for row in rows]
    bare = [_unpadded(each, 0) for each in lists]
    dashes = any(len(each) < len(row.values) for each, row in zip(lists, rows, strict=True))
    zeros = any(len(each) < len(whole) for each, whole in zip(bare, lists, strict=True))
    inner_zero = any(0 in each for each in bare)
    if base == 1:
        lists = bare
    elif zeros and not dashes and _zeros_pad(lists, bare, inner_zero or base == 0):
        remark = " and ".join(filter(None, (remark, "a last 0 as padding")))
        base = 0 if inner_zero else base
        # From 0, a list that seems empty holds the first index.
        lists = [
            each if len(each) or base != 0 else whole[:1]
            for each, whole in zip(bare, lists, strict=True)
        ]
    sizes, indices = [len(each) for each in lists], np.concatenate(lists, dtype=np.int64)
    base = int(0 not in indices) if base is None else base
    owners, lines = (np.repeat(each, sizes) for each in (range(len(rows)), [r.line for r in rows]))
    return Listed(owners, indices - base, lines, base, (len(rows), stated), remark)


def _unpadded(values: Indices, padding: int) -> Indices:
    kept = np.flatnonzero(values != padding)
    return values[: kept[-1] + 1 if kept.size else 0]


def _zeros_pad(lists: Sequence[Indices], bare: Sequence[Indices], from_zero: bool) -> bool:
    """Whether the zeros that end some lists fill them up, or else are the first index."""
    missing = [len(whole) - len(each) for whole, each in zip(lists, bare, strict=True)]
    if max(missing) > 1 or min(missing) > 0:
        return True
    if len({len(each) for each in lists}) > 1:
        return False
    steps = np.concatenate([np.diff(each) for each in bare])
    return bool((steps > 0).all() if from_zero else not (steps < 0).all())


def index_entries(listed: Listed, kind: str | None, settings: Settings) -> Entries:
    """The matrix, with a warning for all that was guessed. `kind` is None if rows or columns."""
    if not len(listed.firsts):
        raise InputError("it lists no index")
    for indices in listed.firsts, listed.seconds:
        if (low := indices < 0).any():
            index, line = indices[low.argmax()] + listed.base, listed.lines[low.argmax()]
            raise InputError(f"line {line}: the index {index} is below {listed.base}")
    sides = listed.firsts, listed.seconds
    height, width = (
        max(int(each.max()) + 1, size) for each, size in zip(sides, listed.shape, strict=True)
    )
    require_size((max(height, width), min(height, width)), len(listed.firsts))
    require_distinct(listed, width, pairs=kind == "pairs")
    entries, swapped = Entries((height, width), *sides), False
    if kind == "columns" or (kind != "rows" and _lies_on_its_side(entries, kind, settings)):
        entries, kind, swapped = entries.transposed(), kind or "columns", True
    kind = kind or "rows"
    if settings.length and settings.length < entries.shape[1]:
        raise InputError(
            f"it has {entries.shape[1]} columns, so more than length={settings.length}"
        )
    entries = replace(entries, shape=(entries.shape[0], settings.length or entries.shape[1]))
    require_size(entries.shape)

    gap = _gap(listed, (height, width), kind)
    if gap and not settings.indices:
        raise InputError(gap)
    guessed = not settings.indices or (listed.remark and settings.base is None)
    if guessed or ((gap or (swapped and kind == "pairs")) and not settings.length):
        order = "column and row" if swapped else "row and column"
        form = f"pairs of {order}" if kind == "pairs" else f"the ones of each {kind[:-1]}"
        warnings.warn(
            f"the matrix is read as {form}, with indices from {listed.base}"
            f"{listed.remark and ' and '}{listed.remark}, which gives {entries.shape[0]} rows and "
            f"{entries.shape[1]} columns{gap and ', though '}{gap}; confirm or change that with "
            f",indices={kind},base={listed.base},length={entries.shape[1]} after the file's name",
            stacklevel=1,
        )
    return entries


def require_distinct(listed: Listed, width: int, *, pairs: bool) -> None:
    """Refuse a one that comes twice, as over GF(2) it might as well be meant to cancel."""
    keys = listed.firsts * width + listed.seconds
    order = np.argsort(keys, kind="stable")
    if (twice := order[1:][np.diff(keys[order]) == 0]).size:
        first = twice.min()
        what = "its pair" if pairs else f"the index {listed.seconds[first] + listed.base}"
        raise InputError(f"line {listed.lines[first]}: {what} is listed twice")


def _lies_on_its_side(entries: Entries, kind: str | None, settings: Settings) -> bool:
    """H is wide, unless it has so many dependent rows that it still leaves a usual rate."""
    height, width = entries.shape
    if settings.length and settings.length != height:
        return False
    if height == width:
        return kind is None
    if height < width or settings.length or height * width > _LARGEST_RANKED:
        return height > width
    return gf2.rank(entries.dense()) > (1 - LOWEST_USUAL_RATE) * width


def _gap(listed: Listed, shape: tuple[int, int], kind: str) -> str:
    """Each index up to the largest occurs in a list that is whole, and that is one."""
    sides = zip((listed.firsts, listed.seconds), shape, listed.shape, strict=True)
    for indices, size, stated in list(sides)[kind != "pairs" :]:
        if size != stated and (unused := np.flatnonzero(np.bincount(indices) == 0)).size:
            return (
                f"line {listed.lines[indices.argmax()]} has the index {size - 1 + listed.base} "
                f"and no line has {unused[0] + listed.base}"
            )
    return ""
