"""What a trunk group's legs have heard, said and waited for. Traces, ladders and captures are all read from this.

A turn's steps are one page, which is stored by the turn's own commit. So a history has no gap at a failover, and
holds nothing that was not really sent. A step costs one tuple here: explaining it is left to whoever reads it.

A *slot* is whatever holds a leg: a circuit, a SIP dialog or a line. Its steps are its leg's until `finish`,
which comes some time after the release, so that the messages that clear the call count as part of it.
"""

from collections import defaultdict
from enum import IntEnum
from hashlib import blake2s
from typing import Any
from zlib import crc32

from msgspec import Struct

from trunkline.calls.events import Call
from trunkline.calls.legs import Leg


class Kind(IntEnum):
    """What a step is, and so what its `content` and `detail` are. The values are stored."""

    #: A message's octets, and for SIP the peer's host and port and our link, with spaces between them.
    RECEIVED = 1
    SENT = 2
    FROM_GATEWAY = 3
    TO_GATEWAY = 4
    #: What an application asks for, and the state that it is shown.
    FROM_LINE = 5
    TO_LINE = 6
    #: A service's name and method, and the question's ticket.
    ASKED = 7
    #: What went wrong, if anything did, and the ticket.
    ADVISED = 8
    #: A timer's name.
    EXPIRED = 9
    #: Why the call went another way.
    REROUTED = 10
    #: The leg that this one carries on from. It is left out for an untraced leg whose id says the same.
    BEGUN = 11
    #: For traced legs only: the cause, and the reason.
    RELEASED = 12
    FINISHED = 13
    #: The epoch of a new owner. With no leg, it is about all of them.
    TAKEN_OVER = 14


# An enum's member takes longer to encode than all the rest of a step.
RECEIVED, SENT = Kind.RECEIVED.value, Kind.SENT.value
#: The slot and CIC of a step that is about none.
NO_CIRCUIT = -1


class Step(Struct, frozen=True, array_like=True, gc=False):
    #: Empty for what belongs to no call.
    leg: str
    cic: int
    kind: Kind
    content: bytes
    detail: str = ""


class Page(Struct, frozen=True, array_like=True, gc=False):
    group: str
    when: float
    steps: list[Step]
    #: The group's, at the time: a reload may give its name to another. Only SS7 has a far point code.
    protocol: str = ""
    point_code: int = 0
    #: SSUTR2's heading codes by name, where they were not the defaults.
    headings: tuple[tuple[str, int], ...] = ()


def call_of(leg: str) -> str:
    """An outgoing leg's id is its incoming leg's, with a suffix."""
    return leg.partition("/")[0].rstrip("~")


def span_id(name: str) -> str:
    """Of a leg or a question. It follows from the name, so no span needs to be kept open."""
    return blake2s(name.encode(), digest_size=8).hexdigest()


class History:
    def __init__(self) -> None:
        #: The fields of each `Step` of this turn.
        self.steps: list[tuple[Any, ...]] = []
        #: By slot.
        self.legs: dict[int, str] = {}
        #: Trace ids by leg.
        self._traces: dict[str, str] = {}
        self._finished: list[str] = []
        self._threshold = 0
        self._watched: tuple[str, ...] = ()

    # Which calls are traced

    def sample(self, share: float, numbers: tuple[str, ...]) -> None:
        self._threshold, self._watched = int(share * 2**32), numbers

    def choose(self, call_id: str, call: Call, *, by_chance: bool = True) -> str | None:
        """A new call's trace id, if it is to have one."""
        lucky = by_chance and self._threshold and crc32(call_id.encode()) < self._threshold
        if lucky or (self._watched and self._is_watched(call)):
            return blake2s(call_id.encode(), digest_size=16).hexdigest()
        return None

    def _is_watched(self, call: Call) -> bool:
        called, watched = call.called.digits, self._watched
        if called.startswith(watched) or (call.calling and call.calling.digits.startswith(watched)):
            return True
        # With more digits to come it may yet be, and by then its first messages would have been missed.
        return not call.complete and any(number.startswith(called) for number in watched)

    # Legs

    def begin(self, slot: int, cic: int, leg: Leg, after: str = "") -> None:
        """`after` is the leg that it carries on from, where that is not its partner."""
        if slot in self.legs and self.legs[slot] != leg.id:
            self.finish(slot)
        self.legs[slot] = leg.id
        if trace := leg.record.trace:
            self._traces[leg.id] = trace
        elif after:
            self._traces.pop(leg.id, None)
        else:
            return
        self.steps.append((leg.id, cic, Kind.BEGUN, (after or leg.partner).encode()))

    def begin_with_message(self, slot: int, cic: int, leg: Leg) -> None:
        """For the leg that the message in hand has opened."""
        steps = self.steps
        if steps and (last := steps[-1])[2] == RECEIVED and (last[1] == cic or not last[0]):
            steps[-1] = (leg.id, cic, *last[2:])
        self.begin(slot, cic, leg)

    def resume(self, slot: int, leg: Leg) -> None:
        """For a leg that a new owner has found."""
        self.legs[slot] = leg.id
        if leg.record.trace:
            self._traces[leg.id] = leg.record.trace

    def taken_over(self, owner: str) -> None:
        self.steps += ((leg, NO_CIRCUIT, Kind.TAKEN_OVER, owner.encode()) for leg in ("", *self._traces))

    def finish(self, slot: int) -> None:
        leg = self.legs.pop(slot, "")
        if leg in self._traces:
            self.steps.append((leg, NO_CIRCUIT, Kind.FINISHED, b""))
            self._finished.append(leg)

    # Steps

    def add(self, slot: int, kind: Kind, content: bytes | str, detail: str = "", cic: int | None = None) -> None:
        octets = content.encode() if isinstance(content, str) else content
        self.steps.append((self.legs.get(slot, ""), slot if cic is None else cic, kind, octets, detail))

    def remark(self, leg: Leg, kind: Kind, content: str, detail: str = "") -> None:
        self.steps.append((leg.id, NO_CIRCUIT, kind, content.encode(), detail))

    def take(self) -> tuple[list[tuple[Any, ...]], dict[str, list[tuple[Any, ...]]]]:
        """The turn's steps, and those of traced legs again by their trace."""
        steps, self.steps, traces = self.steps, [], self._traces
        if not traces:
            return steps, {}
        traced = defaultdict(list)
        for step in [step for step in steps if step[0] in traces]:
            traced[traces[step[0]]].append(step)
        for leg in self._finished:
            traces.pop(leg, None)
        self._finished.clear()
        return steps, traced
