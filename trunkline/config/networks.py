"""Addresses and networks: a link's `allow`, and whether a host is this machine."""

import ipaddress
from typing import Annotated, Any

from trunkline.config import values
from trunkline.config.findings import quote
from trunkline.config.section import key, read_as

MOST_ALLOWED = 10_000
_MAPPED_PREFIX = 96


def _network(value: object) -> str:
    word = values.text(value)
    bare = word.replace("[", "").replace("]", "")
    try:
        found = ipaddress.ip_network(bare, strict=False)
    except ValueError:
        found = None
    if found is None or "%" in word or "]:" in word:
        raise ValueError(
            f"{quote(word)} is not an IP address or a network like 192.0.2.0/24; names and ports cannot stand here"
        )
    if found.network_address != (host := ipaddress.ip_address(bare.partition("/")[0])):
        raise ValueError(f"{quote(word)} could mean the host {host} or the network {found}; write one of them")
    if host.is_unspecified and found.num_addresses == 1:
        raise ValueError(f"no peer has the address {host}; write {host}/0 for all")
    if isinstance(host, ipaddress.IPv6Address) and host.ipv4_mapped:  # RFC 4291 §2.5.5.2
        return f"{host.ipv4_mapped}/{found.prefixlen - _MAPPED_PREFIX}"
    return str(found)


def _networks(value: object) -> tuple[str, ...]:
    found = () if value is None else values.several(_network)(value)
    if not 0 < len(found) <= MOST_ALLOWED:
        raise ValueError(f"takes 1 to {MOST_ALLOWED:,} addresses or networks; leave the key out to allow all")
    return tuple(sorted(set(found)))  # so that another order does not restart the link


Allowed = Annotated[tuple[str, ...], read_as(_networks)]


def allow_key() -> Any:
    return key("With `listen`: the only [addresses and networks](access.md#links) that may reach it.", (), "all")


def is_loopback(host: str) -> bool:
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return host == "localhost"
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback
