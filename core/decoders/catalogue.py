"""Finding a decoder by its bundled name or its path."""

import difflib
import os
import zipfile
from pathlib import Path

from prunebp.archive import reading
from prunebp.atomic_file import FilePath
from prunebp.codes.families.names import STANDARDS
from prunebp.errors import InputError

_BUNDLE = Path(__file__).parent / "bundled"
_ONNX_START = b"\x08"  # the tag of a model's first field, ir_version


def bundled_decoders() -> list[str]:
    """The names of the decoders that come with the package."""
    return sorted(path.stem for path in _BUNDLE.glob("*.npz"))


def listed_codes() -> list[str]:
    """The codes of the bundled decoders, and the others whose names have no numbers to choose."""
    own = {name.rpartition("-")[0] for name in bundled_decoders()}
    return sorted([*own, *STANDARDS, "golay-23-12", "golay-24-12"])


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
    known = [*bundled, *listed_codes()]
    nearest = of_that_code or difflib.get_close_matches(name, known, n=3) or known
    raise InputError(f"{name!r} is no file and no bundled decoder; try {', '.join(nearest)}")


def holds_decoder(path: FilePath) -> bool:
    """Whether a file is meant as a decoder file or a model, and not as a matrix."""
    if not os.path.isfile(path):
        return False
    if zipfile.is_zipfile(path):
        with reading(path, "decoder or matrix"), zipfile.ZipFile(path) as archive:
            return "header.npy" in archive.namelist()
    with reading(path, "decoder or matrix"), open(path, "rb") as file:
        return file.read(1) == _ONNX_START
