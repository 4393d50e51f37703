"""The arrays of .npy and .npz files, scipy's sparse ones among them. Nothing is unpickled."""

import io
import zipfile
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from prunebp.archive import require_unpacked_size
from prunebp.errors import InputError
from prunebp.files.containers.stored_arrays import DenseArray, OtherVariable, SparseArray, Variables
from prunebp.files.containers.unread import unread_zip
from prunebp.files.entries import Entries, require_size
from prunebp.files.streams import Stream
from prunebp.limits import MAXIMUM_MATRIX_BYTES

NPY_SIGNATURE = b"\x93NUMPY"
ZIP_SIGNATURE = b"PK\x03\x04"
_MOST_MEMBERS = 1000


def npy_array(stream: Stream) -> DenseArray:
    """The array of a .npy stream, which is left at its first value."""
    array = _header(stream)
    if array.kind.kind not in "biufc":
        other = OtherVariable(_content(array))
        raise InputError(f"it holds {other.content}, and not real or complex numbers{other.cure}")
    return array


def npz_variables(file: Stream) -> Variables:
    """The arrays other than text by name, or a scipy sparse matrix under the empty name."""
    archive = zipfile.ZipFile(file)
    members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
    if not members:
        raise InputError(unread_zip(archive.namelist()))
    if len(members) > _MOST_MEMBERS:
        raise InputError(f"it is a zip archive, but not one of 1 to {_MOST_MEMBERS} arrays")

    def values(member: zipfile.ZipInfo) -> Stream:
        return _header(archive.open(member)).open()

    arrays = {}
    for member in members:
        array = _header(archive.open(member))
        if array.size > member.file_size:
            raise InputError(f"its array {member.filename!r} is cut short")
        array = replace(array, open=partial(values, member), packed_bytes=member.compress_size)
        arrays[member.filename.removesuffix(".npy")] = array
    if {"format", "shape", "data"} <= arrays.keys():
        require_unpacked_size(sum(member.file_size for member in members), MAXIMUM_MATRIX_BYTES)
        shape = tuple(int(size) for size in arrays["shape"].read().ravel()[:3])
        return {"": SparseArray(shape, partial(_scipy_entries, file, shape))}
    return {
        name: array if array.kind.kind in "biufc" else OtherVariable(_content(array))
        for name, array in arrays.items()
        if array.kind.kind not in "SU"
    }


def _content(array: DenseArray) -> str:
    if array.kind.hasobject:
        return "Python objects"
    if array.kind.names:
        return "records"
    return "strings" if array.kind.kind in "SU" else array.kind.name


def _header(stream: Stream) -> DenseArray:
    major, _ = np.lib.format.read_magic(stream)
    # NumPy reads as long a header as the file claims before it applies its own limit.
    prefix = stream.read(2 if major == 1 else 4)
    if (size := int.from_bytes(prefix, "little")) > 2**16:
        raise InputError(f"its header claims {size:,} bytes")
    read = (
        np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
    )
    shape, by_column, kind = read(io.BytesIO(prefix + stream.read(size)))
    if min(shape, default=0) < 0:
        raise InputError(f"its header claims the shape {shape}")
    return DenseArray(shape, kind, by_column, lambda: stream)


def _scipy_entries(file: Stream, shape: tuple[int, ...]) -> Entries:
    import scipy.sparse  # it takes as long to import as all the rest

    require_size(shape)
    file.seek(0)
    matrix: Any = scipy.sparse.load_npz(file)
    if hasattr(matrix, "check_format"):  # scipy trusts the indices, and would write out of bounds
        matrix.check_format(full_check=True)
    listed = matrix.tocoo()
    listed.sum_duplicates()
    return Entries.from_values(shape, listed.row, listed.col, listed.data)
