"""The gRPC service. `prunebp serve` starts it, and `Client` calls it."""

from prunebp.serve.client import Client
from prunebp.serve.errors import ServiceError
from prunebp.serve.wire import Reply

__all__ = ["Client", "Reply", "ServiceError"]
