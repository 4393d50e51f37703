"""A file of LLRs. Its content tells the format, except for raw values, which have no header."""

import math
import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from prunebp.archive import reading
from prunebp.array_types import Reals
from prunebp.errors import InputError
from prunebp.files.captures.arrangement import Layout, array_blocks, fits, raw_blocks
from prunebp.files.captures.text_llrs import text_blocks
from prunebp.files.containers.detection import container_of, decompressed, unread_format
from prunebp.files.containers.numpy_files import (
    NPY_SIGNATURE,
    npy_array,
)
from prunebp.files.containers.stored_arrays import DenseArray, OtherVariable, Variables, listing
from prunebp.files.streams import HEAD_BYTES, Stream, peek, spooled
from prunebp.files.text import encoding_of
from prunebp.frames import require_numbers

STANDARD_STREAM = "-"
_BYTES_AT_ONCE = 2**20
RAW_FORMATS = "float64", "float32", "float16", "int16", "int8"
_RAW_SUFFIXES = {".f32": "float32", ".s16": "int16", ".i16": "int16", ".s8": "int8", ".i8": "int8"}


@dataclass(frozen=True, kw_only=True)
class Hints:
    """What a file may not say of itself."""

    raw_format: str | None = None
    layout: Layout | None = None
    variable: str | None = None
    decimal_mark: str | None = None
    drop_tail: bool = False
    skip: int = 0
    bits: bool = False  # the values may be logical ones too


def read_llrs(path: str, length: int, hints: Hints) -> Iterator[Reals]:
    """The values of a file, or of stdin for "-", in blocks of [frames, n] of their own type."""
    piped = path == STANDARD_STREAM
    with (
        reading("stdin" if piped else path, "LLR"),
        nullcontext(sys.stdin.buffer) if piped else open(path, "rb") as file,
    ):
        yield from blocks_of(file, Path(path).suffix.lower(), length, hints)


def blocks_of(file: Stream, suffix: str, length: int, hints: Hints) -> Iterator[Reals]:
    """`read_llrs` for a file that is open. Call it inside `reading`."""
    with ExitStack() as stack:
        frames = 0
        for block in _blocks(file, suffix, length, hints, stack):
            require_numbers(block, frames)
            frames += len(block)
            yield block


def _blocks(
    file: Stream, suffix: str, length: int, hints: Hints, stack: ExitStack
) -> Iterator[Reals]:
    # A live pipe of raw values should not have to fill a long head before its first frame.
    file = decompressed(file)
    live = hints.raw_format and not file.seekable()
    head, file = peek(file, len(NPY_SIGNATURE) if live else HEAD_BYTES)
    is_npy, container = head.startswith(NPY_SIGNATURE), container_of(head)
    has_header = is_npy or container is not None
    raw_format = hints.raw_format or (None if has_header else _RAW_SUFFIXES.get(suffix))
    if hints.variable is not None and (is_npy or raw_format):
        raise InputError("--variable goes with a .mat, .npz or Octave file")
    if raw_format:
        if has_header or hints.layout == "columns":
            raise InputError("raw values have no header, and come frame after frame; omit --format")
        kind = np.dtype(raw_format).newbyteorder("<")
        _pass_over(file, hints.skip * kind.itemsize)
        return raw_blocks(file, kind, length, hints.drop_tail)
    if hints.drop_tail or hints.skip:
        raise InputError(f"--{'skip' if hints.skip else 'drop-tail'} goes with raw values")
    if is_npy:
        return array_blocks(_numeric(npy_array(file), hints), length, hints.layout, "rows")
    if container:
        if not file.seekable():
            file = stack.enter_context(spooled(file))
        array = _chosen(container.variables(file), hints.variable, length)
        return array_blocks(
            _numeric(array, hints),
            length,
            hints.layout,
            "columns" if container.frames_in_columns else "rows",
        )
    if cause := unread_format(head):
        raise InputError(cause)
    if encoding_of(head):
        return text_blocks(file, length, hints.layout, hints.decimal_mark, hints.variable)
    raise InputError(
        f"it is not text, .npy, .npz or .mat; for raw values give --format {'|'.join(RAW_FORMATS)}"
    )


def _numeric(array: DenseArray, hints: Hints) -> DenseArray:
    return (
        replace(array, kind=np.dtype(np.uint8)) if hints.bits and array.kind.kind == "b" else array
    )


def _pass_over(file: Stream, size: int) -> None:
    while size:
        if not (read := len(file.read(min(size, _BYTES_AT_ONCE)))):
            raise InputError("it ends within the values that --skip leaves out")
        size -= read


def _chosen(variables: Variables, name: str | None, length: int) -> DenseArray:
    """The named variable, or the one with "llr" in its name, or the only one that fits."""
    arrays = {
        key: each
        for key, each in variables.items()
        if isinstance(each, OtherVariable) or math.prod(each.shape) > 1
    }
    exact = [key for key in arrays if key.lower() in ("llr", "llrs")]
    usual = exact or [key for key in arrays if "llr" in key.lower()]
    fitting = [key for key, each in arrays.items() if each.shape and fits(each.shape, length)]
    names = (usual or fitting or list(variables)) if name is None else [name] * (name in variables)
    if len(names) != 1:
        raise InputError(f"name the LLRs with --variable; it has {listing(variables)}")
    array = variables[names[0]]
    if not isinstance(array, DenseArray):
        content = array.content if isinstance(array, OtherVariable) else "a sparse matrix"
        raise InputError(f"{names[0]!r} holds {content}, and LLRs must be a plain real array")
    if name is None and not exact and len(arrays) > 1:
        warnings.warn(f"reading {names[0]!r}; --variable chooses another", stacklevel=1)
    return array
