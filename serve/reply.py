"""A response as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from prunebp.array_types import Floats
from prunebp.codes.gf2 import Bits
from prunebp.v1.decoder_pb2 import DecodeResponse


@dataclass(frozen=True, eq=False)
class Reply:
    """What the service returns, one row a frame. `message` and `posterior` come on request."""

    codeword: Bits  # [frames, n]
    valid: NDArray[np.bool_]  # [frames]
    iterations: NDArray[np.int32]  # [frames]
    message: Bits | None = None  # [frames, k]
    posterior: Floats | None = None  # [frames, n], with the sign of the request's LLRs
    # [frames], where OSD had the last word
    finished: NDArray[np.bool_] = field(default_factory=lambda: np.zeros(0, np.bool_))
    confidence: Floats | None = None  # [frames]; only a server too old to have it gives none


def unpack_frames(packed: bytes, length: int) -> Bits:
    """[frames, length] from bytes with the first bit high, and each frame padded to whole bytes."""
    octets = np.frombuffer(packed, np.uint8).reshape(-1, -(-length // 8))
    return np.unpackbits(octets, axis=1, count=length)


def reply_of(response: DecodeResponse, length: int, message: bool, posterior: bool) -> Reply:
    """The response to a request that asked for the messages and the posteriors, or did not."""
    valid, length = np.fromiter(response.valid, np.bool_), response.codeword_length or length
    confidence = np.frombuffer(response.confidences, "<f4").astype(np.float32)
    soft = np.frombuffer(response.posteriors, "<f4").reshape(-1, length) if posterior else None
    return Reply(
        unpack_frames(response.codewords, length),
        valid,
        np.fromiter(response.iterations, np.int32),
        unpack_frames(response.messages, response.message_length) if message else None,
        None if soft is None else soft.astype(np.float32),
        np.fromiter(response.finished, np.bool_) if response.osd else np.zeros_like(valid),
        confidence if len(confidence) == len(valid) else None,
    )


def joined(parts: Sequence[Reply]) -> Reply:
    """The frames of all the parts, in order."""
    if len(parts) == 1:
        return parts[0]
    columns = ([getattr(part, each.name) for part in parts] for each in fields(Reply))
    arrays: list[Any] = [
        None if any(part is None for part in each) else np.concatenate(each) for each in columns
    ]
    return Reply(*arrays)
