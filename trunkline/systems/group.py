"""An SS7 trunk group's turn: messages from its links, events from other legs, orders and timers."""

import traceback
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from trunkline.alarms import CATALOGUE
from trunkline.calls.events import Audit, Envelope, Relayed, Release, Setup
from trunkline.calls.history import RECEIVED
from trunkline.calls.legs import Leg
from trunkline.calls.turn import Severity, Turn
from trunkline.circuits import media
from trunkline.circuits.bank import Bank
from trunkline.circuits.circuit import Circuit, Phase
from trunkline.circuits.draining import Drain
from trunkline.circuits.overview import Overview
from trunkline.circuits.routine import Routine
from trunkline.circuits.stored import CircuitCodec
from trunkline.config.model import Config
from trunkline.config.running import draining
from trunkline.config.values import format_cics
from trunkline.group import BaseGroup, Glance, Outputs, Takeover
from trunkline.mail import (
    REFUSAL,
    Command,
    Congested,
    Outage,
    Packet,
    Reach,
    Received,
    Refused,
    Shared,
    ToGroup,
    ToneResult,
)
from trunkline.systems import recovery
from trunkline.systems.isup import Isup
from trunkline.systems.ss7 import Ss7System
from trunkline.systems.ssutr2 import Ssutr2
from trunkline.systems.tup import Tup
from trunkline.wire import Malformed

SYSTEMS: dict[str, type[Isup | Tup | Ssutr2]] = {"isup": Isup, "tup": Tup, "ssutr2": Ssutr2}
#: A message that has waited this long counts from its arrival. Less could be a difference between two clocks.
_HELD_UP = 1.0
_IDLE = Phase.IDLE


class Group(BaseGroup):
    def __init__(self, config: Config, name: str, owner: str, stored: Mapping[int, bytes], takeover: Takeover) -> None:
        self.settings, turn = config.group(name), Turn()
        self._codec = CircuitCodec(self.settings, config.exchange.point_code)
        found = {cic: self._codec.decode(cic, record) for cic, record in stored.items()}
        circuits = [found.get(cic) or Circuit(cic) for cic in self.settings.cics]
        self.bank = Bank(self.settings, config.exchange.point_code, turn, circuits)
        self.system: Ss7System = SYSTEMS[self.settings.protocol](config, self.settings, turn, self.bank, owner)
        super().__init__(config, name, owner, turn, self.system.control)
        self._found: dict[int, Circuit | None] | None = found
        self._takeover, self._gateway = takeover, self.system.gateway
        self._overview = Overview(self.bank.circuits)
        self._drain = Drain(draining(config, name), self.bank, self.system.supervision)
        self._pace, self._routine = self.system.supervision.requests.pace, Routine(self.settings, self.bank)
        for circuit in self.bank.legs.values():
            assert circuit.leg
            self.history.resume(circuit.cic, circuit.leg)
        self._handlers |= {
            Envelope: self._envelope,
            Received: self._received,
            Shared: lambda mail: self._message(mail.cic, mail.octets, mail),
            Reach: self._reach,
            Congested: lambda _: self.system.throttle.congested(self._turn.now),
            Outage: self.system.outage,
            Command: self._command,
            ToneResult: self._tone,
            Refused: self._refused,
            Packet: self._packet,
        }

    def carry_on(self, before: BaseGroup) -> None:
        super().carry_on(before)
        assert isinstance(before, Group)
        self.system.relation.carry_on(before.system.relation)
        self._pace.carry_on(before._pace)
        self.system.wake_at = before.system.wake_at
        if self.settings.timers == before.settings.timers:  # or else a far end that is congested will say so again
            self.system.throttle = before.system.throttle

    def next_wake(self) -> float:
        wake = min(self.bank.next_wake(), self.system.wake_at, self._audit_at)
        if self._pace.waiting or self.settings.routine_test:
            wake = min(wake, self._pace.next_wake(), self._routine.next_wake)
        return min(wake, self._gateway.next_wake()) if self._gateway else wake

    def glance(self) -> Glance:
        letters, alarms = self._overview.look()
        if self.system.relation.outage:
            alarms = alarms | {CATALOGUE["user_part_unavailable"].meaning: []}
        return Glance(len(self.bank.legs), letters, alarms, self._drain.in_use())

    def turn(self, mail: Sequence[ToGroup], now: float, waited: float = 0.0, read_to: float | None = None) -> Outputs:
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
            self._confess()
        if self._gateway:
            self._gateway.review()
        requests = system.media.take_requests()
        commands = self._gateway.command(requests, self._fault) if self._gateway else None
        to_links = system.relation.take_mail()
        if self._gateway and commands:
            to_links[self._gateway.link] = list(commands)
        if requests and (results := media.simulate(self.settings, requests)):
            to_groups[self.settings.name] += results
        changed = {}
        for circuit in self.bank.take_changed():
            changed[circuit.cic] = self._codec.encode(circuit)
            if circuit.phase is _IDLE and not (circuit.endpoint and circuit.endpoint.transaction):
                self.history.finish(circuit.cic)
        self._overview.outdated.update(changed)
        return Outputs(changed, dropped, to_groups, to_links, requests, turn.records, *turn.take())

    def _recover(self, found: dict[int, Circuit | None], mail: Sequence[ToGroup]) -> bool:
        """True if legs may have been lost."""
        for item in mail:  # the paths first, since recovery may have releases to send
            if isinstance(item, Reach) and item.at_takeover:
                self._reach(item)
        links = {link.name for link in self.config.links_to(self.settings.point_code)}
        for link in sorted({path.link for path in self.system.relation.paths} - links):
            self._reach(Reach(link, ()))
        legs_lost = recovery.recover(self.system, found, self._takeover)
        self._drain.begin(each for cic, each in found.items() if each and cic not in self.bank.circuits)
        self._audit_after(self._takeover)
        self._routine.begin(self._turn.now)
        if self.system.relation.paths:
            recovery.probe(self.system)
        return legs_lost

    def _refused(self, mail: Refused) -> None:
        with suppress(Malformed):
            leg = self.system.control.open(mail.cic, self.system.read_call(mail.octets))
            leg.record.started, leg.record.trace = mail.when, None
            self.system.control.close(leg, Release(REFUSAL, reason="the store was away"), ended=mail.when)

    def _received(self, mail: Received) -> None:
        turn = self._turn
        turn.arrived = mail.when if 0 < mail.when < turn.now - _HELD_UP else None
        for cic, octets in mail.messages:
            self._message(cic, octets, None)
        turn.arrived = None

    def _message(self, cic: int, octets: bytes, shared: Shared | None) -> None:
        history = self.history
        history.steps.append((history.legs.get(cic, ""), cic, RECEIVED, octets))
        try:
            if self._gateway and (circuit := self.bank.circuits.get(cic)) and circuit.phase is Phase.OUT_CONNECTING:
                # To the far exchange the circuit is idle, and our call can still move at no cost.
                self.system.abandon(self.bank.touch(circuit), "the far exchange spoke first")
            self.system.receive(cic, octets, shared)
        except Malformed as error:
            self._turn.note("malformed", f"CIC {cic}: {error}: {octets[:40].hex()}")
        except Exception as error:
            if isinstance(error, KeyError) and error.args == (cic,) and cic not in self.bank.circuits:
                # The link gets a reload a moment before we do, and mail may have waited through one.
                self._turn.note("unknown_cic", f"a message for CIC {cic} is dropped: the group does not have it")
            else:
                self._fault(self.bank.circuits.get(cic))

    def _packet(self, packet: Packet) -> None:
        if self._gateway and packet.link == self._gateway.link:
            try:
                self._gateway.receive(packet, self._fault)
            except Malformed as error:
                self._turn.note("malformed", f"from the gateway: {error}")

    def _envelope(self, envelope: Envelope) -> None:
        event, circuit = envelope.event, self.bank.legs.get(envelope.to)
        leg = circuit.leg if circuit else None
        if type(event) is Setup:
            self.system.offered(envelope, event)
        elif circuit and leg and leg.partner == envelope.sender and type(event) is not Audit:
            self.system.tell(self.bank.touch(circuit), leg, event)
        else:
            self._account_for(envelope, leg)

    def _legs(self) -> list[Leg]:
        return [circuit.leg for circuit in self.bank.legs.values() if circuit.leg]

    def _tell(self, leg: Leg, event: Relayed) -> None:
        self.system.tell(self.bank.touch(self.bank.legs[leg.id]), leg, event)

    def _release(self, leg: Leg, release: Release) -> None:
        self.system.release(self.bank.touch(self.bank.legs[leg.id]), release)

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
            elif circuit.leg:
                self.system.path_restored(circuit)

    def _command(self, command: Command) -> None:
        if objection := command.objection(self.settings):
            self._turn.note("orders_refused", objection)
            return
        self._turn.note(
            "orders", f"CIC {format_cics(command.cics)}: the operator orders {command.order}", Severity.NEWS
        )
        circuits = [self.bank.touch(self.bank.circuits[cic]) for cic in command.cics]
        self.system.obey(command, self._drain.screen(command, circuits))

    def _tone(self, result: ToneResult) -> None:
        if circuit := self.bank.circuits.get(result.cic):
            self.system.tone(self.bank.touch(circuit), heard=result.heard)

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
        self.system.supervision.requests.catch_up()
        for circuit in self._routine.due(now):
            if self.system.relation.paths and not (self.system.relation.outage or self.system.overload):
                self._turn.count("routine_tests")
                self.system.checks.test(circuit)
        if now >= self.system.wake_at:
            self.system.wake()
        self._audit_if_due()

    def _fault(self, circuit: Circuit | None) -> None:
        """A bug costs one circuit a reset, and never the trunk group."""
        where = f"CIC {circuit.cic} is reset after" if circuit else "an input is dropped after"
        text = f"{where} an internal fault\n{traceback.format_exc()}"
        self._turn.raise_alarm("faults", text, [circuit.cic] if circuit else ())
        if circuit is None:
            return
        circuit.watch = {timer: deadline for timer, deadline in circuit.watch.items() if deadline > self._turn.now}
        circuit.requests = [request for request in circuit.requests if not 0 < request.repeat_at <= self._turn.now]
        if leg := circuit.leg:
            self.bank.legs[leg.id] = circuit  # the fault may have come between the two
        self.system.supervision.reset([circuit], "internal fault")
        self.system.supervision.recover([])
