"""Finding and calling the compiled kernel, and which of its builds runs here."""

import ctypes
import importlib.util
import itertools
import os
import weakref
from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from prunebp.errors import InputError

STOCK = "stock"
Arrays = Mapping[str, ArrayLike]
_ELEMENT_TYPES = {"<f4": 1, "|u1": 2, "|i1": 3, "<i4": 6, "<i8": 7, "|b1": 9}  # ONNX's numbers


class NamedArray(ctypes.Structure):
    """Of native/arrays.hpp. Everything reaches the kernel as a list of these."""

    _fields_ = (
        ("name", ctypes.c_char_p),
        ("data", ctypes.c_void_p),
        ("size", ctypes.c_int64),
        ("type", ctypes.c_int),
    )


@cache
def library_path() -> str | None:
    """The shared library, or None if the package was installed without a C++ compiler."""
    found = importlib.util.find_spec("prunebp.kernel._native")
    return found.origin if found else None


@cache
def library() -> ctypes.CDLL:
    """The loaded library. Call it only where `library_path` gives one."""
    native = ctypes.CDLL(library_path())
    native.prunebp_usable_build.restype = ctypes.c_char_p
    return native


def prepared(name: str, handle: Any, arrays: Arrays) -> Callable[[], bytes | None]:
    """A function of native/bindings/python.cpp on these arrays, which returns its error.

    The kernel reads and writes a contiguous array in place, each time that it is called.
    """
    kept = {name: np.asarray(array, order="C") for name, array in arrays.items()}
    entries = (
        NamedArray(name.encode(), array.ctypes.data, array.size, _ELEMENT_TYPES[array.dtype.str])
        for name, array in kept.items()
    )
    listed: Any = (NamedArray * len(kept))(*entries)
    listed.kept = kept
    function = getattr(library(), f"prunebp_{name}")
    function.restype = ctypes.c_char_p
    return partial(function, handle, listed, ctypes.c_int64(len(kept)))


def call(name: str, handle: Any, arrays: Arrays) -> None:
    """Call it once, and raise its error."""
    if error := prepared(name, handle, arrays)():
        raise InputError(error.decode())


def opened(kind: str, arrays: Arrays) -> ctypes.c_void_p:
    """A handle to a "decoder" or a "graph", which lasts as long as this object."""
    address = np.zeros((), np.int64)
    call(f"open_{kind}", None, {**arrays, "handle": address})
    handle = ctypes.c_void_p(int(address))
    weakref.finalize(handle, library().prunebp_close, ctypes.c_void_p(handle.value))
    return handle


def usable_builds() -> list[str]:
    """The builds that this processor can run, fastest first."""
    if library_path() is None:
        return []
    names = (library().prunebp_usable_build(ctypes.c_int64(index)) for index in itertools.count())
    return [name.decode() for name in itertools.takewhile(bool, names)]


def chosen_build() -> str:
    """The fastest build, or the one that PRUNEBP_KERNEL names. STOCK stands for no kernel."""
    wanted = os.environ.get("PRUNEBP_KERNEL", "")
    if wanted == STOCK or (not wanted and library_path() is None):
        return STOCK
    if library_path() is None:
        raise InputError(f"PRUNEBP_KERNEL is {wanted!r}, but the kernel was not built")
    return usable_builds()[of_chosen_build("index")]


def of_chosen_build(name: str) -> int:
    """Its "index" among the usable builds, or its "lanes"."""
    numbers = {each: np.zeros((), np.int64) for each in ("index", "lanes")}
    call("chosen_build", None, numbers)
    return int(numbers[name])
