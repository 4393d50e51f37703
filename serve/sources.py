"""Which decoders a server offers, and under which names."""

from collections.abc import Sequence
from pathlib import Path

from prunebp.catalogue import bundled_decoders, locate_decoder
from prunebp.errors import InputError

_SUFFIXES = ".npz", ".onnx"


def decoder_files(sources: Sequence[str]) -> dict[str, Path]:
    """Each file under its stem. A source is a bundled name, a file or a folder of files."""
    files: dict[str, Path] = {}
    for source in sources or bundled_decoders():
        path = locate_decoder(source)
        for file in _files_in(path) if path.is_dir() else [path]:
            if not files.setdefault(file.stem, file).samefile(file):
                both = f"{str(files[file.stem])!r} and {str(file)!r}"
                raise InputError(f"{both} would both be served as {file.stem!r}; rename one")
    return files


def _files_in(folder: Path) -> list[Path]:
    files = [
        path
        for path in sorted(folder.iterdir())
        if path.suffix.lower() in _SUFFIXES and path.is_file() and not path.name.startswith(".")
    ]
    if not files:
        raise InputError(f"the folder {str(folder)!r} has no .npz or .onnx file")
    return files
