"""Writing frames of bits as they come: as .npy, text, CSV, or packed into bytes."""

import io
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from prunebp.array_types import Floats
from prunebp.atomic_file import atomic_file
from prunebp.codes.gf2 import Bits
from prunebp.files.captures.llrs import STANDARD_STREAM
from prunebp.files.streams import Stream

BIT_FORMATS = "npy", "text", "csv", "packed"
_BY_SUFFIX = {".txt": "text", ".csv": "csv", ".bin": "packed"}
Write = Callable[[Bits], None]


@contextmanager
def bit_writer(path: str, form: str | None, width: int) -> Iterator[Write]:
    """A function that appends [frames, width]. A file appears whole or not at all.

    Without a `form`, the file's suffix decides, and stdout ("-") gets text.
    """
    if path != STANDARD_STREAM:
        form = form or _BY_SUFFIX.get(Path(path).suffix.lower(), "npy")
        with atomic_file(path) as file, _writer(file, form, width) as write:
            yield write
    elif form != "npy":
        with _writer(sys.stdout.buffer, form or "text", width) as write:
            yield write
    else:  # its header counts the frames, so it can leave only at the end
        with tempfile.TemporaryFile() as spool:
            with _writer(spool, form, width) as write:
                yield write
            spool.seek(0)
            shutil.copyfileobj(spool, sys.stdout.buffer)


@contextmanager
def _writer(file: Stream, form: str, width: int) -> Iterator[Write]:
    frames = 0

    def write(bits: Bits) -> None:
        nonlocal frames
        frames += len(bits)
        file.write(_encoded(bits, form))
        file.flush()

    if form == "npy":
        file.write(_npy_header("|u1", 0, width))
    yield write
    if form == "npy":
        file.seek(0)
        file.write(_npy_header("|u1", frames, width))


@contextmanager
def number_writer(path: str) -> Iterator[Callable[[Floats], None]]:
    """A function that appends a number for each frame: to a .npy, or else as a line of text."""
    is_npy, count = Path(path).suffix.lower() == ".npy", 0

    def write(numbers: Floats) -> None:
        nonlocal count
        count += len(numbers)
        if is_npy:
            file.write(numbers.astype("<f4").tobytes())
        else:
            np.savetxt(file, numbers, "%.9g")

    with atomic_file(path) as file:
        file.write(_npy_header("<f4", 0) * is_npy)
        yield write
        if is_npy:
            file.seek(0)
            file.write(_npy_header("<f4", count))


def _encoded(bits: Bits, form: str) -> bytes:
    if form in ("npy", "packed"):
        return (np.packbits(bits, axis=1) if form == "packed" else bits).tobytes()
    text = np.full((len(bits), 2 * bits.shape[1]), ord("," if form == "csv" else " "), np.uint8)
    text[:, ::2], text[:, -1] = bits + ord("0"), ord("\n")
    return text.tobytes()


def _npy_header(kind: str, *shape: int) -> bytes:
    """NumPy pads a header so that its first size can grow in place."""
    header = io.BytesIO()
    fields = {"descr": kind, "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(header, fields)
    return header.getvalue()
