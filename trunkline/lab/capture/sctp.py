"""The user messages of SCTP packets (RFC 9260 §3, and I-DATA of RFC 8260): unbundled, put together, and each once."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from trunkline.lab.capture.findings import Fault, Origin, Report
from trunkline.lab.capture.recent import MEGABYTE, OVERHEAD, Recent
from trunkline.wire import Malformed

#: RFC 6951.
UDP_PORT = 9899
_DATA, _INTERLEAVED = 0, 64
_LAST, _FIRST, _UNORDERED = 1, 2, 4
_WRAP = 0xFFFFFFFF
#: How many chunks of a direction are remembered, to know a retransmission, and how many may wait for their message.
_REMEMBERED, _MOST_PIECES = 4096, 512
_CHUNK = struct.Struct(">BBH")


class _Piece(NamedTuple):
    frame: int
    flags: int
    payload_protocol: int
    octets: bytes


@dataclass(slots=True)
class _Direction:
    #: Each chunk's hash. The older half is dropped whole.
    seen: set[int] = field(default_factory=set)
    seen_earlier: set[int] = field(default_factory=set)
    #: By what a message's fragments share, and the number that orders them.
    pieces: dict[tuple[object, int], _Piece] = field(default_factory=dict)
    held: int = 0


def _chunks(packet: bytes) -> Iterator[tuple[int, int, bytes]]:
    at = 12
    while at < len(packet):
        if at + 4 > len(packet):
            raise Malformed("an SCTP chunk's header is cut short")
        kind, flags, length = _CHUNK.unpack_from(packet, at)
        if length < 4 or at + length > len(packet):
            raise Malformed(f"an SCTP chunk says that it has {length} octets, and {len(packet) - at} are left")
        yield kind, flags, packet[at + 4 : at + length]
        at += length + 3 & ~3


def has_data(packet: bytes) -> bool:
    """Whether these octets are exactly an SCTP packet with user data, which other traffic is most unlikely to be."""
    try:
        kinds = {kind for kind, flags, value in _chunks(packet) if flags < 16 and len(value) > 12}
    except Malformed:
        return False
    return len(packet) % 4 == 0 and bool(kinds & {_DATA, _INTERLEAVED})


class Associations:
    def __init__(self, report: Report) -> None:
        self._report = report
        self._directions = Recent[_Direction](32 * MEGABYTE, self._abandon)
        self.repeats = 0

    def _abandon(self, direction: _Direction, keep: int = 0) -> None:
        while len(direction.pieces) > keep:
            piece = direction.pieces.pop(next(iter(direction.pieces)))
            direction.held -= len(piece.octets)
            self._report(Fault(piece.frame, "it has an SCTP fragment, and the rest of that message is missing"))

    def messages(self, origin: Origin, packet: bytes) -> Iterator[tuple[int, bytes]]:
        """Each with its payload protocol identifier."""
        # The ports and the tag name a direction on all of its paths. Made-up packets have no tag.
        key = packet[:8] if any(packet[4:8]) else (origin.source, origin.destination)
        for kind, flags, value in _chunks(packet):
            if kind not in (_DATA, _INTERLEAVED):
                continue
            if len(value) <= (12 if kind == _DATA else 16):
                raise Malformed("an SCTP DATA chunk has no data")
            direction = self._directions.get(key) or _Direction()
            whole = None if self._repeated(direction, value) else self._add(direction, origin.frame, kind, flags, value)
            remembered = 100 * (len(direction.seen) + len(direction.seen_earlier))
            self._directions.put(key, direction, remembered + direction.held + OVERHEAD * len(direction.pieces))
            if whole:
                yield whole

    def _repeated(self, direction: _Direction, value: bytes) -> bool:
        mark = hash(value)  # of the data as well as the TSN, since some tools give every chunk the same one
        if mark in direction.seen or mark in direction.seen_earlier:
            self.repeats += 1
            return True
        if len(direction.seen) == _REMEMBERED:
            direction.seen_earlier, direction.seen = direction.seen, set()
        direction.seen.add(mark)
        return False

    def _add(self, direction: _Direction, frame: int, kind: int, flags: int, value: bytes) -> tuple[int, bytes] | None:
        if kind == _DATA:
            family, place = value[4:6], int.from_bytes(value[:4])
            piece = _Piece(frame, flags, int.from_bytes(value[8:12]), value[12:])
        else:  # one field is the payload protocol in the first fragment, and the place in the others
            family, word = value[4:12] + bytes((flags & _UNORDERED,)), int.from_bytes(value[12:16])
            place, piece = 0 if flags & _FIRST else word, _Piece(frame, flags, word, value[16:])
        if flags & _FIRST and flags & _LAST:
            return piece.payload_protocol, piece.octets
        self._abandon(direction, keep=_MOST_PIECES - 1)
        pieces = direction.pieces
        if (family, place) in pieces:
            raise Malformed("two different SCTP fragments have the same number")
        pieces[family, place] = piece
        direction.held += len(piece.octets)
        first = last = place
        while (found := pieces.get((family, last & _WRAP))) and not found.flags & _LAST:
            last += 1
        while found and (found := pieces.get((family, first & _WRAP))) and not found.flags & _FIRST:
            first -= 1
        if not found:
            return None
        whole = b"".join(pieces.pop((family, each & _WRAP)).octets for each in range(first, last + 1))
        direction.held -= len(whole)
        return found.payload_protocol, whole

    def finish(self) -> None:
        self._directions.forget_while()
