"""A whole decoder in the kernel: one call takes frames through link, BP, search and confidence."""

import ctypes
import struct
import weakref
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from prunebp.array_types import Reals
from prunebp.codes.gf2 import Bits
from prunebp.errors import InputError
from prunebp.frames import require_numbers
from prunebp.kernel.library import address, call, function_of, library
from prunebp.results import Result

_CALL = struct.Struct("Qqq9QqdQ4Q")  # `PythonCall` of native/bindings/whole.cpp
_NOT_PACKED = 0, 0, 0, 0


class Packed(NamedTuple):
    """Results as the service sends them, a row a frame. `messages` may have no columns."""

    accepted: NDArray[np.bool_]
    codewords: Bits
    messages: Bits
    iterations: Bits


class WholeDecoder:
    """From `decoder_tables`. Several threads may call it at once."""

    def __init__(self, tables: bytes, threads: int = 1) -> None:
        handle = ctypes.c_void_p()
        call("open_whole", tables, len(tables), ctypes.byref(handle))
        weakref.finalize(self, library().prunebp_close_whole, handle)
        self._handle, self._threads = handle.value, threads
        self._decode = function_of("decode_whole")

    def fill(
        self, frames: Reals, result: Result, order: int, min_confidence: float, limit: int = 0
    ) -> None:
        """Decode contiguous float32 or int8 frames into `Result.empty`.

        `limit` is the address of a `TimeLimit`, or 0.
        """
        if error := self._decode(self._call(frames, result, order, min_confidence, limit)):
            require_numbers(frames)  # it says where a NaN is
            raise InputError(error.decode())

    def prepared(
        self,
        frames: Reals,
        result: Result,
        order: int,
        min_confidence: float,
        limit: int,
        packed: Packed,
    ) -> Callable[[], bytes | None]:
        """`fill` as a function to call whenever the array holds new frames. It returns its error.

        `min_confidence` then decides `packed.accepted`, and not `result.valid`.
        """
        addresses = tuple(address(each) if each.size else 0 for each in packed)
        return partial(
            self._decode, self._call(frames, result, order, min_confidence, limit, addresses)
        )

    def _call(
        self,
        frames: Reals,
        result: Result,
        order: int,
        min_confidence: float,
        limit: int,
        packed: tuple[int, ...] = _NOT_PACKED,
    ) -> bytes:
        source, is_bytes = address(frames), frames.itemsize == 1
        return _CALL.pack(
            self._handle,
            len(frames),
            self._threads,
            0 if is_bytes else source,
            address(result.codeword),
            address(result.message),
            address(result.posterior) if result.posterior.size else 0,
            address(result.valid),
            address(result.iterations),
            source if is_bytes else 0,
            address(result.finished),
            address(result.confidence),
            order,
            min_confidence,
            limit,
            *packed,
        )
