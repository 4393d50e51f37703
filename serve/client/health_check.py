"""Asking a server's standard gRPC health service."""

from grpc_health.v1.health_pb2 import HealthCheckRequest, HealthCheckResponse
from grpc_health.v1.health_pb2_grpc import HealthStub

from prunebp.serve.client.connection import open_channel
from prunebp.serve.errors import statuses
from prunebp.serve.tls import Tls


def health_of(address: str, name: str, tls: Tls | None, timeout: float) -> str:
    """The status that a server reports for itself, or for the decoder of that name."""
    with open_channel(address, tls, retries=0) as channel, statuses():
        response = HealthStub(channel).Check(HealthCheckRequest(service=name), timeout=timeout)
    return str(HealthCheckResponse.ServingStatus.Name(response.status))
