"""Whether the addresses that a reload brings can be listened on, found out before anything is changed."""

import errno
import socket
from collections.abc import Iterator

from actors.link_loops import explain
from trunkline.config import Config
from trunkline.config.findings import quote
from trunkline.config.model import AnyLink
from trunkline.config.running import beneath, ports, same_port
from trunkline.config.values import Address

_SOCKETS = {
    "TCP": (socket.SOCK_STREAM, 0),
    "UDP": (socket.SOCK_DGRAM, 0),
    "SCTP": (socket.SOCK_STREAM, socket.IPPROTO_SCTP),
}


def objections(old: Config, new: Config) -> Iterator[str]:
    """Only this machine is tried. A link that fails on another node is found out when it starts."""
    for link in new.links:
        for wanted in _new_addresses(link, old):
            error = _try(wanted, beneath(link))
            if error and not (new.exchange.ray and error.errno != errno.EADDRINUSE):
                yield f"link {quote(link.name)}: listen: cannot listen on {wanted}: {explain(error)}"
                break
    ours = {address.port for address in (old.exchange.api, old.exchange.web) if address}
    for key, address in (("api", new.exchange.api), ("web", new.exchange.web)):
        if address and address.port not in ours and (error := _try(address, "TCP")):
            yield f"exchange.{key}: cannot listen on {address}: {explain(error)}"


def _new_addresses(link: AnyLink, old: Config) -> list[Address]:
    held = {port for other in old.links if same_port(link, other) for port in ports(other)}
    return [link.listen._replace(port=port) for port in sorted(ports(link) - held)] if link.listen else []


def _try(address: Address, transport: str) -> OSError | None:
    kind, protocol = _SOCKETS[transport]
    try:
        family, _, _, _, where = socket.getaddrinfo(address.host, address.port, type=kind)[0]
        with socket.socket(family, kind, protocol) as trial:
            trial.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, kind is socket.SOCK_STREAM)
            trial.bind(where)
    except OSError as error:
        return error
    return None
