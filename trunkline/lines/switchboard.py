"""The lines that are in use, and the few things that can be done to any of them.

Whoever is about to change a line calls `touch`. At the end of the turn it is stored, or forgotten if nothing holds it.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

from google.protobuf.message import Message
from msgspec.structs import replace

from trunkline.calls.clock import NEVER, AlarmClock
from trunkline.calls.control import CallControl, DigitTimers
from trunkline.calls.events import Relayed, Release, Retry, TransferOutcome
from trunkline.calls.history import Kind, span_id
from trunkline.calls.legs import IncomingLeg, Leg
from trunkline.calls.records import Party
from trunkline.calls.turn import Turn
from trunkline.config.model import LINES_GROUP, Config
from trunkline.lines import numbers
from trunkline.lines.line import Asked, Asker, Line, Report, encode
from trunkline.mail import Errand, Question, ToLine
from trunkline.v1 import clip_pb2, cug_pb2, ect_pb2, forwarding_pb2
from trunkline.v1.lines_pb2 import (
    CALL_STATE_ENDED,
    CALL_STATE_OFFERED,
    REFUSAL_NOT_ALLOWED,
    AttachResponse,
    CallState,
    Outcome,
    Refusal,
)
from trunkline.v1.number_pb2 import Identity
from trunkline.wire.causes import Cause, Location
from trunkline.wire.numbers import Number


class Method(NamedTuple):
    service: str
    response: Callable[[bytes], Any]


METHODS = {
    "CheckOutgoing": Method("cug", cug_pb2.CheckOutgoingResponse.FromString),
    "CheckIncoming": Method("cug", cug_pb2.CheckIncomingResponse.FromString),
    "Screen": Method("clip", clip_pb2.ScreenResponse.FromString),
    "Present": Method("clip", clip_pb2.PresentResponse.FromString),
    "Decide": Method("forwarding", forwarding_pb2.DecideResponse.FromString),
    "PlanTransfer": Method("ect", ect_pb2.PlanTransferResponse.FromString),
}
#: The actor reports a service's silence by itself. A line waits this much longer, in case that report is lost.
_GRACE = 0.5
#: A line waits this long for a store that has lost its profiles, and looks again at this interval.
_PROFILE_WAIT, _PROFILE_RETRY = 5.0, 0.2
#: The timers that outlive a line's leg, and keep the line while they run.
_AFTERWARDS = ("T2", "reattach")
_STATES = {state: name.removeprefix("CALL_STATE_").lower() for name, state in CallState.items()}


class Refused(Exception):
    """A request cannot be done. The text goes to the application, so it never holds the far party's number."""

    def __init__(self, refusal: Refusal.ValueType, reason: str) -> None:
        super().__init__(reason)
        self.refusal = refusal


def local_failure(cause: int, reason: str) -> Release:
    return Release(Cause(cause, Location.LOCAL_NETWORK), Party.EXCHANGE, reason)


def _offered_at(stored: Line | Report) -> float:
    return stored.origin.started if isinstance(stored, Line) and stored.origin else 0.0


class Switchboard:
    def __init__(self, config: Config, turn: Turn, owner: str, found: Iterable[Line | Report]) -> None:
        self.config, self.turn, self.country_code = config, turn, config.exchange.country_code
        # A subscriber dials en bloc, so no digit is ever waited for.
        self.control = CallControl(config, LINES_GROUP, turn, owner, DigitTimers(0.0, 0.0))
        self.durations = config.lines.durations()
        self.durations |= {"service": config.services.timeout + _GRACE, "profile": _PROFILE_WAIT}
        self.durations["profile_retry"] = _PROFILE_RETRY
        self.untrusted = {group.name for group in config.trunk_groups if not group.trusted}
        self.lines: dict[str, Line] = {}
        self.by_subscriber: defaultdict[str, dict[str, Line]] = defaultdict(dict)
        self.by_reference: dict[tuple[str, str], Line] = {}
        #: By subscriber, the lines that count toward its being busy.
        self.busy: dict[str, set[str]] = {}
        #: By the id of their leg toward a phone.
        self.phones: dict[str, Line] = {}
        self.phones_group = config.phones.name if config.phones else ""
        self.reports: dict[int, Report] = {}
        self.to_lines: list[ToLine | Errand] = []
        self.questions: list[Question] = []
        self.overloaded = False
        self.last_replied: Asker | None = None
        self._slots: dict[int, Line] = {}
        self._changed: dict[int, Line | Report | None] = {}
        self._clock = AlarmClock(lambda slot: self._slots[slot].deadline() if slot in self._slots else NEVER)
        self.next_wake, self.calls = self._clock.next_wake, 0
        for stored in sorted(found, key=_offered_at):  # `by_subscriber` has incoming calls in order
            if isinstance(stored, Line):
                self._index(stored)
                self._clock.wind(stored.slot, stored.deadline())
                if stored.leg:
                    turn.history.resume(stored.slot, stored.leg)
            else:
                self.reports[stored.slot] = stored
        self._holding = {each.id for each in self.lines.values() if each.cleared_at or each.view.identified}
        self._highest = max([0, *self._slots, *self.reports])
        self._free = [slot for slot in range(self._highest, 0, -1) if not (slot in self._slots or slot in self.reports)]

    # Keeping them

    @property
    def full(self) -> bool:
        return self.calls >= self.config.lines.calls

    def may_hold(self, line: Line) -> None:
        """Say so of a line that has been identified or has cleared, so that `holds` need not look at every line."""
        self._holding.add(line.id)
        if line.leg and line.held_for_operator:
            self.turn.raise_alarm("mcid_held", f"call {line.leg.record.call} is held for identification")

    def holds(self) -> bool:
        self._holding = {each for each in self._holding if each in self.lines}
        return any(self.lines[each].held_for_operator for each in self._holding)

    def new_slot(self) -> int:
        if self._free:
            return self._free.pop()
        self._highest += 1
        return self._highest

    def add(self, line: Line) -> Line:
        self._index(line)
        if line.leg:
            self.turn.history.begin(line.slot, line.slot, line.leg)
        return self.touch(line)

    def _index(self, line: Line) -> None:
        view = line.view
        self._slots[line.slot] = self.lines[view.id] = self.by_subscriber[view.subscriber][view.id] = line
        self.calls += line.leg is not None
        if view.reference:
            self.by_reference[view.subscriber, view.reference] = line
        if line.phone:
            self.phones[line.phone.id] = line
        self.recount(line)

    def recount(self, line: Line) -> None:
        """After a change to `engaged` or to a hold."""
        busy = self.busy.setdefault(line.view.subscriber, set())
        (busy.add if line.engaged and not line.view.held else busy.discard)(line.id)
        if not busy:
            del self.busy[line.view.subscriber]

    def touch(self, line: Line) -> Line:
        self._changed[line.slot] = line
        return line

    def touched(self) -> list[Line]:
        return [line for line in self._changed.values() if isinstance(line, Line)]

    def find(self, line_id: str) -> Line | None:
        """The line, touched."""
        line = self.lines.get(line_id)
        return line and self.touch(line)

    def of(self, subscriber: str) -> list[Line]:
        return list(self.by_subscriber.get(subscriber, {}).values())

    def keep_report(self, report: Report) -> None:
        self.reports[report.slot] = self._changed[report.slot] = report

    def drop_report(self, slot: int) -> None:
        del self.reports[slot]
        self._changed[slot] = None

    def due(self) -> Iterator[Line]:
        """The lines with an expired timer, touched."""
        return (self.touch(self._slots[slot]) for slot in self._clock.due(self.turn.due))

    def take_changed(self) -> tuple[dict[int, bytes], list[int]]:
        """The records to store, and the slots that have come free."""
        changed, dropped = {}, []
        for slot, stored in self._changed.items():
            if isinstance(stored, Line):
                if not stored.leg:
                    self.turn.history.finish(slot)
                if stored.leg or stored.timers:
                    self._clock.wind(slot, stored.deadline())
                else:
                    self._forget(stored)
                    stored = None
            if stored is None:
                dropped.append(slot)
            else:
                changed[slot] = encode(stored)
        self._changed.clear()
        self._free += dropped
        return changed, dropped

    def _forget(self, line: Line) -> None:
        view = line.view
        del self._slots[line.slot], self.lines[view.id], self.by_subscriber[view.subscriber][view.id]
        if not self.by_subscriber[view.subscriber]:
            del self.by_subscriber[view.subscriber]
        if self.by_reference.get((view.subscriber, view.reference)) is line:
            del self.by_reference[view.subscriber, view.reference]

    def start(self, line: Line, timer: str) -> None:
        line.timers[timer] = self.turn.now + self.durations[timer]

    def stop(self, line: Line, *timers: str) -> None:
        for timer in timers:
            line.timers.pop(timer, None)

    # Toward the network

    def tell(self, line: Line, event: Relayed) -> None:
        if line.leg:
            self.turn.tell(line.leg, event)

    def release(self, line: Line, release: Release, *, cut_short: bool = False, ended: float | None = None) -> None:
        """End the call on every side of the line."""
        leg, line.leg, line.asked = line.leg, None, None
        line.timers = {timer: deadline for timer, deadline in line.timers.items() if timer in _AFTERWARDS}
        self.leave(line, release.cause.value)
        if leg is None:
            return
        self.calls -= 1
        self.control.close(leg, release, cut_short=cut_short, ended=line.cleared_at or ended)
        leg.partner = ""
        if twin := self.find(line.twin):
            party = release.by if release.by is Party.EXCHANGE else Party.CALLER if twin.dialled else Party.CALLEE
            passed_on = replace(release, by=party, retry=Retry.BY_CAUSE)
            self.release(twin, passed_on, cut_short=ended is not None and type(twin.leg) is IncomingLeg, ended=ended)

    # Toward the services

    def ask(self, line: Line, method: str, request: Message) -> None:
        line.asked, line.questions = Asked(method, request.SerializeToString()), line.questions + 1
        self.ask_again(line)

    def ask_again(self, line: Line) -> None:
        assert line.asked
        method, ticket, trace = line.asked.method, self.ticket(line), line.leg and line.leg.record.trace
        service, parent = METHODS[method].service, f"00-{trace}-{span_id(ticket)}-01" if trace else ""
        self.questions.append(Question(ticket, service, method, line.asked.request, parent))
        self.turn.history.add(line.slot, Kind.ASKED, f"{service} {method}", ticket)
        self.start(line, "service")

    def ticket(self, line: Line) -> str:
        return f"{line.id}#{line.questions}"

    def withdraw(self, line: Line) -> None:
        line.asked = None
        self.stop(line, "service")

    # Toward a phone

    def connect_phone(self, line: Line, leg: Leg) -> None:
        line.phone, line.by_phone, self.phones[leg.id] = leg, True, line

    def disconnect_phone(self, line: Line) -> None:
        if line.phone:
            del self.phones[line.phone.id]
            line.phone.partner, line.phone = "", None

    def tell_phone(self, line: Line, event: Relayed) -> None:
        if line.phone:
            self.turn.tell(line.phone, event)

    # Toward the application

    def show(self, line: Line) -> None:
        view = line.view
        if view.state and not line.by_phone:
            self.turn.history.add(line.slot, Kind.TO_LINE, _STATES[view.state])
            offer = view.id if view.state == CALL_STATE_OFFERED else ""
            self.to_lines.append(ToLine("", view.subscriber, AttachResponse(call=view).SerializeToString(), offer))

    def show_far(self, line: Line, number: Number | None, subaddress: bytes = b"") -> None:
        profile = line.services
        identity = numbers.shown(profile, number, self.country_code, subaddress)
        line.view.far.CopyFrom(identity if numbers.presents(profile) else Identity())

    def leave(self, line: Line, cause: int) -> None:
        """End the call for the application, whatever becomes of its leg."""
        line.engaged = False
        self.recount(line)
        self.stop(line, "offer", "answer", "no_reply")
        self.call_off(line, Refused(REFUSAL_NOT_ALLOWED, "one of the calls has ended"))
        self.tell_phone(line, Release(Cause(cause, Location.LOCAL_NETWORK)))
        self.disconnect_phone(line)
        if line.attended:
            line.view.state, line.view.cause = CALL_STATE_ENDED, cause
            self.show(line)
            if line.services.HasField("mcid") and not line.dialled and not line.held_for_operator:
                self.start(line, "T2")

    def call_off(self, line: Line, refused: Refused | None) -> None:
        """End the line's part in a transfer that is under way, and give whoever asked for it the outcome."""
        if other := self.find(line.intended):
            first, second = (line, other) if line.transfer else (other, line)
            assert first.transfer
            asker, first.transfer, first.intended, second.intended = first.transfer.asker, None, "", ""
            self.withdraw(first)
            self.stop(first, "T_ECT")
            self.reply(asker, refused or [first, second])

    def reply(self, asker: Asker, result: Iterable[Line] | Refused) -> None:
        self.last_replied = asker
        if asker.phone:
            if line := self.lines.get(asker.stream):
                self.tell_phone(line, TransferOutcome(str(result) if isinstance(result, Refused) else ""))
            return
        if isinstance(result, Refused):
            outcome = Outcome(id=asker.request, refusal=result.refusal, reason=str(result))
        else:
            outcome = Outcome(id=asker.request, calls=[line.view for line in result])
        self.to_lines.append(ToLine(asker.stream, "", AttachResponse(outcome=outcome).SerializeToString()))
