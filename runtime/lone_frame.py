"""Decoding one frame after another into the same arrays, which halves the time of a small call."""

import numpy as np

from prunebp.decoder import Floats
from prunebp.frames import Result, require_numbers
from prunebp.runtime.session import OUTPUTS, Session


class LoneFrame:
    """For one thread. A result lasts until the next call."""

    def __init__(self, session: Session) -> None:
        self._session, code = session._session, session.code
        self._binding, self._free_bit = self._session.io_binding(), session._free_bit
        self._llr, self._result = np.empty((1, code.length), np.float32), Result.empty(1, code)
        self._binding.bind_input(
            "llr", "cpu", 0, np.float32, self._llr.shape, self._llr.ctypes.data
        )
        for name in OUTPUTS:
            array = getattr(self._result, name)
            self._binding.bind_output(name, "cpu", 0, array.dtype, array.shape, array.ctypes.data)

    def decode(self, llr: Floats) -> Result:
        """Decode LLRs [1, n] on the CPU."""
        self._llr[...] = llr
        self._session.run_with_iobinding(self._binding)
        if not self._result.posterior.item(self._free_bit):  # as a frame with a NaN has
            require_numbers(llr)
        return self._result
