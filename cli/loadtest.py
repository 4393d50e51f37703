"""`prunebp loadtest`."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from prunebp.atomic_file import atomic_file
from prunebp.cli import connecting, options
from prunebp.cli.options import number
from prunebp.cli.printing import cell, note, print_fields, print_json, print_table
from prunebp.errors import InputError

_MISSED = 3
_FIRST_RATE = 100.0
_MILLISECONDS = ",.2f"


def loadtest(
    address: Annotated[str, typer.Argument(metavar="HOST:PORT")],
    decoder: Annotated[str, Option(help="The name of one of the server's decoders.")],
    rate: Annotated[float | None, number(0.001, 1e8, "Open loop: requests a second.")] = None,
    poisson: Annotated[bool, Option("--poisson", help="With random gaps, not even ones.")] = False,
    concurrency: Annotated[
        int | None, Option(min=1, max=10_000, help="Closed loop: this many callers.")
    ] = None,
    sweep: Annotated[
        bool, Option("--sweep", help="Find the highest rate within the limits, from --rate on.")
    ] = False,
    duration: Annotated[float, number(0.001, 86_400, "Seconds, for each rate.")] = 10,
    stream: Annotated[bool, Option("--stream", help="One stream a connection.")] = False,
    connections: Annotated[int, Option(min=1, max=256, help="Each reaches one worker.")] = 1,
    frames: Annotated[int, Option(min=1, help="Frames in a request.")] = 1,
    ebn0: Annotated[float, Option(help="Eb/N0 in dB.")] = 4.0,
    osd: options.Osd = None,
    min_confidence: options.MinConfidence = None,
    timeout: Annotated[float, number(0.001, 3600, "Each request's deadline, in seconds.")] = 10,
    seed: Annotated[int, Option(min=0)] = 0,
    max_p99_ms: Annotated[float | None, number(0, 1e9, "Limit on the p99 latency.")] = None,
    max_failed: Annotated[float | None, number(0, 1, "Limit on the share that fails.")] = None,
    max_bler: Annotated[float | None, number(0, 1, "Limit on the block error rate.")] = None,
    as_json: options.Json = False,
    output: Annotated[Path | None, Option("--output", "-o", help="Also write the JSON.")] = None,
    plot: Annotated[Path | None, Option(help="Draw a .png, .svg or .pdf file.")] = None,
    tls: connecting.UseTls = False,
    tls_authority: connecting.TlsAuthority = None,
    tls_certificate: connecting.TlsCertificate = None,
    tls_key: connecting.TlsKey = None,
    tls_server_name: connecting.TlsServerName = None,
) -> None:
    """Measure a server's latency under load. The exit status is 3 if a limit is missed."""
    from prunebp.serve.load.outcome import Outcome
    from prunebp.serve.load.plan import Limits, Plan
    from prunebp.serve.load.sweep import sweep as find_highest_rate
    from prunebp.serve.load.tester import Tester

    if sweep and (max_p99_ms is None or concurrency):
        raise InputError("--sweep needs --max-p99-ms, and does not go with --concurrency")
    plan = Plan(
        decoder=decoder, rate=rate or (_FIRST_RATE if sweep else None), poisson=poisson,
        concurrency=concurrency, duration=duration, stream=stream, connections=connections,
        frames=frames, ebn0=ebn0, timeout=timeout, seed=seed, osd=osd,
        min_confidence=min_confidence,
    )  # fmt: skip
    limits = Limits(p99_ms=max_p99_ms, failed_share=max_failed, bler=max_bler)
    secure = connecting.client_tls(tls, tls_authority, tls_certificate, tls_key, tls_server_name)
    if output:
        options.require_output(output, tls_authority, tls_certificate, tls_key)
    if plot:
        from prunebp.evaluate.plot import picture_format
        from prunebp.serve.load.plot import plot_run, plot_sweep

        picture_format(plot)

    def step(plan: Plan) -> Outcome:
        outcome = tester.run(plan)
        note(f"{plan.rate:,.0f} requests a second: {'; '.join(outcome.misses()) or 'passed'}")
        return outcome

    with connecting.talking_to(address):
        tester = Tester(address, secure, plan, limits)
        result = find_highest_rate(plan, step) if sweep else tester.run(plan)
    report = result.to_json()
    (print_json if as_json else _print_sweep if sweep else _print_run)(report)
    if output:
        with atomic_file(output) as file:
            file.write(json.dumps(report).encode() + b"\n")
    if plot and isinstance(result, Outcome):
        plot_run(result, plot)
    elif plot and not isinstance(result, Outcome):
        plot_sweep(result, plot)
    for warning in report["warnings"]:
        note(f"warning: {warning}")
    if report["missed"]:
        note(f"error: {'; '.join(report['missed'])}")
        raise typer.Exit(_MISSED)


def _print_run(report: dict[str, Any]) -> None:
    latencies = (
        f"{name} {cell(value, _MILLISECONDS)}" for name, value in report["latency_ms"].items()
    )
    print_fields(
        {
            "requests": f"{report['requests']:,}, of which {report['answered']:,} were answered "
            f"and {report['wrong_answers']:,} of those wrongly",
            "errors": _errors(report),
            "throughput": f"{report['frames_per_second']:,.0f} frames a second, "
            f"in {report['requests_per_second']:,.0f} requests a second",
            "latency (ms)": ", ".join(latencies),
            "block error rate": f"{cell(report['bler'], '.2e')} ({report['block_errors']:,} in "
            f"{report['distinct_frames']:,} distinct frames; 95% interval "
            f"{report['bler_low']:.2e} to {report['bler_high']:.2e})",
        }
    )


def _print_sweep(report: dict[str, Any]) -> None:
    heads = "requests/s", "frames/s", *report["runs"][0]["latency_ms"], "errors", "limits"
    rows = [
        (
            f"{run['rate']:,.0f}",
            f"{run['frames_per_second']:,.0f}",
            *(cell(value, _MILLISECONDS) for value in run["latency_ms"].values()),
            _errors(run),
            "missed" if run["missed"] else "met",
        )
        for run in report["runs"]
    ]
    print_table([heads, *rows])
    rate = report["highest_rate"]
    frames = cell(rate and rate * report["runs"][0]["frames"], ",.0f")
    print(
        f"latencies in ms; highest rate: {cell(rate, ',.0f')} requests ({frames} frames) a second"
    )


def _errors(report: dict[str, Any]) -> str:
    return ", ".join(f"{count:,} {status}" for status, count in report["errors"].items()) or "none"
