"""The decoder behind the ONNX operators, called directly: by training, and for small requests."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from prunebp.array_types import Floats, Reals
from prunebp.codes.code import Code
from prunebp.codes.gf2 import Bits
from prunebp.decoders.decoder import Decoder
from prunebp.errors import InputError
from prunebp.frames import as_float32, real_frames
from prunebp.kernel.arrays import code_arrays, node_constants
from prunebp.kernel.declarations import OPTIONS
from prunebp.kernel.library import Arrays, opened, prepared
from prunebp.kernel.tables import model_tables
from prunebp.results import Result


class Packed(NamedTuple):
    """Results as the service sends them, a row a frame. `messages` may have no columns."""

    accepted: NDArray[np.bool_]
    codewords: Bits
    messages: Bits
    iteration_bytes: Bits


class KernelDecoder:
    """From the constants of a node. It runs on the caller's thread, and several may call it."""

    def __init__(self, code: Code, constants: Arrays) -> None:
        self._code, self._handle = code, opened("decoder", constants)

    @classmethod
    def of_bp(cls, decoder: Decoder) -> "KernelDecoder":
        """BP alone on the linear code. Its `message` is the word's information positions."""
        return cls(decoder.code.linear, node_constants(decoder, early_stop=True))

    @classmethod
    def whole(cls, decoder: Decoder, **given: ArrayLike) -> "KernelDecoder":
        """What a `Session` runs. `given` may replace arrays of its tables, or tuned constants."""
        constants = node_constants(decoder, early_stop=True)
        tables = model_tables(decoder.code, decoder.settings, constants)
        return cls(decoder.code, {**given, **constants, "tables": tables})

    @classmethod
    def taking_over(cls, decoder: Decoder) -> "KernelDecoder":
        """All that follows BP, for a `decode` that is given BP's result."""
        tables = model_tables(decoder.code, decoder.settings, node_constants(decoder, True))
        return cls(decoder.code, code_arrays(decoder.code) | {"tables": tables})

    def decode(self, llr: Reals, bp: Result | None = None, **options: float) -> Result:
        """Decode [frames, frame length]."""
        frames = as_float32(real_frames(llr, self._code.frame_length))
        result = Result.empty(len(frames), self._code)
        given = {"bp_posterior": bp.posterior, "bp_iterations": bp.iterations} if bp else {}
        if error := self.prepared(frames, result, given, **options)():
            raise InputError(error.decode())
        return result

    def decode_counting(self, llr: Floats) -> tuple[Result, float]:
        """The results, and the search's work in about microseconds."""
        result, work = Result.empty(len(llr), self._code), np.zeros(1, np.int64)
        if error := self.prepared(llr, result, {"work": work}, work_limit=1e12)():
            raise InputError(error.decode())
        return result, int(work[0]) / 1000

    def prepared(
        self, frames: Reals, result: Result, further: Arrays, **options: float
    ) -> Callable[[], bytes | None]:
        """A function to call whenever the array holds new frames. It returns its error.

        The frames are contiguous float32 or int8. If `further` has the arrays of a `Packed`, the
        float32 `least_accepted` and the int64 `postponed`, it fills those too.
        """
        source = {"llr_int8" if frames.dtype == np.int8 else "llr": frames}
        typed = {name: np.array(value, OPTIONS[name].dtype) for name, value in options.items()}
        return prepared("decode", self._handle, {**source, **vars(result), **typed, **further})
