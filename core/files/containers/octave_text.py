"""The arrays of the text files that Octave's plain `save` writes."""

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from prunebp.files.containers import octave_types
from prunebp.files.containers.assembly import SPARSE_COMPLEX, entries_from_triplets
from prunebp.files.containers.octave_records import Record, record_encoding, records, value_text
from prunebp.files.containers.stored_arrays import (
    DenseArray,
    SparseArray,
    Variable,
    Variables,
    require_few_variables,
)
from prunebp.files.streams import HEAD_BYTES, Stream, chained
from prunebp.files.text import plain
from prunebp.limits import MAXIMUM_MATRIX_BYTES

_FIRST_RECORD = re.compile(r"^[ \t]*[#%] *name:.*\s+[#%] *type:", re.MULTILINE)
_VALUES = re.compile(r"^[ \t]*[-+.\d][-+.\deE \t,;]*$", re.MULTILINE)
# A table that someone has labelled in Octave's manner, without its size, is plain text.
_NO_SIZE = re.compile(r"type:.*matrix\s+[^\s#%]|name:.*\n\s*[^\s#%]")
_PAIRS = re.compile(r"(?:\s*\([^\s(),]+,[^\s(),]+\))*\s*")
_BLOCK_LENGTH = 2**16
_LONGEST_NUMBER = 1000
_DOUBLE = np.dtype(np.float64)


def is_octave_text(head: bytes) -> bool:
    """Whether a file that starts so is in Octave's text format, in any encoding."""
    text = plain(head.decode(record_encoding(head), "replace")).replace("\r", "\n")
    if first := _FIRST_RECORD.search(text):
        untyped = _NO_SIZE.search(text, first.start()) and "# length:" not in text
        return not untyped and not _VALUES.search(text, 0, first.start())
    only_comments = all(line.startswith("#") for line in text.split("\n") if line)
    return text.startswith("# Created by Octave") and only_comments and len(head) >= HEAD_BYTES


def octave_text_variables(file: Stream) -> Variables:
    """The variables other than text, by name."""
    variables: Variables = {}
    remaining = records(file)

    def member_of(owner: Record) -> Record:
        if (member := next(remaining, None)) is None:
            raise owner.error("is cut short")
        return member

    for count, record in enumerate(remaining, 1):
        require_few_variables(count)
        name = record.name
        if record.type_name == octave_types.INDEX_TYPE:
            record = member_of(record)
        if numeric := octave_types.numeric_type(record.type_name):
            variables[name] = _numeric(file, record, *numeric)
        elif record.type_name not in octave_types.TEXT_TYPES:
            variables[name] = octave_types.other_variable(record.type_name)
        members = _members(record)
        while members:
            members += _members(member_of(record)) - 1
    return variables


def _members(record: Record) -> int:
    """How many of the records that follow lie directly within this one."""
    type_name = record.type_name
    is_handle = type_name == "function handle"
    if type_name == "cell" or (is_handle and "rows" in record.fields):
        return math.prod(record.shape)
    if type_name in ("struct", "scalar struct", "class") or (
        is_handle and "length" in record.fields
    ):
        return record.number("length")
    return int(type_name == octave_types.INDEX_TYPE)


def _numeric(file: Stream, record: Record, form: str, kind: np.dtype[Any]) -> Variable:
    if form == "range":
        if len(rule := plain(record.first_values).split()) != 3:
            raise record.error("lacks its base, limit and increment")
        return octave_types.range_array(*_numbers(record, " ".join(rule), _DOUBLE).tolist())
    if form == "permutation":
        if record.fields.get("orient") not in ("r", "c"):
            raise record.error("lacks the line '# orient:'")
        places = _array(file, record, (record.number("size"),), np.dtype(np.int64))
        return octave_types.permutation_array(places, 1, record.fields["orient"] == "c")
    shape = (1, 1) if form == "scalar" else record.shape
    if form == "diagonal":
        return octave_types.diagonal_array(shape, _array(file, record, (min(shape),), kind))
    if form == "sparse":
        if kind.kind == "c":
            return SPARSE_COMPLEX
        table = _array(file, record, (record.number("nnz"), 3), _DOUBLE)
        return SparseArray(shape, lambda: entries_from_triplets(record.name, shape, table.read()))
    count = math.prod(shape)
    single_digits = record.characters <= 2 * (count + shape[0]) + 8
    if kind.kind == "f" and single_digits and count * kind.itemsize > MAXIMUM_MATRIX_BYTES:
        kind = np.dtype(np.int8)  # as doubles, a large matrix of bits would be above the limit
    return _array(file, record, shape, kind)


def _array(file: Stream, record: Record, shape: tuple[int, ...], kind: np.dtype[Any]) -> DenseArray:
    count = math.prod(shape)
    too_few = record.error(f"is cut short: it has fewer values than its shape {shape} needs")
    if count > record.characters:
        raise too_few

    def blocks() -> Iterator[bytes]:
        left, last = count, b""
        for text in _whole_numbers(record, value_text(file, record)):
            values = _numbers(record, text, kind)
            if (left := left - len(values)) < 0:
                raise record.error(f"has more values than fit its shape {shape}")
            if left:
                yield values.tobytes()
            else:  # a reader stops at the last value, so that waits until no more can follow
                last += values.tobytes()
        if left:
            raise too_few
        yield last

    return DenseArray(shape, kind, "ndims" in record.fields, lambda: chained(blocks()))


def _whole_numbers(record: Record, pieces: Iterator[str]) -> Iterator[str]:
    """The text in blocks that end between two numbers."""
    block: list[str] = []
    length = 0
    for piece in pieces:
        block.append(piece)
        if (length := length + len(piece)) >= _BLOCK_LENGTH:
            text = plain("".join(block))
            end = max(map(text.rfind, " \t\r\n")) + 1
            if (length := len(text) - end) > _LONGEST_NUMBER:
                raise record.error(f"has {text[end : end + 40]!r}, which is no number")
            yield text[:end]
            block = [text[end:]]
    yield plain("".join(block)).rstrip("\x1a")


def _numbers(record: Record, text: str, kind: np.dtype[Any]) -> NDArray[Any]:
    try:
        return _parsed(text, kind)
    except ValueError:
        for word in text.split():
            try:
                _parsed(word, kind)
            except ValueError:
                raise record.error(f"has {word[:40]!r}, which is no {kind.name} value") from None
        raise


def _parsed(text: str, kind: np.dtype[Any]) -> NDArray[Any]:
    if "_" in text:  # Python would read 1_0 as 10
        raise ValueError(text)
    if kind.kind in "biu":
        integers = list(map(int, text.split()))
        least, most = (0, 1) if kind.kind == "b" else (np.iinfo(kind).min, np.iinfo(kind).max)
        if integers and not least <= min(integers) <= max(integers) <= most:
            raise ValueError(text)
        return np.array(integers, kind)
    if kind.kind == "c":
        if not _PAIRS.fullmatch(text):
            raise ValueError(text)
        text = re.sub("[(,)]", " ", text)
    values = np.array(list(map(float, text.replace("NA", "NaN").split())), _DOUBLE)
    with np.errstate(over="ignore"):
        return (values.view(np.complex128) if kind.kind == "c" else values).astype(kind)
