"""A response as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from prunebp.decoder import Floats
from prunebp.gf2 import Bits


@dataclass(frozen=True, eq=False)
class Reply:
    """What the service returns, one row a frame. `message` and `posterior` come on request."""

    codeword: Bits  # [frames, n]
    valid: NDArray[np.bool_]  # [frames]
    iterations: NDArray[np.int32]  # [frames]
    message: Bits | None = None  # [frames, k]
    posterior: Floats | None = None  # [frames, n], with the sign of the request's LLRs
    finished: NDArray[np.bool_] | None = None  # [frames], where OSD had the last word


def unpack_frames(packed: bytes, length: int) -> Bits:
    """[frames, length] from bytes with the first bit high, and each frame padded to whole bytes."""
    octets = np.frombuffer(packed, np.uint8).reshape(-1, -(-length // 8))
    return np.unpackbits(octets, axis=1, count=length)


def joined(parts: Sequence[Reply]) -> Reply:
    """The frames of all the parts, in order."""
    if len(parts) == 1:
        return parts[0]
    columns = ([getattr(part, field.name) for part in parts] for field in fields(Reply))
    arrays: list[Any] = [None if each[0] is None else np.concatenate(each) for each in columns]
    return Reply(*arrays)
