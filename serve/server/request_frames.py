"""The server's side of one request: its checked values, and its response as that grows."""

from functools import lru_cache

import numpy as np

from prunebp.array_types import Floats
from prunebp.codes.code import Code
from prunebp.decoders.settings import least_confidence
from prunebp.errors import InputError
from prunebp.frames import Convention, require_numbers
from prunebp.results import Result, accepted
from prunebp.serve.wire import FORMATS, MAXIMUM_MESSAGE_BYTES
from prunebp.v1.decoder_pb2 import DecodeRequest, DecodeResponse

_VERDICT_BYTES = 3  # of `valid` and `iterations`, at most; `finished` adds one
_HEADER_BYTES = 64
_convention = lru_cache(Convention)


class RequestFrames:
    """The values stay in their own format until their batch, and results are packed at once."""

    def __init__(
        self, request: DecodeRequest, code: Code, osd: int = 0, min_confidence: float = 0.0
    ) -> None:
        length, llrs, kind = code.frame_length, request.llrs, FORMATS.get(request.llr_format)
        if kind is None:
            raise InputError(f"unknown llr_format {request.llr_format}")
        if request.HasField("frame_length") and request.frame_length != length:
            raise InputError(
                f"a frame of this decoder has {length} LLRs, not {request.frame_length}"
            )
        if len(llrs) % (kind.itemsize * length):
            raise InputError(
                f"llrs has the wrong length: {len(llrs)} bytes are no whole number of frames of "
                f"{length} {kind.name} values ({kind.itemsize * length} bytes)"
            )
        scale = request.scale if request.HasField("scale") else 1.0
        self._convention = _convention(scale, int(request.positive_means_one))
        self._values = np.frombuffer(llrs, kind).reshape(-1, length)
        self._messages: list[bytes] | None = [] if request.return_messages else None
        self._posteriors: list[bytes] | None = [] if request.return_posteriors else None
        self._confidences: list[bytes] | None = [] if request.return_confidences else None
        self._codewords: list[bytes] = []
        if request.HasField("min_confidence"):
            min_confidence = least_confidence(request.min_confidence)
        self._min_confidence = min_confidence
        self._response = DecodeResponse(
            message_length=code.dimension, codeword_length=code.length, osd=osd
        )

        self.frames = len(self._values)
        answer = -(-code.length // 8) + _VERDICT_BYTES + bool(osd)
        answer += 4 * (request.return_posteriors * code.length + request.return_confidences)
        answer += request.return_messages * -(-code.dimension // 8)
        if self.frames > (most := (MAXIMUM_MESSAGE_BYTES - _HEADER_BYTES) // answer):
            raise InputError(
                f"the response would be above the limit of {MAXIMUM_MESSAGE_BYTES:,} bytes; "
                f"send at most {most:,} such frames a request"
            )
        self.size = len(llrs) + self.frames * answer  # in bytes, with the response

    def require_numbers(self) -> None:
        """Refuse a NaN, which would fail the others in its batch."""
        require_numbers(self._values)

    def llrs(self, start: int, count: int) -> Floats:
        """At most `count` frames from `start` on, as the decoder takes them."""
        return self._convention.llrs(self._values[start : start + count])

    def append(self, result: Result, rows: slice) -> None:
        """Take these rows of a batch's result as the answer to the next frames."""
        self._codewords.append(np.packbits(result.codeword[rows], axis=1).tobytes())
        self._response.valid.extend(accepted(result, self._min_confidence, rows).tolist())
        self._response.iterations.extend(result.iterations[rows].tolist())
        if self._response.osd:
            self._response.finished.extend(result.finished[rows].tolist())
        if self._confidences is not None:
            self._confidences.append(result.confidence[rows].astype("<f4", copy=False).tobytes())
        if self._messages is not None:
            self._messages.append(np.packbits(result.message[rows], axis=1).tobytes())
        if self._posteriors is not None:
            soft = result.posterior[rows]
            soft = -soft if self._convention.positive_means else soft
            self._posteriors.append(soft.astype("<f4", copy=False).tobytes())

    def response(self) -> DecodeResponse:
        """The answer to all the frames."""
        self._response.codewords = b"".join(self._codewords)
        if self._confidences:
            self._response.confidences = b"".join(self._confidences)
        if self._messages:
            self._response.messages = b"".join(self._messages)
        if self._posteriors:
            self._response.posteriors = b"".join(self._posteriors)
        return self._response
