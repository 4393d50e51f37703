"""Reading a file of LLRs."""

import numpy as np

from prunebp.archive import reading
from prunebp.atomic_file import FilePath
from prunebp.decoder import Floats
from prunebp.errors import InputError
from prunebp.frames import llr_frames


def read_llrs(path: FilePath, length: int) -> Floats:
    """The [frames, n] of a .npy file. A flat array is taken as frame after frame."""
    with reading(path, ".npy"):
        with open(path, "rb") as file:
            if file.read(len(np.lib.format.MAGIC_PREFIX)) != np.lib.format.MAGIC_PREFIX:
                raise InputError("it is not a .npy file")
        # Mapping refuses pickles, and a header that claims more than the file holds.
        array = np.load(path, mmap_mode="r", allow_pickle=False)
        if array.ndim == 1 and array.size % length == 0:
            array = array.reshape(-1, length)
        return llr_frames(array, length)
