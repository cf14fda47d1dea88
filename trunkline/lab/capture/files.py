"""The frames of a pcap or pcapng file, gzipped or not. It never seeks, so the file may be a pipe."""

import gzip
import struct
import zlib
from collections.abc import Callable, Iterator
from typing import IO, NamedTuple, cast

from trunkline.lab.capture.findings import Fault
from trunkline.wire import Malformed

#: Wireshark's limit too. A greater length means that the file is damaged.
LONGEST_BLOCK = 16 << 20
_MOST_INTERFACES = 65_536
_SECOND = 10**9

#: By magic number: the byte order, the nanoseconds in a tick, and the length of a frame's header.
_PCAP = {
    struct.pack(f"{order}I", magic): (order, tick, header)
    for magic, tick, header in ((0xA1B2C3D4, 1000, 16), (0xA1B23C4D, 1, 16), (0xA1B2CD34, 1000, 24))
    for order in "<>"
}
_SECTION, _GZIP = b"\n\r\r\n", b"\x1f\x8b"
_ORDERS = {b"\x4d\x3c\x2b\x1a": "<", b"\x1a\x2b\x3c\x4d": ">"}
_PACKED = {b"\x28\xb5\x2f\xfd": "zstd", b"\x04\x22\x4d\x18": "lz4", b"\xfd7zX": "xz", b"BZh9": "bzip2"}
_INTERFACE, _OLD_PACKET, _SIMPLE_PACKET, _PACKET = 1, 2, 3, 6
#: Journal entries and custom blocks hold no packet, but Wireshark gives them a frame's number.
_NUMBERED = {9, 0xBAD, 0x40000BAD}
_RESOLUTION, _OFFSET = 9, 14

Read = Callable[[int], bytes]


class Frame(NamedTuple):
    number: int
    #: Unix time in nanoseconds.
    time: int | None
    link_type: int
    octets: bytes
    #: How many more it had on the wire.
    missing: int = 0


class _Interface(NamedTuple):
    link_type: int
    snap_length: int
    ticks_a_second: int
    offset: int


class _Rejoined:
    """A stream with its first octets put back."""

    def __init__(self, first: bytes, read: Read) -> None:
        self._first, self._read = first, read

    def read(self, count: int) -> bytes:
        taken, self._first = self._first[:count], self._first[count:]
        return taken or self._read(count)


def is_capture(magic: bytes) -> bool:
    """By a file's first four octets."""
    return magic in _PCAP or magic in _PACKED or magic == _SECTION or magic.startswith(_GZIP)


def frames(stream: IO[bytes], magic: bytes = b"") -> Iterator[Frame | Fault]:
    """`magic` is the first four octets, if they are read already. Damage that hides where frames start ends it."""
    number, read = 0, stream.read
    try:
        magic = magic or read(4)
        if magic.startswith(_GZIP):
            read = gzip.GzipFile(fileobj=cast(IO[bytes], _Rejoined(magic, read)), mode="rb").read
            magic = read(4)
        if magic in _PACKED:
            raise Malformed(f"the file is packed by {_PACKED[magic]}: pipe it through `{_PACKED[magic]} -dc`")
        if magic not in _PCAP and magic != _SECTION:
            raise Malformed("the file is neither pcap nor pcapng")
        for number, found in _pcap(read, *_PCAP[magic]) if magic in _PCAP else _pcapng(read):  # noqa: B007
            if found:
                yield found
    except Malformed as error:
        yield Fault(number + 1, str(error))
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        yield Fault(number + 1, f"the gzip stream is damaged or cut short ({error})")


def _exactly(read: Read, count: int, what: str) -> bytes:
    octets = read(count)
    if len(octets) < count:
        raise Malformed(f"the file ends in the middle of {what}")
    return octets


def _pcap(read: Read, order: str, tick: int, size: int) -> Iterator[tuple[int, Frame]]:
    link_type = struct.unpack(f"{order}16xI", _exactly(read, 20, "its header"))[0] & 0xFFFF  # the rest is about FCS
    unpack, number = struct.Struct(f"{order}IIII").unpack_from, 0
    while header := read(size):
        seconds, ticks, kept, length = unpack(header + _exactly(read, size - len(header), "this frame"))
        if kept > LONGEST_BLOCK:
            raise Malformed(f"the file is damaged: no frame has {kept} octets, and nothing after it can be found")
        number += 1
        octets = _exactly(read, kept, "this frame")
        yield number, Frame(number, seconds * _SECOND + ticks * tick, link_type, octets, max(length - kept, 0))


def _blocks(read: Read) -> Iterator[tuple[str, int, bytes]]:
    order, head = "<", _SECTION + read(8)
    while head:
        head += _exactly(read, 12 - len(head), "a block")
        if head.startswith(_SECTION) and not (order := _ORDERS.get(head[8:], "")):
            raise Malformed("the file is damaged: a section has no byte order")
        kind, length = struct.unpack_from(f"{order}II", head)
        if not 12 <= length <= LONGEST_BLOCK or length & 3:
            raise Malformed(f"the file is damaged: no block has {length} octets, and nothing after it can be found")
        rest = head[8:] + _exactly(read, length - 12, "a block")
        if rest[-4:] != head[4:8]:
            raise Malformed("the file is damaged: a block's two lengths differ, and nothing after it can be found")
        yield order, kind, rest[:-4]
        head = read(12)


def _pcapng(read: Read) -> Iterator[tuple[int, Frame | Fault | None]]:
    interfaces: list[_Interface] = []
    number = 0
    for order, kind, body in _blocks(read):
        if kind in (_PACKET, _SIMPLE_PACKET, _OLD_PACKET):
            number += 1
            try:
                yield number, _packet(number, order, kind, body, interfaces)
            except Malformed as error:
                yield number, Fault(number, str(error))
        elif kind == _INTERFACE:
            if len(body) < 8 or len(interfaces) == _MOST_INTERFACES:
                raise Malformed("the file is damaged: an interface's description is cut short, or is one too many")
            interfaces.append(_interface(order, body))
        elif kind == int.from_bytes(_SECTION):
            interfaces = []
        elif kind in _NUMBERED:
            number += 1
            yield number, None


def _interface(order: str, body: bytes) -> _Interface:
    link_type, snap_length = struct.unpack_from(f"{order}H2xI", body)
    at, ticks, offset = 8, 10**6, 0
    while at + 4 <= len(body):
        code, length = struct.unpack_from(f"{order}HH", body, at)
        value = body[at + 4 : at + 4 + length]
        if code == _RESOLUTION and value:
            ticks = (2 if value[0] & 128 else 10) ** (value[0] & 127)
        elif code == _OFFSET and len(value) == 8:
            offset = struct.unpack(f"{order}q", value)[0]
        at += 4 + (length + 3 & ~3)
    return _Interface(link_type, snap_length, ticks, offset * _SECOND)


def _packet(number: int, order: str, kind: int, body: bytes, interfaces: list[_Interface]) -> Frame:
    start = 4 if kind == _SIMPLE_PACKET else 20
    if len(body) < start:
        raise Malformed("its block is cut short")
    if kind == _SIMPLE_PACKET:
        index, ticks = 0, None
        kept = length = struct.unpack_from(f"{order}I", body)[0]
    else:
        index, high, low, kept, length = struct.unpack_from(order + ("5I" if kind == _PACKET else "H2x4I"), body)
        ticks = high << 32 | low
    if index >= len(interfaces):
        raise Malformed(f"it is from interface {index}, which the file does not describe")
    interface = interfaces[index]
    if kind == _SIMPLE_PACKET:
        kept = min(kept, interface.snap_length or kept)
    if start + kept > len(body):
        raise Malformed("it is longer than its block")
    time = None if ticks is None else ticks * _SECOND // interface.ticks_a_second + interface.offset
    return Frame(number, time, interface.link_type, body[start : start + kept], max(length - kept, 0))
