"""The real server on loopback: under overload, through reloads and a drain, and when it stalls."""

import json
import re
import shutil
import signal
import statistics
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Callable
from pathlib import Path
from typing import Any

from prunebp.cli.printing import print_fields
from prunebp.decoders.catalogue import locate_decoder
from prunebp.serve.load.local_server import ServerProcess, server_process

Report = dict[str, Any]
_SERVER = "--threads", "1", "--metrics-port", "0"
_RELOADS = 200


def _load(server: ServerProcess, options: str, meanwhile: Callable[[], object] = bool) -> Report:
    """Run `prunebp loadtest` in a process of its own, and `meanwhile` once its frames arrive."""
    command = [sys.executable, "-m", "prunebp.cli", "loadtest", server.address, "--json"]
    before = _metric(server, "frames_total")
    with subprocess.Popen([*command, *options.split()], stdout=subprocess.PIPE) as tester:
        while _metric(server, "frames_total") == before and tester.poll() is None:
            time.sleep(0.05)
        meanwhile()
        return dict(json.loads(tester.communicate()[0]))


def _metric(server: ServerProcess, name: str) -> float:
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(f"http://{server.facts['metrics_address']}/metrics") as response:
        text = response.read().decode()
    return sum(
        map(float, re.findall(rf"^(?:prunebp_)?{name}(?:{{.*}})? (.*)$", text, re.MULTILINE))
    )


def _megabytes(server: ServerProcess) -> float:
    return _metric(server, "process_resident_memory_bytes") / 1e6


def _print(title: str, report: Report, **more: object) -> None:
    latencies = ", ".join(f"{name} {value:,.1f}" for name, value in report["latency_ms"].items())
    print(f"\n{title}")
    counts = {key: report[key] for key in ("requests", "answered", "errors")}
    checks = {key: report[key] for key in ("wrong_answers", "changed_answers", "warnings")}
    errors = f"{report['block_errors']} in {report['distinct_frames']:,}"
    rate = f"{report['frames_per_second']:,.0f}"
    figures = {"block_errors": errors, "frames_per_second": rate, "latency_ms": latencies}
    print_fields(counts | checks | figures | more)


def overload() -> None:
    """Three times the capacity of a closed loop, for a minute."""
    options, memory = "--decoder rm-3-7-d1 --frames 64 --ebn0 3.5", []

    def watch_memory() -> None:
        for _ in range(60):
            memory.append(_megabytes(server))
            time.sleep(1)

    with server_process("rm-3-7-d1", *_SERVER) as server:
        capacity = _load(server, f"{options} --concurrency 16 --duration 8")
        _print("capacity", capacity)
        rate = 3 * capacity["requests_per_second"]
        report = _load(server, f"{options} --rate {rate} --poisson --duration 60", watch_memory)
    tens = [round(statistics.mean(memory[start : start + 10])) for start in range(0, 60, 10)]
    _print(f"overload at {rate:.0f} requests a second", report, megabytes_each_10_seconds=tens)


def reloads_and_drain() -> None:
    """Replace the file 200 times under load, and then send SIGTERM, on calls and on a stream."""
    for transport in ("", "--stream"):
        with tempfile.TemporaryDirectory() as folder:
            _reloads_and_drain(Path(folder), transport)


def _reloads_and_drain(folder: Path, transport: str) -> None:
    facts: dict[str, object] = {}

    def replace_file() -> None:
        Path(shutil.copy(locate_decoder("rm-2-5-d1"), folder / ".next")).replace(folder / "rm.npz")

    def reload_and_stop() -> None:
        memory = []
        for done in range(1, _RELOADS + 1):
            replace_file()
            while _metric(server, "loads_total") <= done:
                time.sleep(0.05)
            memory.append(round(_megabytes(server)))
        server.process.terminate()
        facts.update(megabytes_each_50_reloads=memory[49::50], exit_status=server.process.wait())

    replace_file()
    options = f"--decoder rm --frames 64 --rate 200 --poisson --duration 50 {transport}"
    arguments = str(folder), "--watch-interval", "0.02", "--log-level", "debug", *_SERVER
    with tempfile.TemporaryFile() as log, server_process(*arguments, log=log) as server:
        report = _load(server, options, reload_and_stop)
        log.seek(0)
        events = [json.loads(line) for line in log if line.startswith(b"{")]
    # Less the empty request with which the load tester connects.
    facts["accepted_by_the_server"] = sum(event["event"] == "request" for event in events) - 1
    facts["reloads"] = sum(event["event"] == "decoder loaded" for event in events)
    _print(f"reloads and a drain {transport}", report, **facts)


def stall() -> None:
    """The same run without and with one second of SIGSTOP."""

    def stop_for_a_second() -> None:
        time.sleep(4)
        server.process.send_signal(signal.SIGSTOP)
        time.sleep(1)
        server.process.send_signal(signal.SIGCONT)

    options = "--decoder rm-2-5-d1 --rate 200 --duration 10"
    with server_process("rm-2-5-d1", *_SERVER, stoppable=True) as server:
        _print("undisturbed", _load(server, options))
        _print("stopped for a second", _load(server, options, stop_for_a_second))
