"""What reading a capture gives: messages, and the frames that could not be read."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

from trunkline.lab.signals import Signal
from trunkline.wire import Malformed
from trunkline.wire.explain import Explanation, explain
from trunkline.wire.mtp3 import UserPart


class Origin(NamedTuple):
    """Where some octets were found."""

    #: Counted from 1, as Wireshark does.
    frame: int
    #: Unix time in nanoseconds.
    time: int | None = None
    #: Each a host and port, where the frame has them.
    source: str = ""
    destination: str = ""
    #: The outermost first.
    layers: tuple[str, ...] = ()

    def inside(self, *layers: str) -> "Origin":
        return Origin(self.frame, self.time, self.source, self.destination, self.layers + layers)

    def between(self, source: str, destination: str, *layers: str) -> "Origin":
        return Origin(self.frame, self.time, source, destination, self.layers + layers)


class Label(NamedTuple):
    opc: int
    dpc: int
    network: int
    sls: int


#: Most ISUP and TUP messages are like many before them.
_explain_signal = lru_cache(256)(explain)


class Message(NamedTuple):
    origin: Origin
    #: isup, tup, ssutr2, sip or mgcp; or the carrier whose own message it is: m3ua, m2ua, m2pa, mtp2 or mtp3.
    protocol: str
    #: Of a user part, from the type or heading onward.
    octets: bytes
    label: Label | None = None
    cic: int | None = None
    #: A carrier's own message comes explained, and so does SSUTR2's, whose headings vary.
    words: Explanation | None = None

    def explained(self) -> Explanation:
        return self.words or (explain if self.cic is None else _explain_signal)(self.protocol, self.octets)

    @property
    def circuits(self) -> range:
        """Its CIC, and for a group message those after it that it covers."""
        if self.cic is None:
            return range(0)
        if self.protocol == "ssutr2":  # it has no group messages (GTX7 §2.2.10)
            return range(self.cic, self.cic + 1)
        try:
            group = Signal(UserPart[self.protocol.upper()], self.cic, self.octets).range
        except Malformed:
            group = None
        return range(self.cic, self.cic + 1 + (group.span if group else 0))

    @property
    def ends(self) -> tuple[str, str]:
        """Who sent it, and to whom."""
        if self.label:
            return str(self.label.opc), str(self.label.dpc)
        return self.origin.source, self.origin.destination


class Fault(NamedTuple):
    frame: int
    reason: str


Report = Callable[[Fault], None]
