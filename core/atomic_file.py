"""Writing a file so that readers see the old content or the new, never a part."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from prunebp.errors import InputError

FilePath = str | os.PathLike[str]


def name_of(path: FilePath) -> str:
    """The file's stem as text that can travel as UTF-8, which a file's name need not be."""
    return Path(path).stem.encode(errors="replace").decode()


def require_writable(path: FilePath) -> None:
    """Refuse a destination now, before long work would be lost on it."""
    target, name = Path(os.path.realpath(path)), os.fspath(path)
    if target.is_dir():
        raise InputError(f"cannot write {name!r}: it is a folder")
    if os.path.lexists(target) and not target.is_file():
        raise InputError(f"cannot write {name!r}: it is not a regular file")
    if not target.parent.is_dir():
        raise InputError(f"cannot write {name!r}: its folder does not exist")
    if not os.access(target.parent, os.W_OK):
        raise InputError(f"cannot write {name!r}: its folder is not writable")


@contextmanager
def atomic_file(path: FilePath) -> Iterator[BinaryIO]:
    """Open a file that takes the place of `path` only if the block ends without an error."""
    require_writable(path)
    target = Path(os.path.realpath(path))
    partial = target.with_name(f".{secrets.token_hex(8)}.partial")
    try:
        with partial.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, partial)
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def atomic_folder(path: FilePath) -> Iterator[Path]:
    """A new folder, which appears at `path` only if the block ends without an error."""
    target, name = Path(os.path.realpath(path)), os.fspath(path)
    if target.exists() and (not target.is_dir() or any(target.iterdir())):
        raise InputError(f"cannot write {name!r}: it must be a new or empty folder")
    if not target.parent.is_dir():
        raise InputError(f"cannot write {name!r}: its folder does not exist")
    partial = target.with_name(f".{secrets.token_hex(8)}.partial")
    partial.mkdir()
    try:
        yield partial
        partial.replace(target)
    finally:
        shutil.rmtree(partial, ignore_errors=True)
