"""`prunebp decode`."""

import sys
from collections.abc import Callable, Sequence
from contextlib import ExitStack, redirect_stdout
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer
from typer import Option

from prunebp.array_types import Reals
from prunebp.cli import connecting, options
from prunebp.cli.printing import note, print_fields, print_json, runs_text
from prunebp.code_source import with_generator
from prunebp.codes.code import Code
from prunebp.errors import InputError
from prunebp.files.captures.bits import bit_writer, number_writer
from prunebp.files.captures.diagnosis import Diagnosis
from prunebp.files.captures.llrs import RAW_FORMATS, STANDARD_STREAM, Hints, read_llrs
from prunebp.frames import Convention
from prunebp.results import Result

if TYPE_CHECKING:
    from prunebp.serve import Reply, Tls

_MOST_FRAMES_LISTED = 20

RawFormat = StrEnum("RawFormat", RAW_FORMATS)  # type: ignore[misc]
Mark = StrEnum("Mark", ["point", "comma"])


class _Opened(NamedTuple):
    """A decoder here or on a server. `positions` are the message's, or none if it has none."""

    code: Code
    run: Callable[[Reals], "Result | Reply"]
    any_scale: bool
    osd: int
    positions: Sequence[int]


def decode(
    decoder: Annotated[str, typer.Argument(help=options.DECODER_HELP)],
    llr_file: Annotated[str, typer.Argument(help=".npy, .npz, .mat, text or raw; - is stdin.")],
    output: options.BitOutput,
    positive_means: Annotated[
        int, Option(min=0, max=1, help="The bit of a positive LLR: 1 for GNU Radio and Sionna.")
    ] = 0,
    scale: Annotated[float, Option(help="An LLR is a stored value times this.")] = 1.0,
    raw_format: Annotated[
        RawFormat | None, Option("--format", help="The type of raw, little-endian values.")
    ] = None,
    drop_tail: Annotated[
        bool, Option("--drop-tail", help="Leave out a cut frame at the end of raw values.")
    ] = False,
    skip: Annotated[int, Option(min=0, help="Leave out so many raw values at the start.")] = 0,
    layout: options.FrameLayout = None,
    variable: options.Variable = None,
    decimal_mark: Annotated[Mark | None, Option(help="In text.  [default: detected]")] = None,
    message: Annotated[bool, Option("--message", help="Write messages, not codewords.")] = False,
    generator: options.Generator = None,
    output_format: options.OutputFormat = None,
    valid_only: Annotated[bool, Option("--valid-only", help="Leave out the other frames.")] = False,
    confidence: Annotated[
        str | None, Option(metavar="FILE", help="Write each frame's confidence: .npy, or text.")
    ] = None,
    osd: options.Osd = None,
    min_confidence: options.MinConfidence = None,
    server: Annotated[
        str | None, Option(metavar="HOST:PORT", help="Use this server's decoder of that name.")
    ] = None,
    device: options.Device = "cpu",
    threads: options.Threads = None,
    early_stop: options.EarlyStop = None,
    as_json: options.Json = False,
    tls: connecting.UseTls = False,
    tls_authority: connecting.TlsAuthority = None,
    tls_certificate: connecting.TlsCertificate = None,
    tls_key: connecting.TlsKey = None,
    tls_server_name: connecting.TlsServerName = None,
) -> None:
    """Decode a file of LLRs into codewords or messages."""
    if output != STANDARD_STREAM:
        options.require_output(output, llr_file, decoder, generator)
    if confidence:
        options.require_output(confidence, llr_file, decoder, generator)
        if confidence == STANDARD_STREAM or Path(confidence).resolve() == Path(output).resolve():
            raise InputError("--confidence needs a file of its own")
    if generator and not message:
        raise InputError("--generator changes only the message bits, so it goes with --message")
    convention = Convention(scale, positive_means)
    choices: dict[str, Any] = {"raw_format": raw_format, "layout": layout and layout.value}
    mark = decimal_mark and ("." if decimal_mark == Mark.point else ",")
    hints = Hints(variable=variable, decimal_mark=mark, drop_tail=drop_tail, skip=skip, **choices)
    secure = (tls, tls_authority, tls_certificate, tls_key, tls_server_name)
    terms: dict[str, Any] = {"osd": osd, "min_confidence": min_confidence}

    with ExitStack() as stack:
        if server is None:
            if any(secure):
                raise InputError("the TLS options go with --server")
            opened = _local(decoder, convention, terms, device, threads, early_stop)
        elif (device, threads, early_stop) != ("cpu", None, None):
            raise InputError(
                "with --server, the server sets the device, the threads and early stop"
            )
        else:
            tls_files = connecting.client_tls(*secure)
            terms |= vars(convention) | {"message": message}
            opened = _remote(server, tls_files, decoder, terms, stack)
        code = opened.code
        own = with_generator(code, generator) if generator else None
        width = code.dimension if message else code.length
        write = stack.enter_context(bit_writer(output, output_format, width))
        record = confidence and stack.enter_context(number_writer(confidence))
        diagnosis = Diagnosis(code, convention, None if as_json else _MOST_FRAMES_LISTED)
        for block in read_llrs(llr_file, code.frame_length, hints):
            result = opened.run(block)
            bits = result.message if message else result.codeword
            assert bits is not None
            rows = result.valid if valid_only else slice(None)
            write((own.message_of(result.codeword) if own else bits)[rows])
            if record:
                if result.confidence is None:
                    raise InputError("this server has no confidence; upgrade it")
                record(result.confidence[rows])
            diagnosis.add(block, result.codeword, result.valid, result.finished, result.confidence)

    for warning in diagnosis.warnings(any_scale=opened.any_scale):
        note(f"warning: {warning}")
    if (
        Path(decoder).stem.endswith("-fast")
        and diagnosis.valid < diagnosis.frames
        and not opened.osd
    ):
        note("warning: a -fast decoder leaves its hard frames to OSD; add --osd 3")
    positions = own.message_positions if own else opened.positions
    with redirect_stdout(sys.stderr if output == STANDARD_STREAM else sys.stdout):
        _print_summary(
            diagnosis, positive_means, as_json, opened.osd, positions if message else None
        )


def _local(
    decoder: str,
    convention: Convention,
    terms: dict[str, Any],
    device: str,
    threads: int | None,
    early_stop: bool | None,
) -> _Opened:
    from prunebp.runtime import load

    session = load(decoder, device=device, threads=threads, early_stop=early_stop)
    return _Opened(
        session.code,
        lambda block: session.decode(convention.llrs(block), posterior=False, **terms),
        session.any_scale,
        session.osd if terms["osd"] is None else terms["osd"],
        session.code.message_positions,
    )


def _remote(
    address: str,
    tls: "Tls | None",
    decoder: str,
    terms: dict[str, Any],
    stack: ExitStack,
) -> _Opened:
    from prunebp.serve import Client
    from prunebp.serve.client.connection import served_code

    stack.enter_context(connecting.talking_to(address))
    client, code = stack.enter_context(Client(address, tls=tls)), served_code(address, tls, decoder)
    listed = [each for each in client.list_decoders() if each.name == decoder]
    if not listed:
        raise InputError(f"the server no longer has {decoder!r}")
    return _Opened(
        code,
        lambda block: client.decode(decoder, block, **terms),
        listed[0].any_scale,
        listed[0].default_osd if terms["osd"] is None else terms["osd"],
        listed[0].information_positions,
    )


def _print_summary(
    diagnosis: Diagnosis,
    positive_means: int,
    as_json: bool,
    osd: int,
    positions: Sequence[int] | None,
) -> None:
    summary: dict[str, object] = {"frames": diagnosis.frames, "valid": diagnosis.valid}
    if osd:
        summary["finished"] = diagnosis.finished
    failed = diagnosis.failed_frames.tolist()
    if as_json:
        print_json(summary | {"failed_frames": failed})
        return
    if diagnosis.expected_errors is not None:
        summary["valid but wrong"] = f"about {diagnosis.expected_errors:.1f}, by their confidence"
    if diagnosis.hides_the_sign:
        summary["sign"] = f"positive means {positive_means}, which this code cannot confirm"
    if positions is not None:
        summary["message"] = (
            f"positions {runs_text(positions)}" if positions else "by the generator"
        )
    more = " ..." * (diagnosis.frames - diagnosis.valid > len(failed))
    print_fields(summary | {"failed frames": (" ".join(map(str, failed)) or "none") + more})
