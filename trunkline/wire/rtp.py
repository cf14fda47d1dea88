"""RTP packets (RFC 3550 §5.1), with the payload types of G.711 (RFC 3551 §6)."""

import struct
from enum import IntEnum
from typing import NamedTuple

from trunkline.wire import Malformed

#: Samples a second, and in each of the packets that we send.
RATE, FRAME = 8000, 160
_HEADER = struct.Struct("!BBHII")
_VERSION, _PADDING, _EXTENSION, _MARKER = 2, 0x20, 0x10, 0x80
#: What RTCP's packet types look like where the payload type is (RFC 5761 §4).
RTCP = range(64, 96)


class Payload(IntEnum):
    PCMU = 0
    PCMA = 8
    #: RFC 3389: the sender is silent from here on.
    COMFORT_NOISE = 13


class Packet(NamedTuple):
    payload_type: int
    sequence: int
    timestamp: int
    ssrc: int
    payload: bytes
    marker: bool = False


def encode(packet: Packet) -> bytes:
    """The sequence number and the timestamp wrap."""
    kind, sequence, timestamp, ssrc, payload, marker = packet
    return (
        _HEADER.pack(_VERSION << 6, kind | _MARKER * marker, sequence & 0xFFFF, timestamp & 0xFFFFFFFF, ssrc) + payload
    )


def decode(octets: bytes) -> Packet:
    """Contributing sources, the header extension and the padding are skipped."""
    if len(octets) < _HEADER.size:
        raise Malformed(f"{len(octets)} octets are too few for an RTP header")
    first, second, sequence, timestamp, ssrc = _HEADER.unpack_from(octets)
    if first >> 6 != _VERSION:
        raise Malformed(f"its RTP version is {first >> 6}, not {_VERSION}")
    start, end = _HEADER.size + 4 * (first & 15), len(octets)
    if first & _EXTENSION:
        start += 4 + 4 * int.from_bytes(octets[start + 2 : start + 4])
    if first & _PADDING:
        if not octets[-1]:
            raise Malformed("its padding is said to be of no octets")
        end -= octets[-1]
    if start > end:
        raise Malformed(f"its RTP header and padding are longer than its {len(octets)} octets")
    return Packet(second & 127, sequence, timestamp, ssrc, octets[start:end], second >= _MARKER)


def ahead(one: int, other: int, bits: int) -> int:
    """How far a sequence number or a timestamp is after another, across a wrap."""
    half = 1 << bits - 1
    return (one - other + half) % (2 * half) - half
