import json
from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest
from serving import QUICK

from prunebp import load_code
from prunebp.serve.load import traffic
from prunebp.serve.wire import code_to_wire
from prunebp.v1.decoder_pb2_grpc import DecoderServiceServicer, add_DecoderServiceServicer_to_server

POOL_VALUES = 2**15  # 1,024 frames of RM(2,5)


@pytest.fixture
def loadtest(call, monkeypatch):
    monkeypatch.setattr(traffic, "_POOL_VALUES", POOL_VALUES)

    def run_loadtest(address, options, status=0, decoder=QUICK):
        found, output, errors = call(f"loadtest {address} --decoder {decoder} --json {options}")
        assert found == status, errors
        return json.loads(output)

    return run_loadtest


@pytest.fixture
def mock_server():
    """Starts a server of RM(2,5) on loopback, whose Decode is the given function."""
    mock = grpc.server(ThreadPoolExecutor(1))

    def start(decode):
        servicer = DecoderServiceServicer()
        servicer.GetCode, servicer.Decode = lambda *_: code_to_wire(load_code("rm-2-5")), decode
        add_DecoderServiceServicer_to_server(servicer, mock)
        port = mock.add_insecure_port("127.0.0.1:0")
        mock.start()
        return f"127.0.0.1:{port}"

    yield start
    mock.stop(None).wait()
