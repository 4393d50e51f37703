"""`prunebp loadtest`, against the real server and against mocks that lie."""

import asyncio
import itertools
import json
import os
import signal
import threading
from array import array
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest
from grpc import StatusCode
from scipy import stats
from serving import QUICK, SLOW, steered, wait_until
from simulated_time import SimulatedTime

from prunebp import load_code, random_frames
from prunebp.evaluate import Point
from prunebp.runtime import load
from prunebp.serve.load import traffic
from prunebp.serve.load.answers import Answers, Verdict
from prunebp.serve.load.generator import LoadGenerator, Record
from prunebp.serve.load.outcome import Outcome
from prunebp.serve.load.plan import Limits, Plan
from prunebp.serve.load.sweep import sweep
from prunebp.v1.decoder_pb2 import DecodeResponse


@pytest.mark.parametrize("transport", ["", " --stream"])
@pytest.mark.parametrize("mode", ["--rate 60", "--rate 60 --poisson", "--concurrency 3"])
def test_each_mode_counts_the_errors_that_a_local_decoder_makes(
    server, loadtest, monkeypatch, mode, transport
):
    if "concurrency" in mode:  # only there does the time decide how many requests are sent
        SimulatedTime(monkeypatch, tick=0.004)
    report = loadtest(
        server, f"{mode}{transport} --duration 0.5 --frames 256 --ebn0 2 --connections 2"
    )
    sent, llr = random_frames(load_code("rm-2-5"), 2.0, 1024, seed=0)
    errors = (load(QUICK).decode(llr).codeword != sent).any(axis=1).sum()
    assert (report["distinct_frames"], report["block_errors"]) == (1024, errors)
    assert report["bler_low"] < report["bler"] == errors / 1024 < report["bler_high"]
    assert report["answered"] == report["requests"] > 4
    assert report["requests"] == 30 or mode != "--rate 60"
    assert report["frames_per_second"] == pytest.approx(256 * report["requests_per_second"])
    assert list(report["latency_ms"]) == ["p50", "p90", "p99", "p99.9", "max"]
    assert list(report["latency_ms"].values()) == sorted(report["latency_ms"].values())


def test_poisson_gaps_are_exponential():
    times = Plan(decoder="", rate=500, duration=20, poisson=True).send_times()
    assert stats.kstest(np.diff(times), "expon", (0, 1 / 500)).pvalue > 0.01


@pytest.fixture(scope="module")
def own():
    with steered(QUICK, SLOW, "--max-queue", 2, "--max-batch", 256, stoppable=True) as server:
        yield server


@pytest.fixture
def overloaded(own, monkeypatch):
    """The server answers nothing until a run's last request has been queued or refused."""

    def refusals():
        return own.metric("requests_total", status="RESOURCE_EXHAUSTED")

    async def run_against_a_held_server(generator):
        plan = generator._plan
        expected = refusals() + len(plan.send_times())
        with own.holding(plan.frames):
            running = asyncio.create_task(run(generator))
            await asyncio.to_thread(
                wait_until,
                lambda: refusals() + own.metric("queued_frames") / plan.frames == expected,
            )
        return await running

    run = LoadGenerator.run
    monkeypatch.setattr(LoadGenerator, "run", run_against_a_held_server)


@pytest.mark.parametrize("transport", ["", " --stream"])
def test_a_stopped_server_shows_in_the_tail(own, loadtest, monkeypatch, transport):
    class StoppedForTheFirstSecond(SimulatedTime):
        async def before_moving_on(self, until):
            own.process.send_signal(signal.SIGSTOP if until < 1 else signal.SIGCONT)
            if until >= 1:
                self.now = max(self.now, 1)
                await super().before_moving_on(until)

    StoppedForTheFirstSecond(monkeypatch, tick=0)
    assert os.getpgid(own.process.pid) != os.getpgrp()
    options = f"--rate 100 --duration 2 --frames 1 --max-p99-ms 500{transport}"
    try:
        report = loadtest(own.address, options, 3)
    finally:
        own.process.send_signal(signal.SIGCONT)
    # A generator that waited for the server would have one slow request, and not a hundred.
    assert report["answered"] == 200
    assert report["latency_ms"]["max"] > 950
    assert report["latency_ms"]["p90"] > 700
    assert "p99" in report["missed"][0]


def test_refusals_are_counted_by_status_and_can_fail_the_run(own, loadtest, overloaded):
    options = "--rate 200 --duration 0.5 --frames 256 --max-failed 0.01"
    report = loadtest(own.address, options, 3, SLOW)
    assert report["errors"] == {"RESOURCE_EXHAUSTED": 100 - report["answered"]}


def test_timeouts_on_a_stream_are_counted_and_have_a_latency(own, loadtest):
    options = "--rate 200 --duration 0.5 --frames 256 --stream --timeout 0.01"
    with own.holding(256):
        report = loadtest(own.address, options, 3, SLOW)
        wait_until(lambda: not own.metric("queued_frames"))
    assert report["errors"] == {"DEADLINE_EXCEEDED": 100}
    assert report["latency_ms"]["p50"] >= 10


def test_it_warns_when_it_cannot_keep_up_and_still_ends(server, loadtest, monkeypatch):
    SimulatedTime(monkeypatch, tick=0.1)
    report = loadtest(server, "--rate 5e6 --duration 0.2")
    assert report["requests"] == 10**6 > report["errors"]["NOT_SENT"] > 10**5
    assert "could not keep up" in report["warnings"][0]


def test_the_bler_limit_the_files_and_the_table(server, call, tmp_path):
    line = f"loadtest {server} --decoder {QUICK} --rate 40 --duration 0.3 --frames 50 --ebn0 0"
    status, table, errors = call(f"{line} --max-bler 0.01 -o run.json --plot run.png")
    report = json.loads((tmp_path / "run.json").read_text())
    assert (status, "BLER" in errors) == (3, True)
    assert f"{report['block_errors']} in 600 distinct frames" in table
    assert (tmp_path / "run.png").read_bytes().startswith(b"\x89PNG")
    assert "unknown decoder" in call(line.replace(QUICK, "other"))[2]


@pytest.mark.parametrize(("codewords", "valid"), [(b"\x80\0\0\0", [True]), (bytes(8), [True] * 2)])
def test_a_false_claim_and_a_wrong_size_are_wrong_answers(loadtest, mock_server, codewords, valid):
    address = mock_server(lambda *_: DecodeResponse(codewords=codewords, valid=valid))
    assert loadtest(address, "--rate 100 --duration 0.1", 3)["wrong_answers"] == 10


def test_a_refusal_for_the_deadline_is_a_failure_and_has_no_latency(loadtest, mock_server):
    statuses = itertools.cycle([StatusCode.DEADLINE_EXCEEDED, StatusCode.RESOURCE_EXHAUSTED])
    address = mock_server(lambda _, context: context.abort(next(statuses), "too late"))
    report = loadtest(address, "--rate 100 --duration 0.1 --max-failed 0.5", 3)
    assert report["errors"] == {"DEADLINE_EXCEEDED": 5, "RESOURCE_EXHAUSTED": 5}
    assert report["latency_ms"]["max"] is None
    assert "10 of 10 requests failed" in report["missed"]


def test_a_call_that_waits_out_its_deadline_has_that_latency(loadtest, mock_server):
    def answer_only_the_empty_request(request, context):
        if request.llrs and context.add_callback((ended := threading.Event()).set):
            ended.wait(60)
        return DecodeResponse()

    address = mock_server(answer_only_the_empty_request)
    report = loadtest(address, "--rate 10 --duration 0.1 --timeout 0.2", 3)
    assert report["errors"] == {"DEADLINE_EXCEEDED": 1}
    assert report["latency_ms"]["max"] >= 190


def test_answers_to_other_requests_are_noticed():
    sent = traffic.Traffic(QUICK, load_code("rm-2-5"), 4.0, 2**14, seed=0)
    responses = [
        DecodeResponse(codewords=np.packbits(words).tobytes(), valid=[True] * 2**14)
        for words in sent.sent[:2]
    ]
    right, swapped = Answers(sent), Answers(sent)
    for response in responses:
        right.add(0, response)
    swapped.add(0, responses[1])
    assert (right.verdict().faults(), right.verdict().changed_answers) == ([], 1)
    assert swapped.verdict().faults() == ["the answers do not belong to their requests"]


@pytest.mark.parametrize(("failed", "passes"), [(1, True), (2, False)])
def test_quick_refusals_do_not_flatter_the_p99(failed, passes):
    answered = 100 - failed
    record = Record(
        None, answered, Counter(UNAVAILABLE=failed), latencies=array("f", [0] * answered)
    )
    verdict = Verdict(Point(0))
    outcome = Outcome(Plan(decoder="", rate=1), Limits(p99_ms=5), record, verdict)
    assert (not outcome.misses()) == passes


@pytest.mark.parametrize("capacity", [3, 99, 100, 4321])
def test_a_sweep_ends_within_a_tenth_of_the_capacity(capacity):
    def model(plan):
        return SimpleNamespace(plan=plan, misses=lambda: ["slow"] * (plan.rate > capacity))

    assert capacity / 1.1 <= sweep(Plan(decoder="", rate=100), model).best.plan.rate <= capacity


def test_a_sweep_brackets_the_real_servers_limit(own, loadtest, overloaded, tmp_path):
    # The short queue's refusals set the limit.
    options = "--sweep --rate 20 --duration 0.2 --frames 64 --max-p99-ms"
    report = loadtest(own.address, f"{options} 10000 --plot sweep.svg", decoder=SLOW)
    never = f"{options} 0.001 --plot none.svg"
    assert loadtest(own.address, never, 3, SLOW)["highest_rate"] is None
    missed = [run["rate"] for run in report["runs"] if run["missed"]]
    assert report["highest_rate"] < min(missed) <= 1.1 * report["highest_rate"]
    assert "<svg" in (tmp_path / "sweep.svg").read_text()
