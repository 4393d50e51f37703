"""Finding a decoder by its bundled name or its path."""

import difflib
import os
import zipfile
from dataclasses import replace
from pathlib import Path

from prunebp.archive import reading
from prunebp.atomic_file import FilePath
from prunebp.code_source import with_generator
from prunebp.decoder import Decoder
from prunebp.decoder_file import read_decoder
from prunebp.errors import InputError

_BUNDLE = Path(__file__).parent / "bundled"
_ONNX_START = b"\x08"  # the tag of a model's first field, ir_version


def bundled_decoders() -> list[str]:
    """The names of the decoders that come with the package."""
    return sorted(path.stem for path in _BUNDLE.glob("*.npz"))


def locate_decoder(source: FilePath) -> Path:
    """The file of a bundled name or a path. A bundled name wins over a file of that name."""
    name, bundled = os.fspath(source), bundled_decoders()
    if isinstance(source, str) and name in bundled:
        return _BUNDLE / f"{name}.npz"
    if os.path.exists(name):
        return Path(name)
    if os.sep in name or Path(name).suffix:
        raise InputError(f"cannot read {name!r}: there is no such file")
    of_that_code = [each for each in bundled if each.rpartition("-")[0] == name]
    nearest = of_that_code or difflib.get_close_matches(name, bundled, n=3) or bundled
    raise InputError(f"{name!r} is no file and no bundled decoder; try {', '.join(nearest)}")


def load_decoder(source: FilePath, *, generator: FilePath | None = None) -> Decoder:
    """The weights and checks of a bundled decoder or a decoder file.

    `generator` is a file with the transmitter's generator matrix, which defines the message bits.
    """
    decoder = read_decoder(locate_decoder(source))
    if generator is None:
        return decoder
    return replace(decoder, code=with_generator(decoder.code, generator))


def holds_decoder(path: FilePath) -> bool:
    """Whether a file is meant as a decoder file or a model, and not as a matrix."""
    if not os.path.isfile(path):
        return False
    if zipfile.is_zipfile(path):
        with reading(path, "decoder or matrix"), zipfile.ZipFile(path) as archive:
            return "header.npy" in archive.namelist()
    with reading(path, "decoder or matrix"), open(path, "rb") as file:
        return file.read(1) == _ONNX_START
