"""Opening one decoder on a chosen path."""

import os
from collections.abc import Callable
from unittest.mock import patch

from prunebp.array_types import Floats
from prunebp.codes.gf2 import Bits
from prunebp.runtime import Session, load


def on_kernel(kernel: str, name: str, early_stop: bool) -> Session:
    """On one thread."""
    with patch.dict(os.environ, PRUNEBP_KERNEL=kernel):
        return load(name, threads=1, early_stop=early_stop)


def codewords(session: Session, osd: int = 0) -> Callable[[Floats], Bits]:
    """The session as a function from LLRs to codewords."""
    return lambda llr: session.decode(llr, osd).codeword
