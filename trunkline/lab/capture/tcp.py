"""TCP segments back into streams (RFC 9293 §3.4): in order, each octet once, and on past what the capture lost."""

import struct
from dataclasses import dataclass, field

from trunkline.lab.capture.findings import Fault, Origin, Report
from trunkline.lab.capture.recent import MEGABYTE, OVERHEAD, Recent
from trunkline.lab.capture.streams import Deliver, Stream
from trunkline.wire import Malformed

_HEADER = struct.Struct(">HHIIBB")
_SYN, _RESET, _ACK = 2, 4, 16
#: How many segments may wait behind a hole before it counts as lost.
_MOST_EARLY = 256
#: Further back than a retransmission can be: the ports are in use by another connection.
_LONG_AGO = 1 << 26


@dataclass(slots=True)
class _Direction:
    stream: Stream
    #: Sequence numbers, counted on past 32 bits: the first that was seen, and the next that is due.
    first: int
    due: int
    #: Segments by their sequence number, each with how many of its octets the capture left out.
    early: dict[int, tuple[Origin, bytes, int]] = field(default_factory=dict)
    held: int = 0

    def unwrapped(self, number: int) -> int:
        return self.due + (number - self.due + (1 << 31)) % (1 << 32) - (1 << 31)


class Connections:
    def __init__(self, deliver: Deliver, report: Report) -> None:
        self._deliver, self._report = deliver, report
        self._directions = Recent[_Direction](16 * MEGABYTE, self._close)
        self.repeats = 0

    def add(self, origin: Origin, segment: bytes, missing: int) -> None:
        if len(segment) < 20 or not 20 <= (segment[12] >> 4) * 4 <= len(segment) + missing:
            raise Malformed("the TCP header is cut short")
        source, destination, number, acknowledged, offset, flags = _HEADER.unpack_from(segment)
        octets, missing = segment[(offset >> 4) * 4 :], min(missing, len(segment) + missing - (offset >> 4) * 4)
        key = origin.source, origin.destination
        if flags & _ACK and (other := self._directions.get(key[::-1])):
            while other.early and other.unwrapped(acknowledged) >= min(other.early):  # it arrived, unseen by us
                self._skip_hole(other)
        if flags & _RESET or not (octets or missing or flags & _SYN):
            return
        opening = bool(flags & _SYN)
        number += opening
        direction = self._directions.get(key)
        if direction:
            start = direction.unwrapped(number)
            if start != direction.first if opening else start < direction.due - _LONG_AGO:
                self._close(direction)
                direction = None
        if direction is None:
            stream = Stream((source, destination), self._deliver, self._report, from_start=opening)
            direction = _Direction(stream, number, number)
        if octets or missing:
            self._place(direction, direction.unwrapped(number), origin, octets, missing)
        self._directions.put(key, direction, OVERHEAD + direction.held + direction.stream.weight)

    def _place(self, direction: _Direction, start: int, origin: Origin, octets: bytes, missing: int) -> None:
        if start < direction.first and len(octets) > 1 and direction.stream.kind:  # one octet is a keep-alive
            self._report(Fault(origin.frame, "it is from earlier in its TCP stream than the first segment captured"))
        if start <= direction.due:
            self._take(direction, start, origin, octets, missing)
            self._drain(direction, origin)
        elif start in direction.early and len(direction.early[start][1]) >= len(octets):
            self.repeats += bool(direction.stream.kind)
        else:
            self._unhold(direction, start)
            direction.early[start] = origin, octets, missing
            direction.held += len(octets) + OVERHEAD
            while len(direction.early) > _MOST_EARLY or direction.held > 2 * MEGABYTE:
                self._skip_hole(direction)

    def _unhold(self, direction: _Direction, start: int) -> None:
        if segment := direction.early.pop(start, None):
            direction.held -= len(segment[1]) + OVERHEAD

    def _take(self, direction: _Direction, start: int, origin: Origin, octets: bytes, missing: int) -> None:
        stream, end = direction.stream, start + len(octets) + missing
        if end <= direction.due:
            self.repeats += bool(stream.kind)
            return
        stream.feed(origin, octets[direction.due - start :])
        direction.due = end
        if missing:
            if stream.kind:
                self._report(Fault(origin.frame, f"the capture left out its last {missing} octets"))
            stream.cut(quietly=True)

    def _drain(self, direction: _Direction, now: Origin | None) -> None:
        """A message belongs to the frame that made it readable."""
        while direction.early and (start := min(direction.early)) <= direction.due:
            origin, octets, missing = direction.early[start]
            self._unhold(direction, start)
            self._take(direction, start, origin if missing else now or origin, octets, missing)

    def _skip_hole(self, direction: _Direction) -> None:
        start = min(direction.early)
        if direction.stream.kind:
            reason = f"the {start - direction.due} octets before it in its TCP stream are not in the capture"
            self._report(Fault(direction.early[start][0].frame, reason))
        direction.stream.cut()
        direction.due = start
        self._drain(direction, None)

    def _close(self, direction: _Direction) -> None:
        while direction.early:
            self._skip_hole(direction)
        direction.stream.cut()

    def finish(self) -> None:
        self._directions.forget_while()
