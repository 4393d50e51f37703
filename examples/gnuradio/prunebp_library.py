"""A library from `prunebp export --library`, called through ctypes. See its prunebp.h."""

import ctypes
import os
import weakref
from ctypes import POINTER, byref, c_char_p, c_float, c_int32, c_size_t, c_void_p
from numbers import Integral, Real
from pathlib import Path

import numpy as np
from numpy.typing import NDArray


class Settings(ctypes.Structure):
    _fields_ = (("order", c_int32), ("min_confidence", c_float))


class Results(ctypes.Structure):
    _fields_ = tuple(
        (name, c_void_p)
        for name in ("valid", "message", "codeword", "confidence", "iterations", "posterior")
    )


class Description(ctypes.Structure):
    _fields_ = (
        ("frame_length", c_size_t),
        ("codeword_length", c_size_t),
        ("message_length", c_size_t),
        ("settings", Settings),
        ("highest_order", c_int32),
    )


class Library:
    """One workspace, so one thread at a time may decode. Any thread may change the settings."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        try:
            native = ctypes.CDLL(os.path.abspath(path))
            # With --name, the functions of libprunebp_NAME.so start with prunebp_NAME.
            prefix = Path(path).name.split(".")[0].removeprefix("lib")
            describe, create, destroy, self._decode, self._status_text = (
                native[f"{prefix if prefix.startswith('prunebp_') else 'prunebp'}_{name}"]
                for name in ("describe", "create", "destroy", "decode", "status_text")
            )
        except (OSError, AttributeError) as error:
            raise OSError(
                f"{error}. Give the .so file, under its own name, that CMake builds with "
                "-DBUILD_SHARED_LIBS=ON from the folder of `prunebp export DECODER --library`"
            ) from None
        describe.restype, self._status_text.restype = POINTER(Description), c_char_p
        self._description = describe().contents
        self.frame_length: int = self._description.frame_length
        self.message_length: int = self._description.message_length
        self._settings = Settings.from_buffer_copy(self._description.settings)
        self._workspace = c_void_p()
        self._check(create(c_size_t(0), byref(self._workspace)))
        # When Python exits, a flowgraph's thread may still be decoding.
        weakref.finalize(self, destroy, self._workspace).atexit = False

    def set_osd(self, osd: int | None) -> None:
        highest = self._description.highest_order
        if osd is not None and not (isinstance(osd, Integral) and 0 <= int(osd) <= highest):
            raise ValueError(f"osd must be None or a whole number from 0 to {highest}, not {osd!r}")
        self._settings.order = self._description.settings.order if osd is None else osd

    def set_min_confidence(self, least: float | None) -> None:
        if least is not None and not (isinstance(least, Real) and 0 <= float(least) <= 1):
            raise ValueError(f"min_confidence must be None or from 0 to 1, not {least!r}")
        own = self._description.settings.min_confidence
        self._settings.min_confidence = own if least is None else least

    def decode(
        self, frames: NDArray[np.float32]
    ) -> tuple[NDArray[np.uint8], NDArray[np.bool_], NDArray[np.float32]]:
        """The message, `valid` and confidence of each row, in which a positive value means 0."""
        frames = np.ascontiguousarray(frames, np.float32).reshape(len(frames), self.frame_length)
        message = np.empty((len(frames), self.message_length), np.uint8)
        valid, confidence = np.empty(len(frames), np.bool_), np.empty(len(frames), np.float32)
        results = Results(
            valid=valid.ctypes.data, message=message.ctypes.data, confidence=confidence.ctypes.data
        )
        values = c_void_p(frames.ctypes.data), c_size_t(len(frames))
        self._check(self._decode(self._workspace, *values, byref(self._settings), byref(results)))
        return message, valid, confidence

    def _check(self, status: int) -> None:
        if status:
            raise RuntimeError(self._status_text(status).decode())
