"""The link layers that carry IP."""

from enum import IntEnum

from trunkline.wire import Malformed


class LinkType(IntEnum):
    """From tcpdump's list of link-layer header types."""

    LOOPBACK = 0
    ETHERNET = 1
    #: Some systems' own numbers for raw IP, which reached files.
    OLD_RAW = 12
    OPENBSD_RAW = 14
    RAW = 101
    OPENBSD_LOOPBACK = 108
    COOKED = 113
    MTP2_WITH_HEADER = 139
    MTP2 = 140
    MTP3 = 141
    IPV4 = 228
    IPV6 = 229
    SCTP = 248
    EXPORTED = 252
    COOKED_2 = 276


_RAW = {LinkType.RAW, LinkType.OLD_RAW, LinkType.OPENBSD_RAW, LinkType.IPV4, LinkType.IPV6}
#: The name, where the EtherType is, and the header's length.
_TYPED: dict[int, tuple[str, int, int]] = {
    LinkType.ETHERNET: ("Ethernet", 12, 14),
    LinkType.COOKED: ("Linux cooked", 14, 16),
    LinkType.COOKED_2: ("Linux cooked v2", 0, 20),
}
_VLANS = {b"\x81\x00", b"\x88\xa8", b"\x91\x00"}
_MOST_VLANS = 8
_IP = {b"\x08\x00", b"\x86\xdd"}
#: AF_INET, and each system's AF_INET6.
_FAMILIES = {2, 10, 23, 24, 28, 30}


def ip_inside(link_type: int, frame: bytes) -> tuple[tuple[str, ...], bytes] | None:
    """The layers around a frame's IP packet, and the packet. None if it carries something else."""
    if link_type in _TYPED:
        name, at, start = _TYPED[link_type]
        layers, kind = [name], frame[at : at + 2]
        while kind in _VLANS and len(layers) <= _MOST_VLANS:
            layers.append(f"VLAN {int.from_bytes(frame[start : start + 2]) & 0xFFF}")
            kind, start = frame[start + 2 : start + 4], start + 4
        if len(frame) < start:
            raise Malformed(f"the {name} header is cut short")
        return (tuple(layers), frame[start:]) if kind in _IP else None
    if link_type in _RAW:
        return (), frame
    if link_type in (LinkType.LOOPBACK, LinkType.OPENBSD_LOOPBACK):
        if len(frame) < 4:
            raise Malformed("the loopback header is cut short")
        return (("loopback",), frame[4:]) if frame[0] | frame[3] in _FAMILIES else None  # in either byte order
    raise Malformed(f"link type {link_type} is not one that Trunkline reads")
