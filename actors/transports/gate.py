"""A link's `allow`. A transport asks it before it keeps or answers anything of a sender's."""

import ipaddress
import socket
from collections.abc import Callable, Iterable

from trunkline.calls.turn import Journal

#: Of a host's address, as a socket gives it.
Admits = Callable[[str], bool]

_MAPPED = bytes(10) + b"\xff\xff"


def everyone(_: str) -> bool:
    return True


def gate(allow: Iterable[str], journal: Journal) -> Admits:
    # By the address's length and then by its host bits, so a long list costs no more than a short one.
    prefixes: dict[int, dict[int, set[int]]] = {4: {}, 16: {}}
    for network in map(ipaddress.ip_network, allow):
        spare = network.max_prefixlen - network.prefixlen
        prefixes[network.max_prefixlen // 8].setdefault(spare, set()).add(int(network.network_address) >> spare)

    def admits(host: str) -> bool:
        try:
            octets = socket.inet_pton(socket.AF_INET6 if ":" in host else socket.AF_INET, host.partition("%")[0])
        except OSError:  # it left before it was accepted
            return False
        octets = octets.removeprefix(_MAPPED)
        number = int.from_bytes(octets)
        for spare, allowed in prefixes[len(octets)].items():
            if number >> spare in allowed:
                return True
        journal.note("not_allowed", f"{host} is refused: it is not in this link's `allow`")
        return False

    return admits if prefixes[4] or prefixes[16] else everyone
