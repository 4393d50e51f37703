from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class DecodeRequest(_message.Message):
    __slots__ = ("decoder", "llrs", "frame_length")
    DECODER_FIELD_NUMBER: _ClassVar[int]
    LLRS_FIELD_NUMBER: _ClassVar[int]
    FRAME_LENGTH_FIELD_NUMBER: _ClassVar[int]
    decoder: str
    llrs: bytes
    frame_length: int
    def __init__(self, decoder: _Optional[str] = ..., llrs: _Optional[bytes] = ..., frame_length: _Optional[int] = ...) -> None: ...

class DecodeResponse(_message.Message):
    __slots__ = ("codewords", "valid", "iterations", "error")
    CODEWORDS_FIELD_NUMBER: _ClassVar[int]
    VALID_FIELD_NUMBER: _ClassVar[int]
    ITERATIONS_FIELD_NUMBER: _ClassVar[int]
    ERROR_FIELD_NUMBER: _ClassVar[int]
    codewords: bytes
    valid: _containers.RepeatedScalarFieldContainer[bool]
    iterations: _containers.RepeatedScalarFieldContainer[int]
    error: RequestError
    def __init__(self, codewords: _Optional[bytes] = ..., valid: _Optional[_Iterable[bool]] = ..., iterations: _Optional[_Iterable[int]] = ..., error: _Optional[_Union[RequestError, _Mapping]] = ...) -> None: ...

class RequestError(_message.Message):
    __slots__ = ("code", "message")
    CODE_FIELD_NUMBER: _ClassVar[int]
    MESSAGE_FIELD_NUMBER: _ClassVar[int]
    code: int
    message: str
    def __init__(self, code: _Optional[int] = ..., message: _Optional[str] = ...) -> None: ...

class ListDecodersRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class ListDecodersResponse(_message.Message):
    __slots__ = ("decoders",)
    DECODERS_FIELD_NUMBER: _ClassVar[int]
    decoders: _containers.RepeatedCompositeFieldContainer[DecoderInfo]
    def __init__(self, decoders: _Optional[_Iterable[_Union[DecoderInfo, _Mapping]]] = ...) -> None: ...

class DecoderInfo(_message.Message):
    __slots__ = ("name", "code", "n", "k", "checks_per_iteration", "information_positions", "kernel", "device")
    NAME_FIELD_NUMBER: _ClassVar[int]
    CODE_FIELD_NUMBER: _ClassVar[int]
    N_FIELD_NUMBER: _ClassVar[int]
    K_FIELD_NUMBER: _ClassVar[int]
    CHECKS_PER_ITERATION_FIELD_NUMBER: _ClassVar[int]
    INFORMATION_POSITIONS_FIELD_NUMBER: _ClassVar[int]
    KERNEL_FIELD_NUMBER: _ClassVar[int]
    DEVICE_FIELD_NUMBER: _ClassVar[int]
    name: str
    code: str
    n: int
    k: int
    checks_per_iteration: _containers.RepeatedScalarFieldContainer[int]
    information_positions: _containers.RepeatedScalarFieldContainer[int]
    kernel: str
    device: str
    def __init__(self, name: _Optional[str] = ..., code: _Optional[str] = ..., n: _Optional[int] = ..., k: _Optional[int] = ..., checks_per_iteration: _Optional[_Iterable[int]] = ..., information_positions: _Optional[_Iterable[int]] = ..., kernel: _Optional[str] = ..., device: _Optional[str] = ...) -> None: ...
