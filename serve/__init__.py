"""The gRPC service. `prunebp serve` starts it, and `Client` and `AsyncClient` call it."""

from prunebp.serve.client.async_client import AsyncClient
from prunebp.serve.client.blocking_client import Client
from prunebp.serve.errors import ServiceError
from prunebp.serve.reply import Reply
from prunebp.serve.tls import Tls

__all__ = ["AsyncClient", "Client", "Reply", "ServiceError", "Tls"]
