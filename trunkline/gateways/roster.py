"""The trunk groups that share a gateway link, and how its messages are divided among them."""

from trunkline.config.model import MOST_LINKS_OR_GROUPS, Config
from trunkline.config.running import gateway_places
from trunkline.wire import mgcp

#: A transaction id is a serial number, and then three digits for the trunk group.
_SERIALS = mgcp.MOST_TRANSACTION // MOST_LINKS_OR_GROUPS


class Roster:
    def __init__(self, config: Config, link: str) -> None:
        self.groups: list[str] = []
        self._places = gateway_places(config, link)
        self._senders = {place: group for group, place in self._places.items()}
        self._circuits: dict[str, list[tuple[str, int]]] = {}
        for group in config.ss7_groups:
            if group.media and group.media.link == link:
                self.groups.append(group.name)
                for cic in group.cics:
                    self._circuits.setdefault(group.media.endpoint(cic).lower(), []).append((group.name, cic))

    def transaction(self, group: str, serial: int) -> int:
        return (serial % _SERIALS + 1) * MOST_LINKS_OR_GROUPS + self._places[group]

    def sender_of(self, transaction: int) -> str | None:
        return self._senders.get(transaction % MOST_LINKS_OR_GROUPS)

    def covered(self, pattern: str) -> dict[str, list[int]]:
        """The CICs that an endpoint's name stands for, by trunk group. The first group answers for all."""
        wild = "*" in pattern or "[" in pattern.partition("@")[0]
        names = [name for name in self._circuits if mgcp.covers(pattern, name)] if wild else [pattern.lower()]
        found: dict[str, list[int]] = {}
        for name in names:
            for group, cic in self._circuits.get(name, ()):
                found.setdefault(group, []).append(cic)
        return found
