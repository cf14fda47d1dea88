"""A trunk group's logic: (state, inputs, now) -> outputs, with no socket, clock or store in it.

`turn` takes what waited in the mailbox, adds the timers that are due, and returns all that changed and
all that is to be sent. Whoever runs it must store the changes before anything leaves.
"""

import traceback
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from trunkline.calls.events import Answer, Audit, Envelope, Gone, Release, Setup, failure
from trunkline.calls.legs import IncomingLeg
from trunkline.calls.records import CallRecord
from trunkline.calls.turn import Notice, Severity, Turn
from trunkline.circuits import media
from trunkline.circuits.bank import Bank
from trunkline.circuits.circuit import Circuit, Phase
from trunkline.circuits.stored import CircuitCodec
from trunkline.config.model import Config
from trunkline.config.values import format_cics
from trunkline.mail import (
    REFUSAL,
    Command,
    Congested,
    MediaRequest,
    Outage,
    Reach,
    Received,
    Refused,
    Renumbered,
    Shared,
    Suspect,
    ToGroup,
    ToLink,
    ToneResult,
)
from trunkline.systems import recovery
from trunkline.systems.isup import Isup
from trunkline.systems.recovery import Takeover
from trunkline.systems.ss7 import Ss7System
from trunkline.systems.tup import Tup
from trunkline.wire import Malformed
from trunkline.wire.causes import Q850

SYSTEMS: dict[str, type[Isup | Tup]] = {"isup": Isup, "tup": Tup}
#: A message that has waited this long counts from its arrival. Less could be a difference between two clocks.
_HELD_UP = 1.0


class Outputs(NamedTuple):
    #: Stored records by CIC, and the CICs whose records are to go.
    changed: dict[int, bytes]
    dropped: list[int]
    to_groups: Mapping[str, Sequence[ToGroup]]
    to_links: Mapping[str, Sequence[ToLink]]
    media: list[MediaRequest]
    records: list[CallRecord]
    counts: Counter[str]
    notices: list[Notice]


class Group:
    def __init__(self, config: Config, name: str, owner: str, stored: Mapping[int, bytes], takeover: Takeover) -> None:
        """`owner` begins every call id, so it must never have been used before."""
        self.config, self.settings = config, config.group(name)
        self._codec = CircuitCodec(self.settings, config.exchange.point_code)
        self._turn = Turn()
        found = {cic: self._codec.decode(cic, record) for cic, record in stored.items()}
        circuits = [found.get(cic) or Circuit(cic) for cic in self.settings.cics]
        self.bank = Bank(self.settings, config.exchange.point_code, self._turn, circuits)
        self.system: Ss7System = SYSTEMS[self.settings.protocol](config, self.settings, self._turn, self.bank, owner)
        self.directory = self.system.control.directory
        self._found: dict[int, Circuit | None] | None = found
        self._owner, self._takeover, self._audit_at = owner, takeover, 0.0
        self._groups = dict.fromkeys(config.group_names)
        self._handlers: dict[type, Callable[[Any], None]] = {
            Envelope: self._envelope,
            Received: self._received,
            Shared: lambda mail: self._message(mail.cic, mail.octets, mail),
            Reach: self._reach,
            Congested: lambda _: self.system.throttle.congested(self._turn.now),
            Outage: self.system.outage,
            Command: self._command,
            Suspect: lambda mail: self._audit(mail.group),
            ToneResult: self._tone,
            Refused: self._refused,
            Renumbered: lambda mail: self.directory.change(mail.added, mail.removed),
        }

    def next_wake(self) -> float:
        """Nothing is due before this."""
        return min(self.bank.next_wake(), self.system.wake_at, self._audit_at)

    def turn(self, mail: Sequence[ToGroup], now: float, waited: float = 0.0, read_to: float | None = None) -> Outputs:
        """`waited` is the age of the oldest mail. If more is unread, `read_to` is how far in time we have read."""
        turn, system = self._turn, self.system
        turn.begin(now, read_to)
        system.overload = min(max(int(waited / self.config.exchange.overload), 0), 2)
        found, self._found = self._found, None
        legs_lost = found is not None and self._recover(found, mail)
        dropped = [cic for cic in found or () if cic not in self.bank.circuits]
        for item in mail:
            try:
                self._handlers[type(item)](item)
            except Exception:
                self._fault(self.bank.legs.get(item.to) if isinstance(item, Envelope) else None)
        if turn.due >= self.next_wake():
            self._expire(turn.due)
        to_groups: dict[str, list[Any]] = turn.envelopes
        if legs_lost:
            for group in self._groups:
                to_groups[group].append(Suspect(self.settings.name))
        requests = system.media.take_requests()
        if requests and (results := media.simulate(self.settings, requests)):
            to_groups[self.settings.name] += results
        changed = {circuit.cic: self._codec.encode(circuit) for circuit in self.bank.take_changed()}
        return Outputs(changed, dropped, to_groups, system.relation.take_mail(), requests, turn.records, *turn.take())

    def _recover(self, found: dict[int, Circuit | None], mail: Sequence[ToGroup]) -> bool:
        """True if legs may have been lost."""
        for item in mail:  # the paths first, since recovery may have releases to send
            if isinstance(item, Reach) and item.at_takeover:
                self._reach(item)
        self._audit_at = self._turn.now + self.config.exchange.audit
        legs_lost = recovery.recover(self.system, found, self._takeover)
        if self._takeover.doubtful:  # the mail that was dropped may have held a release
            self._audit()
        for removed in {each.leg.partner_group for each in self.bank.legs.values() if each.leg} - self._groups.keys():
            self._audit(removed)
        if self.system.relation.paths:
            recovery.probe(self.system)
        return legs_lost

    def _refused(self, mail: Refused) -> None:
        with suppress(Malformed):
            record = self.system.control.open(mail.cic, self.system.read_call(mail.octets)).record
            record.started, release = mail.when, Release(REFUSAL, reason="the store was away")
            self.system.control.write(record, release, cut_short=False, ended=mail.when)

    def _received(self, mail: Received) -> None:
        turn = self._turn
        turn.arrived = mail.when if 0 < mail.when < turn.now - _HELD_UP else None
        for cic, octets in mail.messages:
            self._message(cic, octets, None)
        turn.arrived = None

    def _message(self, cic: int, octets: bytes, shared: Shared | None) -> None:
        try:
            self.system.receive(cic, octets, shared)
        except Malformed as error:
            self._turn.note("malformed", f"CIC {cic}: {error}: {octets[:40].hex()}")
        except Exception:
            self._fault(self.bank.circuits.get(cic))

    def _envelope(self, envelope: Envelope) -> None:
        event, circuit = envelope.event, self.bank.legs.get(envelope.to)
        if type(event) is Setup:
            self.system.offered(envelope, event)
        elif type(event) is Audit:
            self._answer_audit(envelope, event, circuit)
        elif circuit and (leg := circuit.leg) and leg.partner == envelope.sender:
            self.system.tell(self.bank.touch(circuit), leg, event)
        elif envelope.record and isinstance(event, Release) and not circuit and self._may_have_lost(envelope.to):
            # If the leg did not get lost but had just ended, its own record came first, and this one is ignored.
            self.system.control.write(envelope.record, event, cut_short=True)

    def _may_have_lost(self, leg_id: str) -> bool:
        return not leg_id.startswith(f"{self._owner}-")

    def _answer_audit(self, envelope: Envelope, audit: Audit, circuit: Circuit | None) -> None:
        if circuit and (leg := circuit.leg) and leg.partner == envelope.sender:
            if audit.answered and isinstance(leg, IncomingLeg) and not leg.record.answered:  # the store lost it
                self.system.tell(self.bank.touch(circuit), leg, Answer())
        else:
            # A leg that has only moved on will write its own record, so the asker must not.
            answer = failure(Q850.TEMPORARY_FAILURE, "the call went another way") if circuit else Gone()
            self._turn.envelopes[audit.group].append(Envelope(envelope.sender, envelope.to, answer))

    def _audit(self, only_group: str | None = None) -> None:
        for circuit in list(self.bank.legs.values()):
            leg = circuit.leg
            if leg and leg.partner and only_group in (None, leg.partner_group):
                if leg.partner_group in self._groups:
                    self._turn.tell(leg, Audit(self.settings.name, leg.record.answered is not None))
                else:
                    self.system.tell(self.bank.touch(circuit), leg, Gone())

    def _reach(self, reach: Reach) -> None:
        relation, requests = self.system.relation, self.system.supervision.requests
        had_paths = bool(relation.paths)
        if not relation.reach(reach):
            return
        # A new owner that finds the link up has lost nothing, so it repeats nothing.
        lost = had_paths or not reach.at_takeover
        requests.resume(all_of_them=lost)
        recovery.probe(self.system)
        for circuit in self.bank.circuits.values() if lost else ():
            if circuit.phase is Phase.RELEASING:
                self.system.repeat_release(self.bank.touch(circuit))

    def _command(self, command: Command) -> None:
        if objection := command.objection(self.settings):
            self._turn.note("orders_refused", objection)
            return
        self._turn.note(
            "orders", f"CIC {format_cics(command.cics)}: the operator orders {command.order}", Severity.NEWS
        )
        self.system.obey(command, [self.bank.touch(self.bank.circuits[cic]) for cic in command.cics])

    def _tone(self, result: ToneResult) -> None:
        self.system.tone(self.bank.touch(self.bank.circuits[result.cic]), heard=result.heard)

    def _expire(self, now: float) -> None:
        due = list(self.bank.due())
        for circuit in due:
            try:
                self.system.expire(circuit)
            except Exception:
                self._fault(circuit)
        try:
            self.system.supervision.expire(due)
        except Exception:
            for circuit in due:  # or the same deadline would raise again in every turn
                if circuit.deadline() <= now:
                    self._fault(circuit)
        if now >= self.system.wake_at:
            self.system.wake()
        if now >= self._audit_at:
            self._audit_at = self._turn.now + self.config.exchange.audit
            self._audit()

    def _fault(self, circuit: Circuit | None) -> None:
        """A bug costs one circuit a reset, and never the trunk group."""
        where = f"CIC {circuit.cic} is reset after" if circuit else "an input is dropped after"
        self._turn.note("faults", f"{where} an internal fault\n{traceback.format_exc()}", Severity.ALARM)
        if circuit is None:
            return
        circuit.watch = {timer: deadline for timer, deadline in circuit.watch.items() if deadline > self._turn.now}
        circuit.requests = [request for request in circuit.requests if not 0 < request.repeat_at <= self._turn.now]
        if leg := circuit.leg:
            self.bank.legs[leg.id] = circuit  # the fault may have come between the two
        self.system.supervision.reset([circuit], "internal fault")
        self.system.supervision.recover([])
