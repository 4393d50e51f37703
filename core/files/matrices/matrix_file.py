"""A file with a binary matrix. Its content tells the format, and its name does not."""

import io
import re
import warnings
from collections.abc import Callable

from prunebp.atomic_file import FilePath
from prunebp.errors import InputError
from prunebp.files.containers.detection import container_of, decompressed, unread_format
from prunebp.files.containers.numpy_files import (
    NPY_SIGNATURE,
    npy_array,
)
from prunebp.files.containers.stored_arrays import (
    OtherVariable,
    SparseArray,
    Variable,
    Variables,
    listing,
)
from prunebp.files.entries import Entries, require_size
from prunebp.files.matrices.pchk import GEN_SIGNATURE, PCHK_SIGNATURE, pchk_entries
from prunebp.files.matrices.text_matrix import text_entries
from prunebp.files.streams import Stream, peek
from prunebp.files.syntax import variable_names
from prunebp.files.text import encoding_of
from prunebp.limits import MAXIMUM_MATRIX_BYTES

_BLOCK_BYTES = 2**20
_ROLES = {
    "H": re.compile(r"h|h_?mat\w*|pc_?m\w*|par(ity|mat)\w*", re.IGNORECASE),
    "G": re.compile(r"g|g_?mat\w*|gen|gen_?mat\w*|generator\w*", re.IGNORECASE),
}


def read_matrices(path: FilePath) -> dict[str, Entries]:
    """The file's "H" and "G", or else its only matrix under "". Call it inside `reading`."""
    with open(path, "rb") as opened:
        file = _seekable(decompressed(opened))
        head, _ = peek(file)
        if head.startswith((PCHK_SIGNATURE, GEN_SIGNATURE)):
            return {"": pchk_entries(_content(file))}
        if container := container_of(head):  # a workspace may hold large arrays beside H
            return _stored_matrices(container.variables(file))
        _require_small(file.seek(0, io.SEEK_END))
        file.seek(0)
        if head.startswith(NPY_SIGNATURE):
            return {"": _entries(npy_array(file))}
        if cause := unread_format(head):
            raise InputError(cause)
        if encoding_of(head):
            return _text_matrices(file)
    raise InputError("it is no matrix file: not text, .npy, .npz, .mat, HDF5 or .pchk")


def _seekable(file: Stream) -> Stream:
    return file if file.seekable() else io.BytesIO(_content(file))


def _content(file: Stream) -> bytes:
    content = bytearray()
    while block := file.read(_BLOCK_BYTES):
        content += block
        _require_small(len(content))
    return bytes(content)


def _require_small(size: int) -> None:
    if size > MAXIMUM_MATRIX_BYTES:
        raise InputError(f"it is larger than the limit of {MAXIMUM_MATRIX_BYTES:,} bytes")


def _text_matrices(file: Stream) -> dict[str, Entries]:
    def read(name: str) -> Entries:
        file.seek(0)
        return text_entries(file, name or None)

    names = [name for name in variable_names(file) if name] or [""]
    return _by_role(names, read, ", ".join(map(repr, names[:10])))


def _stored_matrices(variables: Variables) -> dict[str, Entries]:
    # A lower-case h or g of one row is a polynomial, and a lone G is often the coded length.
    names = [name for name, each in variables.items() if sum(size > 1 for size in each.shape) > 1]
    if "H" in variables or not names:
        names = list(dict.fromkeys([*names, "H"] if "H" in variables else variables))
    return _by_role(names, lambda name: _entries(variables[name]), listing(variables))


def _by_role(names: list[str], read: Callable[[str], Entries], shown: str) -> dict[str, Entries]:
    chosen = {}
    for role, pattern in _ROLES.items():
        matches = [role] if role in names else [name for name in names if pattern.fullmatch(name)]
        if len(matches) == 1:
            chosen[role] = matches[0]
    if not chosen and len(names) != 1:
        raise InputError(f"it needs one matrix, or one named H or G; it has {shown}")
    if chosen.keys() == {"G"} and len(names) > 1:
        warnings.warn(f"no matrix is named H, so {chosen['G']!r} defines the code", stacklevel=1)
    found: dict[str, Entries] = {}
    for role, name in (chosen or {"": names[0]}).items():
        try:
            found[role] = read(name)
        except InputError as error:
            if not found:
                raise InputError(f"in {name!r}, {error}" if len(names) > 1 else error) from error
            warnings.warn(f"{name!r} is not used, as {error}", stacklevel=1)
    return found


def _entries(array: Variable) -> Entries:
    if isinstance(array, OtherVariable):
        raise InputError(f"it holds {array.content}, and a matrix must be a plain real array")
    if isinstance(array, SparseArray):
        return array.read()
    shape = (1, *array.shape) if len(array.shape) == 1 else array.shape
    require_size(shape)
    return Entries.from_dense(array.read().reshape(shape))
