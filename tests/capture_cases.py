"""Ten frames, and the pieces from which the tests make captures of them."""

import io
import json
import tarfile

import numpy as np
from saved_forms import joined

from prunebp.files.captures.capture import Capture
from prunebp.files.captures.hints import Hints
from prunebp.files.captures.meaning import Meaning

LENGTH = 12
RANDOM = np.random.default_rng(0)
BITS = RANDOM.integers(0, 2, (10, LENGTH)).astype(np.uint8)
LLR = (1 - 2.0 * BITS) * RANDOM.integers(20, 40, BITS.shape)
BPSK = LLR + 1j * RANDOM.integers(-5, 6, BITS.shape)
QPSK = LLR[:, ::2] + 1j * LLR[:, 1::2]
WORDS = ["".join(map(str, row)) for row in BITS]
STREAM = np.packbits(BITS).tobytes()
COUNTS = [str(column) for column in range(LENGTH)]


def frames(path, length=LENGTH, **options):
    meant = {key: options.pop(key) for key in list(options) if key in Meaning.__annotations__}
    hints = Hints(pairs=meant.get("values") in ("bpsk", "qpsk"), **options)
    return np.vstack([np.empty((0, length)), *Capture(path, length, hints, Meaning(**meant))])


def assert_equal(found, expected):
    np.testing.assert_array_equal(found, expected)


def lines(array, cell, separator=","):
    return joined([[cell(value) for value in row] for row in array], separator)


def pairs(symbols, kind, offset=0):
    return (symbols.ravel().view(float) + offset).astype(kind).tobytes()


def metadata(datatype, captures=({},), **fields):
    fields = {"datatype": datatype, "version": "1.0.0", **fields}
    return json.dumps(
        {
            "global": {f"core:{key}": value for key, value in fields.items()},
            "captures": [{"core:sample_start": 0, **each} for each in captures],
            "annotations": [],
        }
    ).encode()


def archive(**recordings):
    with tarfile.open(fileobj=(content := io.BytesIO()), mode="w") as tar:
        for name, parts in recordings.items():
            for suffix, part in zip(("meta", "data"), parts, strict=True):
                member = tarfile.TarInfo(f"{name}/{name}.sigmf-{suffix}")
                member.size = len(part)
                tar.addfile(member, io.BytesIO(part))
    return content.getvalue()
