"""Names for arrays of real numbers. Those of bits and indices are in codes/gf2.py."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float32]
Doubles = NDArray[np.float64]
Reals = NDArray[Any]  # of any real type, integers too
