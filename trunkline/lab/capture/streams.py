"""The M3UA or SIP messages in one direction of a TCP connection, which a capture may join at any octet."""

import re
from collections.abc import Callable

from trunkline.lab.capture import texts
from trunkline.lab.capture.findings import Fault, Origin, Report
from trunkline.wire.m3ua import MAX_LENGTH
from trunkline.wire.sip.framing import PING, Framer
from trunkline.wire.sip.message import MOST_OCTETS

SIGTRAN, SIP = "sigtran", "sip"
_PORTS = {2904: SIGTRAN, 2905: SIGTRAN, 3565: SIGTRAN, 5060: SIP}
#: Version 1, a class and a type that exist, and a length that is a header's or more, and under 8,448.
_HEADER = re.compile(rb"\x01\x00[\x00-\x04\x06\x09-\x0b][\x00-\x0f]\x00\x00(?:\x00[\x08-\xff]|[\x01-\x20].)", re.DOTALL)
#: M3UA DATA and its first tag: enough to tell M3UA in the middle of a stream on any port.
_DATA = re.compile(rb"\x01\x00\x01\x01\x00\x00[\x00-\x1f].(?:\x02\x00\x00\x08|\x00\x06\x00\x08|\x02\x10)", re.DOTALL)
_UNFINISHED_LINE = re.compile(rb"[\r\n]*+[ -~]{0,1024}+\r?")
_ENOUGH = 12

Deliver = Callable[[Origin, str, bytes], None]


class Stream:
    def __init__(self, ports: tuple[int, int], deliver: Deliver, report: Report, *, from_start: bool) -> None:
        self._deliver, self._report, self._from_start = deliver, report, from_start
        #: What it carries, once that is known.
        self.kind = _PORTS.get(ports[0]) or _PORTS.get(ports[1]) or ""
        #: It began with something else, so what looks like signalling further on is only quoted.
        self._foreign = False
        self._held = b""
        #: Set while the start of the next SIP message is known.
        self._framer: Framer | None = None
        self._frame = 0

    @property
    def weight(self) -> int:
        return len(self._held) + (MOST_OCTETS if self._framer and self._framer.partial else 0)

    def feed(self, origin: Origin, octets: bytes) -> None:
        if self._foreign:
            return
        self._frame = origin.frame
        octets, self._held = self._held + octets, b""
        if self._framer is None and texts.SIP_START.match(octets):
            self.kind = SIP
        elif not self.kind:
            self._recognise(octets)
        if self.kind == SIGTRAN:
            self._sigtran(origin, octets)
        elif self.kind == SIP:
            self._sip(origin, octets)

    def _recognise(self, octets: bytes) -> None:
        if len(octets) >= _ENOUGH or (len(octets) == 8 and octets[7] == 8):
            whole = _HEADER.match(octets) and (self._from_start or int.from_bytes(octets[4:8]) == len(octets))
            if whole or (not self._from_start and _DATA.search(octets)):
                self.kind = SIGTRAN
                return
        if len(octets) < _ENOUGH or _UNFINISHED_LINE.fullmatch(octets):
            self._held = octets.lstrip(b"\r\n")
        else:
            self._foreign = self._from_start

    def _skipped(self, count: int) -> None:
        what = "M3UA" if self.kind == SIGTRAN else "SIP"
        self._report(Fault(self._frame, f"{count} octets of its TCP stream are not the start of a message of {what}"))

    def _sigtran(self, origin: Origin, octets: bytes) -> None:
        at = 0
        while len(octets) - at >= 8:
            header = _HEADER.search(octets, at)
            start = header.start() if header else octets.find(b"\x01", len(octets) - 7)
            if start != at:
                start = len(octets) if start < 0 else start
                self._skipped(start - at)
                at = start
                continue
            end = at + min(int.from_bytes(octets[at + 4 : at + 8]), MAX_LENGTH)
            if end > len(octets):
                break
            self._deliver(origin, SIGTRAN, octets[at:end])
            at = end
        self._held = octets[at:]

    def _sip(self, origin: Origin, octets: bytes) -> None:
        if self._framer is None:
            line = texts.SIP_LINE.search(octets)
            start = line.start() if line else octets.rfind(b"\n") + 1
            if not line and not _UNFINISHED_LINE.fullmatch(octets, start):
                start = len(octets)
            if octets[:start].strip():
                self._skipped(start)
            if not line:
                self._held = octets[start:]
                return
            self._framer, octets = Framer(), octets[start:]
        messages = self._framer.feed(octets)
        if self._framer.broken:
            self._report(Fault(origin.frame, f"{self._framer.broken}, so the rest of this segment is not read"))
            messages, self._framer = messages[:-1], None
        for message in messages:
            if message != PING:
                self._deliver(origin, SIP, message)

    def cut(self, *, quietly: bool = False) -> None:
        """What comes next does not follow from what came before."""
        if self.kind and not quietly and (self._held or (self._framer and self._framer.partial)):
            self._report(Fault(self._frame, "it ends in the middle of a message, whose rest is missing"))
        self._held, self._framer, self._from_start = b"", None, False
