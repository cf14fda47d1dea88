"""Wireshark's exported PDUs (link type 252): tagged values that say what a message is, and then the message."""

import struct
from enum import IntEnum

from trunkline.lab.capture.ip import host
from trunkline.wire import Malformed

UDP_PORTS = 3


class Tag(IntEnum):
    END = 0
    DISSECTOR = 12
    IPV4_SOURCE = 20
    IPV4_DESTINATION = 21
    IPV6_SOURCE = 22
    IPV6_DESTINATION = 23
    PORT_TYPE = 24
    SOURCE_PORT = 25
    DESTINATION_PORT = 26
    PROTOCOL_TEXT = 33


def tagged(tag: Tag, value: bytes = b"") -> bytes:
    value += bytes(-len(value) & 3)
    return struct.pack(">HH", tag, len(value)) + value


def split(frame: bytes) -> tuple[dict[int, bytes], bytes]:
    """The values by their tags, and the message."""
    values: dict[int, bytes] = {}
    at = 0
    while at + 4 <= len(frame):
        tag, length = struct.unpack_from(">HH", frame, at)
        at += 4 + length
        if tag == Tag.END and at <= len(frame):
            return values, frame[at:]
        values[tag] = frame[at - length : at]
    raise Malformed("the exported PDU's tags are cut short")


def end(values: dict[int, bytes], ipv4: Tag, ipv6: Tag, port: Tag) -> str:
    """The source or the destination, as far as the tags give it."""
    address = values.get(ipv4) or values.get(ipv6, b"")
    if len(address) not in (4, 16):
        return ""
    return f"{host(address)}:{int.from_bytes(values[port][:4])}" if port in values else host(address)
