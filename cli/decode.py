"""`prunebp decode`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import numpy as np
import typer

from prunebp.atomic_file import atomic_file
from prunebp.cli import options
from prunebp.cli.printing import note, print_fields, print_json
from prunebp.decoder import Floats
from prunebp.errors import InputError
from prunebp.frames import Result
from prunebp.llr_file import read_llrs

if TYPE_CHECKING:
    from prunebp.serve import Reply

_MOST_FRAMES_LISTED = 20


def decode(
    decoder: Annotated[str, typer.Argument(help=options.DECODER_HELP)],
    llr_file: Annotated[Path, typer.Argument(help=".npy of [frames, n]; positive means 0.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The .npy of codewords to write.")],
    server: Annotated[
        str | None,
        typer.Option(metavar="HOST:PORT", help="Use this server's decoder of that name."),
    ] = None,
    device: options.Device = "cpu",
    threads: options.Threads = None,
    early_stop: options.EarlyStop = None,
    as_json: options.Json = False,
) -> None:
    """Decode a file of LLRs into codewords."""
    options.require_output(output, llr_file, decoder)
    result: Result | Reply
    if server is None:
        from prunebp.runtime import load

        session = load(decoder, device=device, threads=threads, early_stop=early_stop)
        result = session.decode(_frames(llr_file, session.code.length))
    elif (device, threads, early_stop) != ("cpu", None, None):
        raise InputError("with --server, the server sets the device, the threads and early stop")
    else:
        result = _through_server(server, decoder, llr_file)
    with atomic_file(output) as file:
        np.save(file, result.codeword)

    failed = np.flatnonzero(~result.valid).tolist()
    summary: dict[str, object] = {"frames": len(result.valid), "valid": int(result.valid.sum())}
    if as_json:
        print_json(summary | {"failed_frames": failed})
        return
    listed = " ".join(map(str, failed[:_MOST_FRAMES_LISTED])) or "none"
    print_fields(summary | {"failed frames": listed + " ..." * (len(failed) > _MOST_FRAMES_LISTED)})


def _frames(llr_file: Path, length: int) -> Floats:
    frames = read_llrs(llr_file, length)
    if frames.size and frames.min() >= 0 and frames.max() == 1 and np.isin(frames, (0, 1)).all():
        note(f"warning: {llr_file} holds only 0s and 1s, which look like bits and not LLRs")
    return frames


def _through_server(address: str, decoder: str, llr_file: Path) -> "Reply":
    from prunebp.serve import Client, ServiceError

    try:
        with Client(address) as client:
            lengths = {each.name: each.n for each in client.list_decoders()}
            if decoder not in lengths:
                raise InputError(f"unknown decoder {decoder!r}; {address} has {', '.join(lengths)}")
            return client.decode(decoder, _frames(llr_file, lengths[decoder]))
    except ServiceError as error:
        raise InputError(f"the server at {address}: {error}") from error
