"""From one or several HOST:PORT to a target that gRPC resolves."""

import socket
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

from prunebp.errors import InputError

Addresses = str | Sequence[str]
"""HOST:PORT, or several of them as a list or with commas between."""

_LOOPBACK = "127.", "localhost:", "[::1]:"
_LISTING_SCHEMES = "ipv4:", "ipv6:"


@dataclass(frozen=True)
class Target:
    """`authority` is the name that servers are held to, where the target itself is a list."""

    name: str
    authority: str | None
    is_loopback: bool

    @property
    def has_several(self) -> bool:
        """Whether the caller expects several servers behind it."""
        return self.name.startswith((*_LISTING_SCHEMES, "dns:"))


def split_addresses(addresses: Addresses) -> list[str]:
    """Each HOST:PORT. A list in gRPC's own form stays whole."""
    if isinstance(addresses, str):
        addresses = [addresses] if addresses.startswith(_LISTING_SCHEMES) else addresses.split(",")
    parts = [each.strip() for each in addresses]
    if not parts or (len(parts) > 1 and not all(parts)):
        raise InputError("an address is missing; give HOST:PORT, or several with commas between")
    return parts


def target_of(addresses: Addresses) -> Target:
    """gRPC follows one name through DNS. Its lists take only numbers, so we look names up."""
    parts = split_addresses(addresses)
    is_loopback = all(part.startswith(_LOOPBACK) for part in parts)
    if len(parts) == 1:
        return Target(parts[0], None, is_loopback)
    found = list(dict.fromkeys(pair for part in parts for pair in _numbers(part)))
    if not found:
        raise InputError(f"none of the hosts of {', '.join(parts)} can be looked up")
    if any(":" in host for host, _ in found):
        listed = (f"[{host if ':' in host else '::ffff:' + host}]:{port}" for host, port in found)
        return Target("ipv6:" + ",".join(listed), parts[0], is_loopback)
    listed = (f"{host}:{port}" for host, port in found)
    return Target("ipv4:" + ",".join(listed), parts[0], is_loopback)


def _numbers(address: str) -> list[tuple[str, int]]:
    """A name's IPv4 addresses if it has any, so that a server with both kinds counts once."""
    host, _, port = address.rpartition(":")
    if not host or not (port.isascii() and port.isdigit() and int(port) < 2**16):
        raise InputError(f"{address!r} is not HOST:PORT")
    try:
        records = socket.getaddrinfo(host.strip("[]"), None, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError) as error:
        warnings.warn(f"leaving out {host!r}, which cannot be looked up: {error}", stacklevel=1)
        return []
    hosts = [str(record[4][0]) for record in records]
    return [(each, int(port)) for each in [each for each in hosts if ":" not in each] or hosts]
