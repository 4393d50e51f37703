"""A SigMF recording: its .sigmf-meta and .sigmf-data, or an archive of the two."""

import os
import re
import tarfile
import warnings
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from prunebp.errors import InputError
from prunebp.extras import missing_extra
from prunebp.files.captures.hints import Hints, Stored
from prunebp.files.captures.raw import plain_values
from prunebp.files.streams import Stream, pulled

_NAME = re.compile(r"\.sigmf(-meta|-data|-collection|\.gz|\.xz|\.zip)?$")
_DATATYPE = re.compile(r"[rc]((f32|f64|[iu](16|32))_[lb]e|[iu]8(_[lb]e)?)")
_MOST_METADATA_BYTES = 2**26
_MOST_MEMBERS = 1000


def is_sigmf(path: str) -> bool:
    """Whether the name is that of a recording. Its samples have no header that could tell."""
    return bool(_NAME.search(path))


def sigmf_values(path: str, length: int, hints: Hints, stack: ExitStack) -> Stored:
    """The samples in their own type, since the library's reader would rescale integers."""
    if hints.variable is not None or hints.layout == "columns":
        raise InputError("a SigMF recording has no variables, and comes frame after frame")
    try:
        from sigmf import sigmffile
    except ModuleNotFoundError as error:
        raise InputError(f"it is a SigMF recording, and {missing_extra('sigmf')}") from error

    member = _archived_samples(path) if path.endswith(".sigmf") else None
    source = path if member else _metadata_beside(path)
    recording = _recording(sigmffile, source, verify=False)
    datatype = _datatype(recording)
    if recording.get_global_field("core:sha512"):
        _recording(sigmffile, source, verify=True)
    if not member and recording.data_file is None:
        raise InputError(f"its samples, {Path(path).stem + '.sigmf-data'!r}, are not beside it")

    file = stack.enter_context(open(path if member else recording.data_file, "rb"))  # noqa: SIM115
    start, size = (member.offset_data, member.size) if member else (0, file.seek(0, os.SEEK_END))
    header, trailer = _margins(recording)
    if min(header, trailer, size - header - trailer) < 0:
        raise InputError("its header_bytes and trailing_bytes do not fit its samples")
    samples = _section(file, start + header, start + size - trailer)
    kind = sigmffile.dtype_info(datatype)
    return plain_values(samples, kind["component_dtype"], kind["is_complex"], length, hints)


def _metadata_beside(path: str) -> str:
    if not path.endswith(("-meta", "-data")):
        raise InputError(
            "it is a compressed SigMF archive or a collection; "
            "unpack it if need be, and give one recording's .sigmf-meta"
        )
    metadata = Path(path).with_suffix(".sigmf-meta")
    if not metadata.is_file():
        raise InputError(f"{metadata.name!r} is not beside it; give the samples' type by --format")
    _require_small(metadata.stat().st_size)
    return os.fspath(metadata)


def _archived_samples(path: str) -> tarfile.TarInfo:
    """The library would take one recording's samples for another's, or unpack without limit."""
    found: dict[str, list[tarfile.TarInfo]] = {".sigmf-meta": [], ".sigmf-data": []}
    try:
        with tarfile.open(path, "r:") as archive:
            for count, member in enumerate(archive, 1):
                if count > _MOST_MEMBERS:
                    raise InputError(f"it has more members than the limit of {_MOST_MEMBERS:,}")
                if member.isfile() and not Path(member.name).name.startswith("._"):
                    found.get(Path(member.name).suffix, []).append(member)
    except tarfile.TarError as error:
        raise InputError(f"it is no whole, uncompressed SigMF archive: {error}") from error
    metadata, samples = found.values()
    if len(metadata) != 1 or len(samples) != 1:
        raise InputError("it holds no single recording; unpack it with tar, and give a .sigmf-meta")
    _require_small(metadata[0].size)
    return samples[0]


def _require_small(size: int) -> None:
    if size > _MOST_METADATA_BYTES:
        raise InputError(f"its metadata has {size:,} bytes; the limit is {_MOST_METADATA_BYTES:,}")


def _recording(sigmffile: Any, path: str, *, verify: bool) -> Any:
    try:
        with warnings.catch_warnings(action="ignore"):  # a cut capture gets our own message
            return sigmffile.fromfile(path, skip_checksum=not verify)
    except Exception as error:  # damaged metadata raises errors of any class there
        cause = str(error).partition("\n")[0][:200]
        raise InputError(f"it is no sound SigMF recording: {cause}") from error


def _datatype(recording: Any) -> str:
    datatype = recording.get_global_field("core:datatype")
    if not isinstance(datatype, str) or not _DATATYPE.fullmatch(datatype):
        raise InputError(f"{str(datatype)[:40]!r} is no SigMF datatype, such as cf32_le or ri8")
    if (channels := recording.get_global_field("core:num_channels", 1)) != 1:
        raise InputError(f"it has {channels} channels; save the one to decode as its own recording")
    return datatype


def _margins(recording: Any) -> tuple[int, int]:
    """The bytes before and after the samples."""
    captures = recording.get_captures() or [{}]
    if not all(isinstance(capture, dict) for capture in captures):
        raise InputError("its captures are no list of objects")
    first, *later = (capture.get("core:header_bytes", 0) for capture in captures)
    if any(later):
        raise InputError("it has headers between its samples; save the samples without them")
    return first, recording.get_global_field("core:trailing_bytes", 0)


def _section(file: Stream, start: int, end: int) -> Stream:
    file.seek(start)
    return pulled(lambda count: file.read(min(count, end - file.tell())))
