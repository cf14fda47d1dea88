"""The call on an SS7 circuit, as far as ISUP and TUP agree.

A system translates each message to a call event and passes it to `hear`; `say` translates the other
way. In between, two tables say which events each phase accepts: one for the line, one for the other
leg. From the line, any other event is unreasonable (Q.724 §6.5, Q.764 §2.9.5.1). From the other leg,
any other is merely late.

                 IAM            address complete             answer
    IDLE --+--> IN_ADDRESS  ------------------> IN_ALERTING  -------> IN_ANSWERED
           '--> OUT_ADDRESS ------------------> OUT_ALERTING -------> OUT_ANSWERED
                 Setup

With a gateway, an outgoing call first waits in OUT_CONNECTING, of which the far exchange knows nothing.

The systems differ in how a circuit is cleared, so that is theirs: see `clear`.
"""

from collections.abc import Callable
from typing import Any, get_args

from trunkline.calls import charging
from trunkline.calls.events import (
    AddressComplete,
    Answer,
    CallerCleared,
    Continuity,
    Digits,
    EchoControlNeeded,
    Event,
    ForwardTransfer,
    Gone,
    InformationReply,
    InformationRequest,
    LoopCheck,
    Media,
    Notification,
    Progress,
    Relayed,
    Release,
    Resume,
    Seized,
    Suspend,
    Tariff,
    Tunnelled,
    Units,
)
from trunkline.calls.legs import IncomingLeg, Leg, Wait
from trunkline.calls.turn import Turn
from trunkline.circuits.bank import Bank
from trunkline.circuits.circuit import Circuit, Phase
from trunkline.config.model import Config, TrunkGroup
from trunkline.mail import Device
from trunkline.systems.ss7.echo import EchoControl
from trunkline.systems.ss7.machine import CONNECTION
from trunkline.systems.ss7.speech import SpeechPaths
from trunkline.wire import isup, tup
from trunkline.wire.causes import Q850

#: For each event that a phase accepts, what takes the circuit, its leg and the event.
Row = dict[type[Event], Callable[[Circuit, Any, Any], None]]


class Ss7System(SpeechPaths):
    def __init__(self, config: Config, group: TrunkGroup, turn: Turn, bank: Bank, owner: str) -> None:
        super().__init__(config, group, turn, bank, owner)
        self.from_line, self.from_partner, self.on_expiry = self._line_table(), self._partner_table(), self._expiries()

    def _line_table(self) -> dict[Phase, Row]:
        relay = self._relay
        either: Row = dict.fromkeys((Tunnelled, Notification, LoopCheck), relay)
        incoming: Row = {**either, ForwardTransfer: relay, Digits: self.digits, InformationReply: self.informed}
        outgoing: Row = {**either, InformationRequest: self.asked}
        talking: Row = {Suspend: self._suspended, Resume: self._resumed, Progress: relay}
        rival: Row = {Digits: self.rival_signal, Continuity: self.rival_signal}
        return {
            Phase.IN_ADDRESS: {**incoming, Continuity: self.far_continuity},
            Phase.IN_ALERTING: {**incoming, Progress: relay, CallerCleared: relay},
            Phase.IN_ANSWERED: {**incoming, **talking, CallerCleared: relay},
            Phase.OUT_ADDRESS: {**outgoing, **rival, AddressComplete: self.address_complete, Answer: self.answered},
            Phase.OUT_ALERTING: {**outgoing, Progress: relay, Answer: self.answered},
            Phase.OUT_ANSWERED: {**outgoing, **talking},
            Phase.IN_LOOPED: {Continuity: self.far_continuity},
        }

    def _partner_table(self) -> dict[Phase, Row]:
        say = self._say
        either: Row = {Gone: self.orphaned, Tunnelled: say, Progress: say, Media: self.negotiate}
        incoming: Row = {**either, Release: self.callee_released, InformationRequest: self.answer_or_ask}
        incoming |= {Units: self.charged, Tariff: self.tariff_named}
        outgoing: Row = {**either, Release: self.caller_released, InformationReply: self.reply, ForwardTransfer: say}
        outgoing |= {Continuity: self.earlier_continuity, InformationRequest: self.no_caller_here}
        set_up: Row = {EchoControlNeeded: self.echo_control_needed}
        backward: Row = dict.fromkeys((AddressComplete, Progress, Answer, Suspend, Resume), self.first_backward)
        backward |= dict.fromkeys((Notification, LoopCheck, EchoControlNeeded), self.first_backward)
        connecting: Row = dict.fromkeys(get_args(Relayed), self.withhold)
        return {
            Phase.OUT_CONNECTING: connecting | {kind: outgoing[kind] for kind in (Release, Gone, Media)},
            Phase.IN_ADDRESS: {**incoming, **backward, Seized: self.seized},
            Phase.IN_ALERTING: {**incoming, **set_up, Answer: self.pass_answer},
            Phase.IN_ANSWERED: {**incoming, **set_up, Suspend: say, Resume: say},
            Phase.OUT_ADDRESS: {**outgoing, Digits: self.pass_digits, CallerCleared: self.caller_cleared_early},
            Phase.OUT_ALERTING: {**outgoing, **set_up, CallerCleared: say},
            Phase.OUT_ANSWERED: {**outgoing, **set_up, Suspend: say, Resume: say, CallerCleared: say},
        }

    def _expiries(self) -> dict[str, Callable[[Circuit], None]]:
        names, checks = self.TIMERS, self.TIMERS.checks
        causes = {
            names.continuity: (Q850.TEMPORARY_FAILURE, "no continuity signal"),
            names.address_complete: (Q850.RECOVERY_ON_TIMER_EXPIRY, "no address complete"),
            names.answer: (Q850.NO_ANSWER, "no answer"),
            names.network_resume: (Q850.RECOVERY_ON_TIMER_EXPIRY, "suspended too long"),
            names.user_resume: (Q850.RECOVERY_ON_TIMER_EXPIRY, "suspended too long"),
        }
        return {timer: self.releaser(timer, *why) for timer, why in causes.items()} | {
            checks.tone: self.tone_missed,
            checks.first_recheck: self.checks.test,
            checks.later_recheck: self.checks.test,
            checks.far_recheck: self.test_abandoned,
            checks.far_test: self.test_abandoned,
            CONNECTION: self.not_connected,
            EchoControl.TIMER: self.echo_unanswered,
        }

    def hear(self, circuit: Circuit, event: Event, message: isup.Message | tup.Message) -> None:
        """An event from the line, and the message that it came in."""
        row = self.from_line.get(circuit.phase)
        if row and (handle := row.get(type(event))):
            handle(circuit, circuit.leg, event)
        else:
            self.unreasonable(circuit, message.name)

    def tell(self, circuit: Circuit, leg: Leg, event: Event) -> None:
        if handle := self.from_partner[circuit.phase].get(type(event)):
            handle(circuit, leg, event)

    def expire(self, circuit: Circuit) -> None:
        now, leg = self.turn.due, circuit.leg
        if isinstance(leg, IncomingLeg) and leg.wait is not Wait.NOTHING and leg.deadline <= now:
            self.decide(circuit, self.control.expire(leg))
        while circuit.timers:
            # Of two that expire together, the later started yields: "give up" comes before "repeat".
            timer = min(circuit.timers, key=circuit.timers.__getitem__)
            if circuit.timers[timer] > now:
                break
            del circuit.timers[timer]
            self.turn.expired(circuit.cic, timer)
            self.on_expiry[timer](circuit)

    def echo_control_needed(self, circuit: Circuit, leg: Leg, event: EchoControlNeeded) -> None:
        if self.group.echo_control:  # the outgoing half belongs at the caller's end
            half = Device.OUTGOING_ECHO_SUPPRESSOR if isinstance(leg, IncomingLeg) else Device.INCOMING_ECHO_SUPPRESSOR
            self.media.attach(circuit.cic, half)

    def charged(self, circuit: Circuit, leg: IncomingLeg, units: Units) -> None:
        """A system that can tell the previous exchange overrides this, and `tariff_named`."""
        charging.keep(self.turn, leg, units)

    def tariff_named(self, circuit: Circuit, leg: IncomingLeg, tariff: Tariff) -> None:
        charging.keep(self.turn, leg, tariff)

    def _relay(self, circuit: Circuit, leg: Leg, event: Relayed) -> None:
        self.turn.tell(leg, event)

    def _say(self, circuit: Circuit, leg: Leg, event: Relayed) -> None:
        self.say(circuit, event)

    def _resume_timer(self, event: Suspend | Resume) -> str:
        return self.TIMERS.network_resume if event.by_network else self.TIMERS.user_resume

    def _suspended(self, circuit: Circuit, leg: Leg, suspend: Suspend) -> None:
        if (timer := self._resume_timer(suspend)) not in circuit.timers:
            self.start(circuit, timer)
            self.turn.tell(leg, suspend)

    def _resumed(self, circuit: Circuit, leg: Leg, resume: Resume) -> None:
        if circuit.timers.pop(self._resume_timer(resume), None):
            self.turn.tell(leg, resume)
