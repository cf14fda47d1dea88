"""IPv4 (RFC 791) and IPv6 (RFC 8200), with their fragments put together. Checksums are not checked."""

import struct
from dataclasses import dataclass, field
from functools import lru_cache
from ipaddress import ip_address
from typing import NamedTuple

from trunkline.lab.capture.findings import Fault, Origin, Report
from trunkline.lab.capture.recent import MEGABYTE, OVERHEAD, Recent
from trunkline.wire import Malformed

TCP, UDP, SCTP = 6, 17, 132
TRANSPORTS = {TCP: "TCP", UDP: "UDP", SCTP: "SCTP"}
_FRAGMENT, _AUTHENTICATION = 44, 51
#: Hop-by-hop, routing and destination options.
_OPTIONS = {0, 43, 60}
WORTH_JOINING = {*TRANSPORTS, *_OPTIONS}
_IPV4 = struct.Struct(">BxHHHxB2x4s4s")
#: Nanoseconds. After it an identification may be another packet's.
_PATIENCE = 30 * 10**9


class Piece(NamedTuple):
    identification: int
    offset: int
    more: bool


class Packet(NamedTuple):
    version: str
    source: str
    destination: str
    protocol: int
    payload: bytes
    #: How many more octets its header promises than there are.
    missing: int
    piece: Piece | None = None


@lru_cache(1024)
def host(octets: bytes) -> str:
    """As it is written before a port."""
    return str(ip_address(octets)) if len(octets) == 4 else f"[{ip_address(octets)}]"


def decode(octets: bytes) -> Packet:
    version = octets[0] >> 4 if octets else 4
    if version not in (4, 6):
        raise Malformed(f"there is no IP version {version}")
    if len(octets) < (20 if version == 4 else 40):
        raise Malformed("the IP header is cut short")
    return _version_4(octets) if version == 4 else _version_6(octets)


def _version_4(octets: bytes) -> Packet:
    first, length, identification, flags, protocol, source, destination = _IPV4.unpack_from(octets)
    start, length = (first & 15) * 4, length or len(octets)  # a network card that segments TCP fills it in later
    if not 20 <= start <= length:
        raise Malformed("the IPv4 header's lengths are impossible")
    piece = Piece(identification, (flags & 0x1FFF) * 8, bool(flags & 0x2000)) if flags & 0x3FFF else None
    missing = max(length - len(octets), 0)
    return Packet("IPv4", host(source), host(destination), protocol, octets[start:length], missing, piece)


def _version_6(octets: bytes) -> Packet:
    length = 40 + (int.from_bytes(octets[4:6]) or len(octets) - 40)
    protocol, payload = _past_options(octets[6], octets[40:length])
    piece = None
    if protocol == _FRAGMENT:
        if len(payload) < 8:
            raise Malformed("the IPv6 fragment header is cut short")
        protocol, flags, identification = struct.unpack_from(">BxHI", payload)
        piece, payload = Piece(identification, flags & ~7, bool(flags & 1)), payload[8:]
    missing = max(length - len(octets), 0)
    return Packet("IPv6", host(octets[8:24]), host(octets[24:40]), protocol, payload, missing, piece)


def _past_options(protocol: int, payload: bytes) -> tuple[int, bytes]:
    at = 0
    while protocol in _OPTIONS or protocol == _AUTHENTICATION:
        if at + 8 > len(payload):
            raise Malformed("an IPv6 extension header is cut short")
        size = payload[at + 1] * (4 if protocol == _AUTHENTICATION else 8) + 8
        protocol, at = payload[at], at + size
    return protocol, payload[at:]


@dataclass(slots=True)
class _Partial:
    first: Origin
    pieces: dict[int, bytes] = field(default_factory=dict)
    held: int = 0
    length: int | None = None
    #: It is kept for a while, to know a second copy of a fragment.
    done: bool = False


class Fragments:
    def __init__(self, report: Report) -> None:
        self._report = report
        self._partials = Recent[_Partial](4 * MEGABYTE, self._abandon)

    def _abandon(self, partial: _Partial) -> None:
        if not partial.done:
            self._report(Fault(partial.first.frame, "it is an IP fragment, and the rest of its packet is missing"))

    def add(self, origin: Origin, packet: Packet) -> Packet | None:
        """The whole packet, once this fragment completes it."""
        piece = packet.piece
        assert piece
        if packet.missing:
            raise Malformed("it is an IP fragment, and is cut short")
        self._partials.forget_while(lambda each: (origin.time or 0) - (each.first.time or 0) > _PATIENCE)
        key = packet.source, packet.destination, packet.protocol, piece.identification
        partial = self._partials.get(key)
        if partial and partial.pieces.get(piece.offset) == packet.payload:
            return None
        if partial is None or partial.done:
            partial = _Partial(origin)
        partial.held += len(packet.payload) - len(partial.pieces.get(piece.offset, b""))
        partial.pieces[piece.offset] = packet.payload
        if not piece.more:
            partial.length = piece.offset + len(packet.payload)
        whole = _joined(partial)
        partial.done = whole is not None
        self._partials.put(key, partial, partial.held + OVERHEAD * len(partial.pieces))
        if whole is None:
            return None
        protocol, whole = _past_options(packet.protocol, whole)
        return packet._replace(protocol=protocol, payload=whole, piece=None)

    def finish(self) -> None:
        self._partials.forget_while()


def _joined(partial: _Partial) -> bytes | None:
    if partial.length is None or partial.held < partial.length:
        return None
    whole = bytearray()
    for offset, octets in sorted(partial.pieces.items()):
        if offset > len(whole):
            return None
        whole += octets[len(whole) - offset :]
    return bytes(whole[: partial.length])
