"""`prunebp demo`."""

from typing import Annotated

import typer

from prunebp.cli import options
from prunebp.cli.connecting import talking_to
from prunebp.cli.printing import kernel_text, print_fields, print_json


def demo(
    decoder: Annotated[str, typer.Argument(help=options.DECODER_HELP)] = "rm-2-5-d1",
    ebn0: Annotated[float, typer.Option(help="Eb/N0 in dB.")] = 4.0,
    frames: Annotated[int, typer.Option(min=1, max=1_000_000)] = 100_000,
    seed: Annotated[int, typer.Option(min=0)] = 0,
    as_json: options.Json = False,
) -> None:
    """Start a server, send it noisy codewords over gRPC, and print how it did."""
    from prunebp.serve.load.demonstration import demonstrate

    with talking_to("loopback"):
        run = demonstrate(decoder, ebn0, frames, seed)
    point, (low, high) = run.point, run.point.bler_interval
    if as_json:
        counts = {"ebn0": ebn0, "frames": frames, "block_errors": point.block_errors}
        rates = {"bler": point.bler, "bler_low": low, "bler_high": high}
        speeds = "frames_per_second", "latency_p50_ms", "latency_p99_ms", "kernel"
        print_json(
            {"decoder": decoder} | counts | rates | {key: getattr(run, key) for key in speeds}
        )
        return
    print_fields(
        {
            "decoder": f"{decoder}, over gRPC at {run.address}",
            "kernel": kernel_text(run.kernel),
            "sent": f"{frames:,} random codewords at Eb/N0 = {ebn0:g} dB; "
            f"{run.undecoded_errors:,} arrived with errors",
            "block error rate": f"{point.bler:.2e} ({point.block_errors:,} errors; "
            f"95% interval {low:.2e} to {high:.2e})",
            "throughput": f"{run.frames_per_second:,.0f} frames a second",
            "latency": f"{run.latency_p50_ms:.2f} ms median, {run.latency_p99_ms:.2f} ms p99, "
            "for one frame a call",
        }
    )
