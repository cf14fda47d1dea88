"""One link as far ends see it: its associations, and the traffic between them and the ends behind it.

The transport calls `open`, `receive` and `close`, and then writes out each association's `output`.
"""

from collections.abc import Callable, Mapping
from struct import Struct
from typing import Protocol

from trunkline.calls.turn import Journal
from trunkline.config.model import Link
from trunkline.links.association import Association, Refused, State
from trunkline.links.link import MOST_ASSOCIATIONS
from trunkline.wire import m3ua
from trunkline.wire.m3ua import ErrorCode, Kind, Message, ProtocolData, Status, Tag, word
from trunkline.wire.mtp3 import join_cic, split_cic

#: OPC, DPC, user part and network: the start of the protocol data.
_LABEL = Struct(">IIBB")
_DATA = m3ua.encode(Message(Kind.DATA))[:4]
_PROTOCOL_DATA = Tag.PROTOCOL_DATA.to_bytes(2)
#: Traffic goes past the association's own reader, but one message in this long tells it that the switch lives.
_SIGN_OF_LIFE = 0.25

#: A far end's point code and user part.
Place = tuple[int, int]


class Receiver(Protocol):
    def receive(self, cic: int, octets: bytes, now: float) -> None: ...


def _covers(affected: int, code: int) -> bool:
    """RFC 4666 §3.4.1: the first octet says how many low bits are wild."""
    return (affected & 0xFFFFFF ^ code) >> (affected >> 24) == 0


class Port:
    def __init__(self, link: Link, switch: int, ends: Mapping[Place, Receiver], journal: Journal) -> None:
        self.link, self._switch, self._journal = link, switch, journal
        self._ends = {_LABEL.pack(switch, *place, link.network): end for place, end in ends.items()}
        self.associations: list[Association] = []
        #: The association that takes our traffic, and how many times that has changed.
        self.active: Association | None = None
        self.changes = 0
        self._unavailable: set[Association] = set()
        self._framers: dict[Place, Callable[[int, bytes], bytes]] = {}
        self._context: tuple[tuple[int, bytes], ...] = ()
        self._before_data = _PROTOCOL_DATA
        self._now = self._sign_at = 0.0

    def open(self, now: float) -> Association:
        self.associations.append(association := Association(self.link, self._journal, now))
        if len(self.associations) > MOST_ASSOCIATIONS:
            association.ended = f"the link has more than {MOST_ASSOCIATIONS} connections"
        return association

    def close(self, association: Association) -> None:
        self.associations.remove(association)
        self._unavailable.discard(association)
        self._choose()

    def receive(self, association: Association, frames: list[bytes], now: float) -> None:
        ends, before = self._ends, self._before_data
        at = 10 + len(before)
        quick = association is self.active and now < self._sign_at
        for frame in frames:
            if quick and frame.startswith(before, 8) and frame.startswith(_DATA):
                end, stop = ends.get(frame[at : at + 10]), at - 4 + int.from_bytes(frame[at - 2 : at])
                if end and at + 14 < stop <= len(frame):
                    cic, octets = split_cic(frame[at + 8], frame[at + 11], frame[at + 12 : stop])
                    end.receive(cic, octets, now)
                    continue
            self._take(association, frame, now)
            quick, before = association is self.active, self._before_data
            at = 10 + len(before)

    def _take(self, association: Association, frame: bytes, now: float) -> None:
        was, self._now = association.state, now
        association.receive(frame, now, self._deliver)
        if association is self.active:
            self._sign_at = now + _SIGN_OF_LIFE
        if association.state is not was:  # RFC 4666 §4.3.4.5
            if was is State.ACTIVE:  # no DAVA need come to an ASP that is not active
                self._unavailable.discard(association)
            if association.state is State.ACTIVE and not association.loadshare:
                for other in self.associations:
                    if other is not association and other.state is State.ACTIVE:
                        other.supersede()
            served = any(each.state is State.ACTIVE for each in self.associations)
            association.notify(Status.AS_ACTIVE if served else Status.AS_INACTIVE)
        self._choose()

    @property
    def lacks(self) -> str:
        """Why there is no `active`."""
        if any(each.state is State.ACTIVE for each in self._unavailable):
            return "DAVA for the switch's point code"
        return "M3UA to become active" if self.associations else "a connection"

    def _choose(self) -> None:
        usable = [each for each in self.associations if each.state is State.ACTIVE and each not in self._unavailable]
        if self.active not in usable and (self.active or usable):
            self.active = usable[0] if usable else None
            self.changes += 1
        if self.active and self.active.context != self._context:
            self._context = self.active.context
            self._before_data = m3ua.encode(Message(Kind.DATA, self._context))[8:] + _PROTOCOL_DATA
            self._framers.clear()

    def _deliver(self, association: Association, message: Message) -> None:
        if message.kind != Kind.DATA:
            self._network_management(association, message)
            return
        if (octets := message.get(Tag.PROTOCOL_DATA)) is None:
            raise Refused(ErrorCode.MISSING_PARAMETER, "DATA without protocol data")
        data = ProtocolData.decode(octets)
        if end := self._ends.get(octets[: _LABEL.size]):
            end.receive(*split_cic(data.user_part, data.sls, data.data), self._now)
        else:
            label = f"from {data.opc} to {data.dpc}, user part {data.user_part}, network indicator {data.network}"
            self._journal.note("strays", f"link {self.link.name} has no far end for a message {label}")

    def _network_management(self, association: Association, message: Message) -> None:
        """§4.5. Congestion is not obeyed, since the load is to stay what was asked for."""
        affected = message.words(Tag.AFFECTED_POINT_CODE)
        if message.kind == Kind.DAUD:
            asked, played = affected[:256], self.link.point_codes
            ours = [code for code in played if any(_covers(each, code) for each in asked)]
            others = [each for each in asked if not any(_covers(each, code) for code in ours)]
            for kind, codes in ((Kind.DAVA, ours), (Kind.DUNA, others)):
                if codes:
                    association.send(kind, *association.context, word(Tag.AFFECTED_POINT_CODE, *codes))
        elif any(_covers(each, self._switch) for each in affected):
            if message.kind == Kind.DUNA:
                self._unavailable.add(association)
            elif message.kind in (Kind.DAVA, Kind.DRST):
                self._unavailable.discard(association)

    def transmit(self, place: Place, messages: list[tuple[int, bytes]]) -> None:
        """As with MTP, what is sent while no association is active is lost."""
        if self.active is None:
            return
        code, part = place
        if (frame := self._framers.get(place)) is None:
            frame = self._framers[place] = m3ua.data_framer(self._context, code, self._switch, part, self.link.network)
        self.active.output += [(cic & 15, frame(cic & 15, join_cic(part, cic, octets))) for cic, octets in messages]

    def tick(self, now: float) -> None:
        for association in self.associations:
            association.tick(now)
