"""`prunebp decode`."""

import sys
from collections.abc import Callable
from contextlib import ExitStack, redirect_stdout
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from prunebp.cli import connecting, options
from prunebp.cli.printing import note, print_fields, print_json
from prunebp.code import Code
from prunebp.code_source import with_generator
from prunebp.errors import InputError
from prunebp.files.bits import BIT_FORMATS, bit_writer
from prunebp.files.llrs import RAW_FORMATS, STANDARD_STREAM, Hints, read_llrs
from prunebp.frames import Convention, Reals, Result
from prunebp.tally import Tally

if TYPE_CHECKING:
    from prunebp.serve import Reply, Tls

_MOST_FRAMES_LISTED = 20

RawFormat = StrEnum("RawFormat", RAW_FORMATS)  # type: ignore[misc]
BitFormat = StrEnum("BitFormat", BIT_FORMATS)  # type: ignore[misc]
Layout = StrEnum("Layout", ["rows", "columns"])
Mark = StrEnum("Mark", ["point", "comma"])
Decode = Callable[[Reals], "Result | Reply"]


def decode(
    decoder: Annotated[str, typer.Argument(help=options.DECODER_HELP)],
    llr_file: Annotated[str, typer.Argument(help=".npy, .npz, .mat, text or raw; - is stdin.")],
    output: Annotated[
        str, Option("--output", "-o", help="The .npy, .txt, .csv or .bin to write; - is stdout.")
    ],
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
    layout: Annotated[Layout | None, Option(help="Frames are these.  [default: by shape]")] = None,
    variable: Annotated[str | None, Option(help="The array of a .mat or .npz file.")] = None,
    decimal_mark: Annotated[Mark | None, Option(help="In text.  [default: detected]")] = None,
    message: Annotated[bool, Option("--message", help="Write messages, not codewords.")] = False,
    generator: options.Generator = None,
    output_format: Annotated[BitFormat | None, Option(help="[default: by the suffix]")] = None,
    osd: options.Osd = None,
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
    if generator and not message:
        raise InputError("--generator changes only the message bits, so it goes with --message")
    convention = Convention(scale, positive_means)
    choices: dict[str, Any] = {"raw_format": raw_format, "layout": layout and layout.value}
    mark = decimal_mark and ("." if decimal_mark == Mark.point else ",")
    hints = Hints(variable=variable, decimal_mark=mark, drop_tail=drop_tail, skip=skip, **choices)
    secure = (tls, tls_authority, tls_certificate, tls_key, tls_server_name)

    with ExitStack() as stack:
        if server is None:
            if any(secure):
                raise InputError("the TLS options go with --server")
            code, run = _local(decoder, convention, osd or 0, device, threads, early_stop)
        elif (device, threads, early_stop) != ("cpu", None, None):
            raise InputError(
                "with --server, the server sets the device, the threads and early stop"
            )
        else:
            tls_files = connecting.client_tls(*secure)
            terms = vars(convention) | {"message": message, "osd": osd}
            code, run = _remote(server, tls_files, decoder, terms, stack)
        own = with_generator(code, generator) if generator else None
        width = code.dimension if message else code.length
        write = stack.enter_context(bit_writer(output, output_format, width))
        tally = Tally(code, convention, None if as_json else _MOST_FRAMES_LISTED)
        for block in read_llrs(llr_file, code.length, hints):
            result = run(block)
            bits = result.message if message else result.codeword
            assert bits is not None
            write(own.message_of(result.codeword) if own else bits)
            tally.add(block, result.codeword, result.valid, result.finished)

    for warning in tally.warnings():
        note(f"warning: {warning}")
    if Path(decoder).stem.endswith("-fast") and tally.valid < tally.frames and not tally.finished:
        note("warning: a -fast decoder leaves its hard frames to OSD; add --osd 3")
    with redirect_stdout(sys.stderr if output == STANDARD_STREAM else sys.stdout):
        _print_summary(tally, positive_means, as_json, bool(osd))


def _local(
    decoder: str,
    convention: Convention,
    osd: int,
    device: str,
    threads: int | None,
    early_stop: bool | None,
) -> tuple[Code, Decode]:
    from prunebp.runtime import load

    session = load(decoder, device=device, threads=threads, early_stop=early_stop)
    return session.code, lambda block: session.decode(convention.llrs(block), osd)


def _remote(
    address: str,
    tls: "Tls | None",
    decoder: str,
    terms: dict[str, Any],
    stack: ExitStack,
) -> tuple[Code, Decode]:
    from prunebp.serve import Client
    from prunebp.serve.connection import served_code

    stack.enter_context(connecting.talking_to(address))
    client = stack.enter_context(Client(address, tls=tls))
    return served_code(address, tls, decoder), lambda block: client.decode(decoder, block, **terms)


def _print_summary(tally: Tally, positive_means: int, as_json: bool, with_osd: bool) -> None:
    summary = {"frames": tally.frames, "valid": tally.valid}
    if with_osd or tally.finished:
        summary["finished"] = tally.finished
    failed = tally.failed_frames.tolist()
    if as_json:
        print_json(summary | {"failed_frames": failed})
    else:
        more = " ..." * (tally.frames - tally.valid > len(failed))
        none = "none that can be told, as OSD makes a codeword of any" if tally.finished else "none"
        sign = f"positive means {positive_means}, which this code cannot confirm"
        listed = (" ".join(map(str, failed)) or none) + more
        print_fields(
            summary | ({"sign": sign} if tally.hides_the_sign else {}) | {"failed frames": listed}
        )
