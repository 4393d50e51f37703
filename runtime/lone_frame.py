"""Decoding one frame after another into the same arrays, which halves the time of a small call."""

import numpy as np

from prunebp.array_types import Floats
from prunebp.results import Result
from prunebp.runtime.model_runner import OUTPUTS
from prunebp.runtime.session import Session


class LoneFrame:
    """For one thread, and a code without a link. A result lasts until the next call."""

    def __init__(self, session: Session) -> None:
        self._runner, code = session._runner, session.code
        self._llr, self._result = np.empty((1, code.length), np.float32), Result.empty(1, code)
        self._judge = session._finishing(self._llr, self._result, 0)
        self._bind()

    def _bind(self) -> None:
        self._bound = self._runner.session
        self._binding = self._bound.io_binding()
        self._binding.bind_input(
            "llr", "cpu", 0, np.float32, self._llr.shape, self._llr.ctypes.data
        )
        for name in OUTPUTS:
            array = getattr(self._result, name)
            self._binding.bind_output(name, "cpu", 0, array.dtype, array.shape, array.ctypes.data)

    def decode(self, llr: Floats) -> Result:
        """Decode LLRs [1, n] on the CPU, without OSD and without refusing any codeword."""
        self._llr[...] = llr
        if self._bound is not self._runner.session:  # after a fork
            self._bind()
        self._bound.run_with_iobinding(self._binding)
        self._runner.refuse_nan(llr, self._result)
        self._judge()
        return self._result
