"""Sorts what a media gateway sends: a response by its transaction id, and a command by its endpoints."""

import ipaddress
from collections.abc import Collection, Iterator
from contextlib import suppress

from trunkline.calls.turn import Journal
from trunkline.config.gateways import GatewayLink
from trunkline.config.model import Config
from trunkline.gateways.roster import Roster
from trunkline.links.packets import Delivery, PacketSorter, Reply
from trunkline.mail import Packet
from trunkline.wire import Malformed, mgcp
from trunkline.wire.mgcp import Code, Command, Response

_GATEWAYS_VERBS = ("RSIP", "NTFY", "DLCX")


def _address(host: str) -> str | None:
    """One spelling for each address, and None for a name."""
    with suppress(ValueError):
        address = ipaddress.ip_address(host)
        return str(getattr(address, "ipv4_mapped", None) or address)
    return None


class GatewaySorter(PacketSorter):
    def __init__(self, config: Config, link_name: str, journal: Journal) -> None:
        link = config.any_link(link_name)
        assert isinstance(link, GatewayLink)
        self._link, self._journal, self._roster = link_name, journal, Roster(config, link_name)
        self.groups = self._roster.groups
        self.names = [host for host in link.gateway.hosts if not _address(host)]
        self._addresses = {host: {_address(host)} for host in link.gateway.hosts if _address(host)}

    def resolved(self, name: str, addresses: Collection[str]) -> None:
        self._addresses[name] = set(map(_address, addresses))

    def sort(self, octets: bytes, host: str, port: int, now: float) -> Iterator[Delivery | Reply]:
        source = _address(host)
        if not any(source in addresses for addresses in self._addresses.values()):
            self._journal.note("strangers", f"a datagram from {host} is dropped: that is not the gateway")
            return
        for part in mgcp.split(octets):
            try:
                message = mgcp.decode(part)
            except Malformed as error:
                self._journal.note("malformed", str(error))
                continue
            groups = self._responded(message) if isinstance(message, Response) else self._commanded(message)
            if isinstance(groups, Code):
                self._journal.note("commands_refused", f"{groups.value} for {part.splitlines()[0][:80]!r}")
                yield Reply(host, port, mgcp.encode(Response(groups, message.transaction, {})))
            else:
                yield from (Delivery(group, Packet(self._link, host, port, part, now)) for group in groups)

    def _responded(self, response: Response) -> list[str]:
        group = self._roster.sender_of(response.transaction)
        return [group] if group and response.code != Code.ACKNOWLEDGEMENT else []

    def _commanded(self, command: Command) -> list[str] | Code:
        if command.version not in ("1.0", "0.1"):
            return Code.WRONG_VERSION
        if command.verb not in _GATEWAYS_VERBS:
            return Code.UNKNOWN_COMMAND
        if groups := self._roster.covered(command.endpoint):
            return list(groups)
        # A gateway may have endpoints that we do not use, and would go on announcing their restart (RFC 3435 §4.4.6).
        return Code.OK if command.verb == "RSIP" else Code.UNKNOWN_ENDPOINT
