"""Finding a decoder by its bundled name or its path."""

import difflib
import os
from pathlib import Path

from prunebp.atomic_file import FilePath
from prunebp.decoder import Decoder
from prunebp.decoder_file import read_decoder
from prunebp.errors import InputError

_BUNDLE = Path(__file__).parent / "bundled"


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
    nearest = difflib.get_close_matches(name, bundled, n=3) or bundled
    raise InputError(f"{name!r} is no file and no bundled decoder; try {', '.join(nearest)}")


def load_decoder(source: FilePath) -> Decoder:
    """The weights and checks of a bundled decoder or a decoder file."""
    return read_decoder(locate_decoder(source))
