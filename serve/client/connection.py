"""A channel to one or several servers, with its TLS and its retries."""

import json
from itertools import accumulate
from typing import Any

import grpc

from prunebp.codes.code import Code
from prunebp.errors import InputError
from prunebp.serve.client.targets import Addresses, target_of
from prunebp.serve.errors import statuses
from prunebp.serve.tls import Tls, channel_credentials
from prunebp.serve.wire import (
    MAXIMUM_MESSAGE_BYTES,
    PING_MILLISECONDS,
    SERVICE_NAME,
    code_from_wire,
)
from prunebp.v1.decoder_pb2 import GetCodeRequest
from prunebp.v1.decoder_pb2_grpc import DecoderServiceStub

MOST_RETRIES = 4  # gRPC allows no more
_FIRST_PAUSE, _GROWTH, _LONGEST_PAUSE = 0.1, 3, 2
_SECONDS = 30.0
# A server that shuts down cancels the calls that it has not yet looked at. A call that its own
# caller cancels is never retried.
_RETRIED = "UNAVAILABLE", "RESOURCE_EXHAUSTED", "CANCELLED"


def retries_within(retries: int, timeout: float | None) -> int:
    """As many as leave time to report the real failure, and not just a passed deadline."""
    if retries not in range(MOST_RETRIES + 1):
        raise InputError(f"retries must be 0 to {MOST_RETRIES}, not {retries}")
    pauses = (min(_FIRST_PAUSE * _GROWTH**index, _LONGEST_PAUSE) for index in range(int(retries)))
    return sum(timeout is None or 2 * total <= timeout for total in accumulate(pauses))


def open_channel(address: Addresses, tls: Tls | None, retries: int) -> grpc.Channel:
    """A channel for threads."""
    target, options = _settings(address, tls, retries)
    if tls is None:
        return grpc.insecure_channel(target, options)
    return grpc.secure_channel(target, channel_credentials(tls), options)


def open_async_channel(address: Addresses, tls: Tls | None, retries: int) -> grpc.aio.Channel:
    """A channel for the running event loop."""
    target, options = _settings(address, tls, retries)
    if tls is None:
        return grpc.aio.insecure_channel(target, options)
    return grpc.aio.secure_channel(target, channel_credentials(tls), options)


def served_code(address: str, tls: Tls | None, decoder: str) -> Code:
    """The code of one of a server's decoders."""
    with open_channel(address, tls, MOST_RETRIES) as channel, statuses():
        stub = DecoderServiceStub(channel)
        return code_from_wire(stub.GetCode(GetCodeRequest(decoder=decoder), timeout=_SECONDS))


def _settings(
    address: Addresses, tls: Tls | None, retries: int
) -> tuple[str, list[tuple[str, Any]]]:
    target = target_of(address)
    policies: dict[str, Any] = {"loadBalancingConfig": [{"round_robin": {}}]}
    options: list[tuple[str, Any]] = [
        ("grpc.max_receive_message_length", MAXIMUM_MESSAGE_BYTES),
        ("grpc.max_send_message_length", MAXIMUM_MESSAGE_BYTES),
        # gRPC would send even loopback traffic to the proxy that http_proxy names. It
        # cannot ask a proxy for a list of servers.
        ("grpc.enable_http_proxy", int(not target.is_loopback and not target.authority)),
        # Channels would share one connection, and so one of the server's workers.
        ("grpc.use_local_subchannel_pool", 1),
        # By default the pause between attempts to connect grows to two minutes.
        ("grpc.initial_reconnect_backoff_ms", 100),
        ("grpc.max_reconnect_backoff_ms", 1000),
        # By default a name is looked up at most every 30 s, in which all its servers can change.
        ("grpc.dns_min_time_between_resolutions_ms", 1000),
    ]
    if target.has_several:
        # Or else a server that hangs would keep its share of the calls.
        waits = "keepalive_time_ms", "keepalive_timeout_ms", "http2.ping_timeout_ms"
        options += [(f"grpc.{name}", PING_MILLISECONDS) for name in waits]
        options += [
            ("grpc.keepalive_permit_without_calls", 1),
            ("grpc.http2.max_pings_without_data", 0),
        ]
    if tls and tls.server_name:
        options.append(("grpc.ssl_target_name_override", tls.server_name))
    elif target.authority:
        options.append(("grpc.default_authority", target.authority))
    if retries:
        policies |= _retry_policy(retries)
        options.append(("grpc.per_rpc_retry_buffer_size", MAXIMUM_MESSAGE_BYTES))
    return target.name, [*options, ("grpc.service_config", json.dumps(policies))]


def _retry_policy(retries: int) -> dict[str, Any]:
    """A stream is left out: a second attempt could not tell which replies were already used."""
    methods = "Decode", "ListDecoders", "GetCode"
    policy = {
        "maxAttempts": retries + 1,
        "initialBackoff": f"{_FIRST_PAUSE}s",
        "backoffMultiplier": _GROWTH,
        "maxBackoff": f"{_LONGEST_PAUSE}s",
        "retryableStatusCodes": _RETRIED,
    }
    names = [{"service": SERVICE_NAME, "method": method} for method in methods]
    return {
        "methodConfig": [{"name": names, "retryPolicy": policy}],
        # Retries stop while most calls fail, so that they do not multiply an overload.
        "retryThrottling": {"maxTokens": 1000, "tokenRatio": 0.5},
    }
