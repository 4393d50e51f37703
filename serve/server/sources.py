"""Which files a server offers, and under which names."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from prunebp.atomic_file import name_of
from prunebp.codes.families.names import is_code_name
from prunebp.decoders.catalogue import bundled_decoders, listed_codes, locate_decoder
from prunebp.errors import InputError
from prunebp.files.matrices.settings import file_of, settings_text

_SUFFIXES = ".npz", ".onnx"


class Version(NamedTuple):
    """What changes when a file does. A code's name stands as text, and never changes."""

    path: Path | str
    identity: tuple[int, int]
    stamp: tuple[int, int, int]


def version_of(path: Path | str) -> Version | None:
    """The file's version, or None if it is gone."""
    if isinstance(path, str):
        return Version(path, (0, 0), (0, 0, 0))
    try:
        status = Path(file_of(path)).stat()
    except OSError:
        return None
    stamp = status.st_size, status.st_mtime_ns, status.st_ctime_ns
    return Version(path, (status.st_dev, status.st_ino), stamp)


class Sources:
    """Names, files and folders of files. With none, the bundled decoders and the listed codes."""

    def __init__(self, sources: Sequence[str], *, must_exist: bool) -> None:
        self.paths, self._codes = [], list[str]()
        for source in sources or [*bundled_decoders(), *listed_codes()]:
            if is_code_name(source):
                self._codes.append(source)
                continue
            try:
                self.paths.append(Path(f"{locate_decoder(file_of(source))}{settings_text(source)}"))
            except InputError:
                if must_exist:
                    raise
                self.paths.append(Path(source))
        self.named = {_served_name(path) for path in self.paths if not path.is_dir()}
        self.named.update(self._codes)

    def scan(self) -> dict[str, list[Version]]:
        """The distinct files of each stem. Hidden files are left out, as writers use them."""
        found: dict[str, dict[object, Version]] = {
            name: {None: version} for name in self._codes if (version := version_of(name))
        }
        for path in self.paths:
            for file in _files_in(path) if path.is_dir() else [path]:
                if version := version_of(file):
                    found.setdefault(_served_name(file), {}).setdefault(version.identity, version)
        return {name: list(versions.values()) for name, versions in found.items()}


def _served_name(path: Path) -> str:
    """One matrix file may be served with several settings, so they stay in the name."""
    return name_of(file_of(path)) + settings_text(path)


def _files_in(folder: Path) -> list[Path]:
    return [
        path
        for path in sorted(folder.iterdir())
        if path.suffix.lower() in _SUFFIXES and not path.name.startswith(".") and path.is_file()
    ]
