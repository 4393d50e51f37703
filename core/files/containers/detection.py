"""Telling from its first bytes what a file is packed in."""

from collections.abc import Callable
from typing import NamedTuple

from prunebp.files.containers.gzip_files import decompressed
from prunebp.files.containers.matlab import is_matlab, matlab_variables
from prunebp.files.containers.numpy_files import ZIP_SIGNATURE, npz_variables
from prunebp.files.containers.stored_arrays import Variables
from prunebp.files.containers.unread import unread_format
from prunebp.files.streams import Stream

__all__ = ["Container", "container_of", "decompressed", "unread_format"]


class Container(NamedTuple):
    """A format of named arrays. `variables` needs a stream that can seek, and stays open."""

    variables: Callable[[Stream], Variables]
    frames_in_columns: bool  # as its users have them


def container_of(head: bytes) -> Container | None:
    """The format that starts with these bytes, if it holds named arrays."""
    if head.startswith(ZIP_SIGNATURE):
        return Container(npz_variables, False)
    return Container(matlab_variables, True) if is_matlab(head) else None
