"""What a link that carries SIP or MGCP asks of its sorter. It holds no transaction: those are the trunk groups'."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable
from typing import NamedTuple

from trunkline.mail import Packet, Send, Undeliverable


class Delivery(NamedTuple):
    """Mail for a trunk group."""

    group: str
    mail: Packet | Undeliverable


class Reply(NamedTuple):
    """The link's own answer. It goes at once, and not through the store."""

    host: str
    port: int
    octets: bytes


class PacketSorter(ABC):
    #: Every trunk group that may get mail.
    groups: Collection[str] = ()
    #: Hosts whose addresses the sorter wants to be told, at the start and then each minute.
    names: Collection[str] = ()
    #: Set by the link while the store has been away for so long that a new call would only time out.
    store_away = False

    @abstractmethod
    def sort(self, octets: bytes, host: str, port: int, now: float) -> Iterable[Delivery | Reply]:
        """One message from that address. `now` is the time of day, for `Packet.when`. It never raises."""

    def carry_on(self, before: "PacketSorter") -> None:
        """Take what the link's sorter had learnt before a reload."""
        self.store_away = before.store_away

    def resolved(self, name: str, addresses: Collection[str]) -> None:  # noqa: B027
        """The addresses of one of `names`. A look-up that fails is not reported, so the last ones stand."""

    def sending(self, send: Send) -> None:  # noqa: B027
        """A trunk group's message is on its way out."""

    def undeliverable(self, octets: bytes, reason: str) -> Iterable[Delivery]:
        """Whom to tell that a message could not be sent."""
        return ()
