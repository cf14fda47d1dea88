"""Which SIP trunk an address belongs to. The most specific `peer` or `accept` wins."""

from collections.abc import Collection, Iterable
from ipaddress import IPv4Network, IPv6Network, ip_address

from trunkline.config.sip import SipGroup


class Peers:
    def __init__(self, groups: Iterable[SipGroup]) -> None:
        sources = [(source, group.name) for group in groups for source in group.sources]
        self._named = [(source, group) for source, group in sources if source.network is None]
        self._addresses: dict[str, Collection[str]] = {source.host: () for source, _ in self._named}
        self._written: dict[tuple[str, int | None], str] = {}
        self._networks: list[tuple[IPv4Network | IPv6Network, str]] = []
        for source, group in sources:
            if (network := source.network) and network.num_addresses == 1:
                self._written[str(network.network_address), source.port] = group
            elif network:
                self._networks.append((network, group))
        self._networks.sort(key=lambda each: -each[0].prefixlen)
        self._hosts = self._written

    @property
    def names(self) -> list[str]:
        return list(self._addresses)

    def resolved(self, name: str, addresses: Collection[str]) -> None:
        self._addresses[name] = addresses
        found = {(host, source.port): group for source, group in self._named for host in self._addresses[source.host]}
        self._hosts = found | self._written

    def group(self, host: str, *ports: int) -> str | None:
        for port in (*ports, None):
            if group := self._hosts.get((host, port)):
                return group
        if not self._networks:
            return None
        address = ip_address(host)
        return next((group for network, group in self._networks if address in network), None)
