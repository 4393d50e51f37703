"""Finding and calling the compiled kernel, and which of its builds runs here."""

import ctypes
import importlib.util
import itertools
import os
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any

from numpy.typing import NDArray

from prunebp.array_types import Floats
from prunebp.errors import InputError
from prunebp.results import Result

STOCK = "stock"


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


@cache
def _function(native: ctypes.CDLL, name: str) -> Callable[..., bytes | None]:
    function = native[f"prunebp_{name}"]
    function.restype = ctypes.c_char_p
    return function


def function_of(name: str) -> Callable[..., bytes | None]:
    """A function of native/bindings, which returns its error."""
    return _function(library(), name)


def call(name: str, *arguments: object) -> None:
    """Call a function of native/bindings, raising the error that it returns."""
    widened = [ctypes.c_int64(value) if isinstance(value, int) else value for value in arguments]
    error = function_of(name)(*widened)
    if error is not None:
        raise InputError(error.decode())


def address(array: NDArray[Any]) -> int:
    """Of its first value. `array.ctypes` takes several times as long, which a lone frame feels."""
    buffer: Any = array
    try:
        return ctypes.addressof(ctypes.c_char.from_buffer(buffer))
    except (TypeError, ValueError):  # it is read-only, empty or not contiguous
        return array.ctypes.data


def struct(*fields: int | NDArray[Any]) -> "ctypes.Array[ctypes.c_int64]":
    """A C struct of 64-bit integers and pointers. The caller keeps the arrays alive."""
    words = [field if isinstance(field, int) else address(field) for field in fields]
    return (ctypes.c_int64 * len(words))(*words)


def spans(arrays: Iterable[NDArray[Any]]) -> "ctypes.Array[ctypes.c_int64]":
    """A C struct with a `Span` for each array."""
    return struct(*(field for array in arrays for field in (array.ctypes.data, array.size)))


def frames_struct(llr: Floats, result: Result) -> "ctypes.Array[ctypes.c_int64]":
    """`Frames` of native/plan.hpp."""
    outputs = result.codeword, result.message, result.posterior, result.valid, result.iterations
    return struct(llr, *outputs)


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
    name = ctypes.c_char_p()
    call("chosen_build", ctypes.byref(name))
    return (name.value or b"").decode()
