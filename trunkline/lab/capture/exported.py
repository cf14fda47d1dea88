"""Wireshark's exported PDUs (link type 252): tagged values that say what a message is, and then the message."""

import struct
from enum import IntEnum

LINK_TYPE = 252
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


def tagged(tag: Tag, value: bytes = b"") -> bytes:
    value += bytes(-len(value) & 3)
    return struct.pack(">HH", tag, len(value)) + value
