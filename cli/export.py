"""`prunebp export`."""

from pathlib import Path
from typing import Annotated

import typer

from prunebp.catalogue import load_decoder
from prunebp.cli import options
from prunebp.cli.printing import note
from prunebp.decoder import Decoder
from prunebp.errors import InputError
from prunebp.families import load_code


def export(
    output: Annotated[Path, typer.Option("--output", "-o", help="The .onnx file to write.")],
    decoder: Annotated[
        str | None, typer.Argument(help="A bundled name or a decoder file (.npz).")
    ] = None,
    code: options.PlainCode = None,
    iterations: options.PlainIterations = None,
    early_stop: Annotated[bool, typer.Option(help="End each frame once it is valid.")] = True,
    inline: Annotated[
        bool, typer.Option("--inline", help="Standard operators alone, with no function.")
    ] = False,
) -> None:
    """Compile a decoder into one ONNX file."""
    from prunebp.export import export as write_model

    iterations = options.plain_iterations(code, iterations)
    options.require_output(output, decoder, never=".npz")
    if decoder is not None and code is None:
        if Path(decoder).suffix.lower() == ".onnx":
            raise InputError(f"{decoder!r} is already an ONNX model; export from its decoder file")
        source = load_decoder(decoder)
    elif code is not None and decoder is None:
        source = Decoder.plain(load_code(code), iterations)
    else:
        raise InputError("give either a decoder or --code")
    write_model(source, output, early_stop=early_stop, inline=inline)
    note(f"wrote {output}")
