"""A real server process on loopback, with its log and its metrics at hand."""

import json
import re
import tempfile
import time
import urllib.request
from contextlib import contextmanager
from pathlib import Path

import grpc
from prometheus_client.parser import text_string_to_metric_families

from prunebp.serve.load.local_server import server_process
from prunebp.v1.decoder_pb2 import DecodeRequest
from prunebp.v1.decoder_pb2_grpc import DecoderServiceStub

QUICK, SLOW = "rm-2-5-d1", "rm-3-7-d1"
DIRECT = [("grpc.enable_http_proxy", 0), ("grpc.max_receive_message_length", -1)]


def erased(frames):
    """A request that keeps the slow decoder busy: erased frames take every iteration."""
    return DecodeRequest(decoder=SLOW, llrs=bytes(128 * frames), llr_format="LLR_FORMAT_INT8")


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it did not happen"
        time.sleep(0.02)
    return found


class Server:
    def __init__(self, started, channel, log):
        self.process, self.facts, self.address = started.process, started.facts, started.address
        self.channel, self.stub, self._log = channel, DecoderServiceStub(channel), Path(log.name)

    def events(self, name=None):
        whole_lines = self._log.read_text().split("\n")[:-1]
        events = [json.loads(line) for line in whole_lines if line.startswith("{")]
        return [event for event in events if name in (None, event["event"])]

    def samples(self):
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(f"http://{self.facts['metrics_address']}/metrics") as response:
            families = text_string_to_metric_families(response.read().decode())
        return [sample for family in families for sample in family.samples]

    def metric(self, name, **labels):
        chosen = (each for each in self.samples() if each.name == f"prunebp_{name}")
        return sum(each.value for each in chosen if labels.items() <= each.labels.items())

    def peak_bytes(self):
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return 1024 * int(re.search(r"VmHWM:\s*(\d+)", status)[1])


@contextmanager
def serving(*arguments, stoppable=False):
    words = [*map(str, arguments), "--threads", "1", "--metrics-port", "0"]
    with (
        tempfile.NamedTemporaryFile() as log,
        server_process(*words, log=log, stoppable=stoppable) as started,
        grpc.insecure_channel(started.address, DIRECT) as channel,
    ):
        yield Server(started, channel, log)
