"""Arrays to messages and back."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from prunebp.decoder import Floats
from prunebp.errors import InputError
from prunebp.frames import Result, llr_frames
from prunebp.gf2 import Bits
from prunebp.v1.decoder_pb2 import DecodeRequest, DecodeResponse

MAXIMUM_MESSAGE_BYTES = 64 * 2**20
SIZE_OPTIONS = [
    ("grpc.max_receive_message_length", MAXIMUM_MESSAGE_BYTES),
    ("grpc.max_send_message_length", MAXIMUM_MESSAGE_BYTES),
]


@dataclass(frozen=True, eq=False)
class Reply:
    """What the service returns, one row a frame."""

    codeword: Bits  # [frames, n]
    valid: NDArray[np.bool_]  # [frames]
    iterations: NDArray[np.int32]  # [frames]


def joined(parts: Sequence[Reply | Result]) -> Reply:
    """The frames of all the parts, in order."""
    return Reply(
        np.concatenate([part.codeword for part in parts]),
        np.concatenate([part.valid for part in parts]),
        np.concatenate([part.iterations for part in parts]),
    )


def to_request(decoder: str, frames: Floats) -> DecodeRequest:
    """A request for [frames, n]."""
    llrs = frames.astype("<f4", copy=False).tobytes()
    return DecodeRequest(decoder=decoder, llrs=llrs, frame_length=frames.shape[1])


def from_request(request: DecodeRequest, length: int) -> Floats:
    """The [frames, n] of a request to a decoder of that length."""
    if request.HasField("frame_length") and request.frame_length != length:
        raise InputError(f"a frame of this decoder has {length} LLRs, not {request.frame_length}")
    llrs = request.llrs
    if len(llrs) % (4 * length):
        raise InputError(
            f"llrs has the wrong length: {len(llrs)} bytes are no whole number of frames of "
            f"{length} float32 values ({4 * length} bytes)"
        )
    return llr_frames(np.frombuffer(llrs, "<f4").reshape(-1, length))


def to_response(reply: Reply) -> DecodeResponse:
    """The response that carries the reply."""
    return DecodeResponse(
        codewords=np.packbits(reply.codeword, axis=1).tobytes(),
        valid=reply.valid.tolist(),
        iterations=reply.iterations.tolist(),
    )


def from_response(response: DecodeResponse, length: int) -> Reply:
    """Undo `to_response`."""
    packed = np.frombuffer(response.codewords, np.uint8).reshape(-1, -(-length // 8))
    return Reply(
        np.unpackbits(packed, axis=1, count=length),
        np.fromiter(response.valid, np.bool_),
        np.fromiter(response.iterations, np.int32),
    )
