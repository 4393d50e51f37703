"""Telling from its first bytes what a file is packed in."""

from collections.abc import Callable
from typing import NamedTuple

from prunebp.files.containers.gzip_files import decompressed
from prunebp.files.containers.hdf5 import (
    HDF5_SIGNATURE,
    hdf5_variables,
    is_matlab_hdf5,
    matlab_hdf5_variables,
)
from prunebp.files.containers.matlab import is_matlab, matlab_variables
from prunebp.files.containers.matlab_v4 import is_matlab_v4, matlab_v4_variables
from prunebp.files.containers.numpy_files import NPY_SIGNATURE, ZIP_SIGNATURE, npz_variables
from prunebp.files.containers.octave_binary import is_octave_binary, octave_binary_variables
from prunebp.files.containers.octave_text import is_octave_text, octave_text_variables
from prunebp.files.containers.stored_arrays import Variables
from prunebp.files.containers.unread import unread_format
from prunebp.files.streams import Stream

__all__ = ["Container", "container_of", "decompressed", "unread_format"]

# How arrays with a header usually start.
SIGNATURES = NPY_SIGNATURE, ZIP_SIGNATURE, HDF5_SIGNATURE, b"MATLAB", b"Octave", b"# Created by"


class Container(NamedTuple):
    """A format of named arrays. `variables` needs a stream that can seek, and stays open."""

    variables: Callable[[Stream], Variables]
    frames_in_columns: bool  # for a square array that is stored by column


def container_of(head: bytes) -> Container | None:
    """The format that starts with these bytes, if it holds named arrays."""
    if head.startswith(ZIP_SIGNATURE):
        return Container(npz_variables, False)
    if head.startswith(HDF5_SIGNATURE):
        return Container(hdf5_variables, True)
    if is_octave_binary(head):
        return Container(octave_binary_variables, True)
    if is_matlab(head):
        return Container(matlab_variables, True)
    if is_matlab_hdf5(head):
        return Container(matlab_hdf5_variables, True)
    if is_matlab_v4(head):
        return Container(matlab_v4_variables, True)
    # This one shows its rows as lines, and is read like any other text.
    return Container(octave_text_variables, False) if is_octave_text(head) else None
