"""From frames to messages: which layer is inside which."""

import struct
from collections.abc import Iterable, Iterator
from enum import StrEnum
from typing import IO

from trunkline.lab.capture import exported, files, ip, mtp, sctp, sigtran, texts
from trunkline.lab.capture.exported import Tag
from trunkline.lab.capture.files import Frame
from trunkline.lab.capture.findings import Fault, Message, Origin
from trunkline.lab.capture.links import LinkType, ip_inside
from trunkline.lab.capture.national import National, marked
from trunkline.lab.capture.streams import SIP
from trunkline.lab.capture.tcp import Connections
from trunkline.wire import Malformed, m3ua
from trunkline.wire.mtp3 import UserPart, split_cic


class Layer(StrEnum):
    """Where some octets may start."""

    ETHERNET = "ethernet"
    SLL = "sll"
    SLL2 = "sll2"
    LOOPBACK = "loopback"
    IP = "ip"
    SCTP = "sctp"
    M3UA = "m3ua"
    M2UA = "m2ua"
    M2PA = "m2pa"
    SIP = "sip"
    MGCP = "mgcp"
    EXPORTED = "exported"
    MTP3 = "mtp3"
    MTP2 = "mtp2"
    #: At the CIC.
    ISUP = "isup"
    #: At the message type.
    ISUP_BODY = "isup-body"
    #: At the heading.
    TUP = "tup"
    SSUTR2 = "ssutr2"


LINK_TYPES = {
    Layer.ETHERNET: LinkType.ETHERNET,
    Layer.SLL: LinkType.COOKED,
    Layer.SLL2: LinkType.COOKED_2,
    Layer.LOOPBACK: LinkType.LOOPBACK,
    Layer.IP: LinkType.RAW,
    Layer.SCTP: LinkType.SCTP,
    Layer.EXPORTED: LinkType.EXPORTED,
    Layer.MTP3: LinkType.MTP3,
    Layer.MTP2: LinkType.MTP2,
}
#: By Wireshark's names. An exported PDU inside another is not read.
_DISSECTORS = {each.value: each for each in Layer if each is not Layer.EXPORTED}
_DISSECTORS |= {"ipv6": Layer.IP, "eth": Layer.ETHERNET, "eth_withoutfcs": Layer.ETHERNET, "sip.tcp": Layer.SIP}
_NOT_OVER_IP = {LinkType.EXPORTED, LinkType.SCTP, LinkType.MTP3, LinkType.MTP2, LinkType.MTP2_WITH_HEADER}


def read(stream: IO[bytes]) -> Iterator[Message | Fault]:
    """The signalling in a pcap or pcapng file, as it is read."""
    return Reader().capture(files.frames(stream))


class Reader:
    def __init__(self, national: National | None = None) -> None:
        self.national = national or National()
        self._found: list[Message | Fault] = []
        self._fragments = ip.Fragments(self._found.append)
        self._associations = sctp.Associations(self._found.append)
        self._connections = Connections(self._from_stream, self._found.append)
        self.frames = 0

    @property
    def repeats(self) -> int:
        """The retransmitted SCTP chunks and TCP segments that were left out."""
        return self._associations.repeats + self._connections.repeats

    def capture(self, frames: Iterable[Frame | Fault]) -> Iterator[Message | Fault]:
        for frame in frames:
            if isinstance(frame, Fault):
                yield frame
                continue
            self.frames += 1
            try:
                self._link(Origin(frame.number, frame.time), frame.link_type, frame.octets, frame.missing)
            except Malformed as error:
                why = f" (the capture kept {len(frame.octets)} of its {len(frame.octets) + frame.missing} octets)"
                self._found.append(Fault(frame.number, f"{error}{why * bool(frame.missing)}"))
            yield from self._taken()
        yield from self.finish()

    def piece(self, number: int, layer: Layer, octets: bytes) -> list[Message | Fault]:
        """What some octets hold, that are from no file."""
        self.frames += 1
        try:
            self._layer(Origin(number), layer, octets)
        except Malformed as error:
            self._found.append(Fault(number, str(error)))
        return self._taken()

    def finish(self) -> list[Message | Fault]:
        """What was waiting for frames that never came."""
        self._fragments.finish()
        self._associations.finish()
        self._connections.finish()
        return self._taken()

    def _taken(self) -> list[Message | Fault]:
        taken = [self.national.read(each) if type(each) is Message else each for each in self._found]
        self._found.clear()
        return taken

    def _keep(self, message: Message | None) -> None:
        if message:
            self._found.append(message)

    def _layer(self, origin: Origin, layer: Layer, octets: bytes) -> None:
        if layer in LINK_TYPES:
            self._link(origin, LINK_TYPES[layer], octets, 0)
        elif layer in (Layer.SIP, Layer.MGCP):
            self._text(origin, layer.value, octets)
        elif layer is Layer.ISUP:
            cic, body = split_cic(UserPart.ISUP, 0, octets)
            self._keep(Message(origin, "isup", body, cic=cic))
        elif layer in (Layer.ISUP_BODY, Layer.TUP, Layer.SSUTR2):
            self._keep(Message(origin, layer.value.removesuffix("-body"), octets))
        else:
            several, rest, impossible = m3ua.split(octets)
            for each in several if several and not rest and impossible is None else [octets]:
                self._adaptation(origin, layer.value, each)

    def _link(self, origin: Origin, link_type: int, octets: bytes, missing: int) -> None:
        if link_type not in _NOT_OVER_IP:
            if inside := ip_inside(link_type, octets):
                self._ip(origin, *inside)
        elif missing:
            raise Malformed("it is cut short")
        elif link_type == LinkType.EXPORTED:
            self._exported(origin, *exported.split(octets))
        elif link_type == LinkType.SCTP:
            self._sctp(origin, octets)
        elif link_type == LinkType.MTP3:
            self._keep(mtp.level_3(origin, octets))
        elif link_type == LinkType.MTP2:
            self._keep(mtp.level_2(origin, octets))
        else:
            self._keep(mtp.with_pseudo_header(origin, octets))

    def _exported(self, origin: Origin, values: dict[int, bytes], octets: bytes) -> None:
        origin = origin.between(
            exported.end(values, Tag.IPV4_SOURCE, Tag.IPV6_SOURCE, Tag.SOURCE_PORT),
            exported.end(values, Tag.IPV4_DESTINATION, Tag.IPV6_DESTINATION, Tag.DESTINATION_PORT),
        )
        layer = _DISSECTORS.get(values.get(Tag.DISSECTOR, b"").rstrip(b"\0").decode("latin-1"))
        if layer is Layer.MTP3 and Tag.PROTOCOL_TEXT in values:
            self._keep(marked(mtp.level_3(origin, octets), values[Tag.PROTOCOL_TEXT]))
        elif layer:
            self._layer(origin, layer, octets)
        else:
            self._unnamed(origin, octets)

    def _ip(self, origin: Origin, layers: tuple[str, ...], octets: bytes) -> None:
        packet = ip.decode(octets)
        if packet.piece:
            if packet.protocol not in ip.WORTH_JOINING or not (whole := self._fragments.add(origin, packet)):
                return
            packet = whole
        name, payload = ip.TRANSPORTS.get(packet.protocol), packet.payload
        if name is None:
            return
        if len(payload) < 8:
            raise Malformed(f"the {name} header is cut short")
        ports = struct.unpack_from(">HH", payload)
        source, destination = f"{packet.source}:{ports[0]}", f"{packet.destination}:{ports[1]}"
        origin = origin.between(source, destination, *layers, packet.version, name)
        if packet.protocol == ip.TCP:
            self._connections.add(origin, payload, packet.missing)
        elif packet.protocol == ip.UDP:
            self._udp(origin, ports, payload[8:], packet.missing)
        else:
            self._sctp(origin, payload, packet.missing)

    def _udp(self, origin: Origin, ports: tuple[int, ...], octets: bytes, missing: int) -> None:
        if protocol := texts.protocol_of(octets, ports):
            if missing:
                raise Malformed(f"its {protocol.upper()} message is cut short")
            self._text(origin, protocol, octets)
        elif sctp.UDP_PORT in ports or sctp.has_data(octets):
            self._sctp(origin.inside("SCTP"), octets, missing)

    def _sctp(self, origin: Origin, packet: bytes, missing: int = 0) -> None:
        for identifier, octets in self._associations.messages(origin, packet):
            if identifier in sigtran.PROTOCOLS:
                self._adaptation(origin, sigtran.PROTOCOLS[identifier], octets)
            elif not identifier & 0xFFFFFF:  # unspecified, or in the wrong byte order
                self._unnamed(origin, octets)
        if missing or len(packet) < 12:
            raise Malformed("the SCTP packet is cut short")

    def _unnamed(self, origin: Origin, octets: bytes) -> None:
        if protocol := sigtran.protocol_of(origin, octets[: int.from_bytes(octets[4:8])]):
            self._layer(origin, Layer(protocol), octets)
        elif protocol := texts.protocol_of(octets):
            self._text(origin, protocol, octets)

    def _from_stream(self, origin: Origin, kind: str, octets: bytes) -> None:
        if kind == SIP:
            self._text(origin, "sip", octets)
        else:
            self._adaptation(origin, sigtran.protocol_of(origin, octets) or "m3ua", octets)

    def _text(self, origin: Origin, protocol: str, octets: bytes) -> None:
        self._found += (Message(origin, protocol, each) for each in texts.messages(protocol, octets))

    def _adaptation(self, origin: Origin, protocol: str, octets: bytes) -> None:
        """A message that cannot be read costs none of those that share its frame."""
        try:
            self._keep(sigtran.read(origin, protocol, octets))
        except Malformed as error:
            self._found.append(Fault(origin.frame, str(error)))
