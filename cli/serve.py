"""`prunebp serve`."""

from typing import Annotated

import typer

from prunebp.cli import options
from prunebp.cli.printing import kernel_text, print_json, printable


def serve(
    sources: Annotated[
        list[str] | None,
        typer.Argument(metavar="[DECODER | FOLDER]...", help="None: the bundled decoders."),
    ] = None,
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes a free one.")] = 50051,
    device: options.Device = "cpu",
    threads: options.Threads = None,
    early_stop: options.EarlyStop = None,
    as_json: options.Json = False,
) -> None:
    """Serve decoders over gRPC. A file is served under its stem."""
    import asyncio

    from prunebp.runtime import load
    from prunebp.serve.server import run_server
    from prunebp.serve.sources import decoder_files

    sessions = {
        name: load(path, device=device, threads=threads, early_stop=early_stop)
        for name, path in decoder_files(sources or []).items()
    }

    def announce(address: str) -> None:
        if as_json:
            kernels = {name: session.kernel for name, session in sessions.items()}
            print_json({"address": address, "decoders": kernels})
            return
        for name, session in sessions.items():
            print(f"{printable(name)}: {kernel_text(session.kernel)}")
        print(f"listening on {address}", flush=True)

    asyncio.run(run_server(sessions, host, port, announce))
