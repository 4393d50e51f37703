"""A file with a binary matrix. Its content tells the format, and its name does not."""

import io

from prunebp.atomic_file import FilePath
from prunebp.errors import InputError
from prunebp.files.entries import Entries, require_size
from prunebp.files.matlab import is_matlab, matlab_variables
from prunebp.files.numpy_files import NPY_SIGNATURE, ZIP_SIGNATURE, npy_array, npz_variables
from prunebp.files.stored import DenseArray, SparseArray, Variables, listing
from prunebp.files.streams import peek
from prunebp.files.text import encoding_of
from prunebp.files.text_matrix import text_entries
from prunebp.limits import MAXIMUM_MATRIX_BYTES


def read_matrices(path: FilePath) -> dict[str, Entries]:
    """The file's "H" and "G", or else its only matrix under "". Call it inside `reading`."""
    with open(path, "rb") as opened:
        file = opened if opened.seekable() else io.BytesIO(opened.read(MAXIMUM_MATRIX_BYTES + 1))
        head, _ = peek(file)
        if is_matlab(head):  # a workspace may hold large arrays beside H
            return _chosen(matlab_variables(file))
        if file.seek(0, io.SEEK_END) > MAXIMUM_MATRIX_BYTES:
            raise InputError(f"it is larger than the limit of {MAXIMUM_MATRIX_BYTES:,} bytes")
        file.seek(0)
        if head.startswith(NPY_SIGNATURE):
            return {"": _entries(npy_array(file))}
        if head.startswith(ZIP_SIGNATURE):
            return _chosen(npz_variables(file))
        if encoding_of(head):
            return {"": text_entries(file)}
    raise InputError("it is no matrix file: not text, .npy, .npz or .mat")


def _chosen(variables: Variables) -> dict[str, Entries]:
    matrices = {
        name: each for name, each in variables.items() if sum(s > 1 for s in each.shape) > 1
    }
    # A lower-case h or g is more often a polynomial, so it counts only as the sole matrix.
    named = {name: variables[name] for name in "HG" if name in variables}
    if not named:
        if len(candidates := matrices or variables) != 1:
            raise InputError(
                f"it needs one matrix, or one named H or G; it has {listing(variables)}"
            )
        named = {"": next(iter(candidates.values()))}
    return {role: _entries(array) for role, array in named.items()}


def _entries(array: DenseArray | SparseArray) -> Entries:
    if isinstance(array, SparseArray):
        return array.read()
    shape = (1, *array.shape) if len(array.shape) == 1 else array.shape
    require_size(shape)
    return Entries.from_dense(array.read().reshape(shape))
