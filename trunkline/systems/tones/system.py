"""The call on a tone circuit, as far as the three systems agree.

Two tables say what each phase accepts: news from the link, and events from the other leg. Anything else is late.

              seizing             address complete             answer               released
    IDLE --+--> IN_ADDRESS ---------------------> IN_ALERTING -------> IN_ANSWERED  --------> IN_CLEARED
           '--> OUT_CONNECTING --> OUT_ADDRESS -> OUT_ALERTING ------> OUT_ANSWERED --------> RELEASING
              Setup        enough digits   register released

In OUT_CONNECTING the far exchange still takes the circuit for idle. OUT_TESTING is our test call, which has no leg.
"""

from collections.abc import Callable
from typing import Any

from trunkline.calls import charging, events
from trunkline.calls.clock import expired
from trunkline.calls.events import Event, LoopCheck, LoopVerdict, failure
from trunkline.calls.history import Kind
from trunkline.calls.legs import IncomingLeg, Leg, Wait
from trunkline.calls.turn import Turn
from trunkline.circuits.circuit import Phase
from trunkline.config.model import Config
from trunkline.config.tones import ToneGroup
from trunkline.systems.tones import words
from trunkline.systems.tones.machine import INTERRUPTION
from trunkline.systems.tones.maintenance import Maintenance
from trunkline.systems.tones.stored import ToneCircuit
from trunkline.tone_mail import Heard, ToneNews
from trunkline.wire.causes import Q850
from trunkline.wire.explain.tones import noted

NewsRow = dict[Heard, Callable[[ToneCircuit, ToneNews], None]]
EventRow = dict[type[Event], Callable[[ToneCircuit, Any, Any], None]]
Expiries = dict[str, Callable[[ToneCircuit], None]]

#: That a circuit is as it was is no part of a call's history.
_UNRECORDED = (Heard.STREAM_UP, Heard.TONE_CEASED, Heard.SENT)


class ToneSystem(Maintenance):
    def __init__(
        self, config: Config, group: ToneGroup, turn: Turn, circuits: dict[int, ToneCircuit], owner: str
    ) -> None:
        super().__init__(config, group, turn, circuits, owner)
        self.of_circuit, self.of_call = self.circuit_row(), self._call_table()
        self.from_partner, self.on_expiry = self._partner_table(), self.expiries()

    def circuit_row(self) -> NewsRow:
        return {
            Heard.STREAM_UP: self.stream_up,
            Heard.STREAM_LOST: self.stream_lost,
            Heard.STUCK_TONE: self.stuck_tone,
            Heard.TONE_CEASED: self.tone_ceased,
        }

    def register_row(self) -> NewsRow:
        """What the outgoing register hears."""
        return {Heard.PROCEED: self.proceed}

    def _call_table(self) -> dict[Phase, NewsRow]:
        either: NewsRow = {Heard.UNACKNOWLEDGED: self.unacknowledged}
        incoming = either | {Heard.CLEAR_FORWARD: self.cleared_forward, Heard.FORWARD_TRANSFER: self.forward_transfer}
        outgoing = either | dict.fromkeys((Heard.RELEASE_GUARD, Heard.CLEAR_FORWARD), self.far_end_reset)
        waiting = outgoing | {Heard.ANSWER: self.answered, Heard.BUSY_FLASH: self.busy}
        seized = waiting | {Heard.DOUBLE_SEIZING: self.double_seizing, Heard.REFUSED: self.refused}
        seized |= self.register_row()
        testing: NewsRow = {Heard.ANSWER: self.test_answered, Heard.CLEAR_BACK: self.test_rejected}
        testing[Heard.TEST_TONE] = self.measured
        last_news = Heard.RELEASE_GUARD, Heard.CLEAR_FORWARD, Heard.DOUBLE_SEIZING, Heard.REFUSED
        clearing: NewsRow = dict.fromkeys(last_news, self.released)
        clearing[Heard.UNACKNOWLEDGED] = lambda circuit, _: self.unguarded(circuit)
        return {
            Phase.IN_ADDRESS: incoming | {Heard.ADDRESS: self.address, Heard.REGISTER_ERROR: self.register_error},
            **dict.fromkeys((Phase.IN_ALERTING, Phase.IN_CLEARED), incoming),
            Phase.IN_ANSWERED: incoming | {Heard.TEST_TONE: self.measured},
            Phase.OUT_ADDRESS: seized,
            Phase.OUT_TESTING: seized | testing,
            Phase.OUT_ALERTING: waiting,
            Phase.OUT_ANSWERED: outgoing | {Heard.ANSWER: self.answered, Heard.CLEAR_BACK: self.cleared_back},
            **dict.fromkeys((Phase.RELEASING, Phase.IDLE), clearing),  # an idle circuit has a call while it is reset
        }

    def _partner_table(self) -> dict[Phase, EventRow]:
        either: EventRow = {events.Gone: self.orphaned, events.Media: self.negotiate, LoopCheck: self._loop_check}
        incoming: EventRow = {
            **either,
            events.Release: self.callee_released,
            events.InformationRequest: self.inform,
            **dict.fromkeys((events.Units, events.Tariff), lambda _, leg, one: charging.keep(self.turn, leg, one)),
        }
        unanswered: EventRow = {**incoming, events.Answer: self.answer, events.Progress: self.progress}
        routing: EventRow = {**unanswered, events.Seized: self.seized, events.AddressComplete: self.address_complete}
        outgoing: EventRow = {**either, events.Release: self.caller_released}
        outgoing[events.InformationRequest] = self.no_caller_here
        dialling: EventRow = {**outgoing, events.Digits: self.more_digits}
        dialled: EventRow = {**outgoing, events.ForwardTransfer: self.forward_transfer_wanted}
        return {
            Phase.IN_ADDRESS: routing,
            Phase.IN_ALERTING: unanswered,
            Phase.IN_ANSWERED: {**incoming, events.Suspend: self.suspend, events.Resume: self.resume},
            Phase.OUT_CONNECTING: {**dialling, events.Continuity: self.continuity},
            Phase.OUT_ADDRESS: dialling,
            **dict.fromkeys((Phase.OUT_ALERTING, Phase.OUT_ANSWERED), dialled),
        }

    def expiries(self) -> Expiries:
        return {
            "register": self.failing("the address did not come"),
            "proceed": self.failing("no proceed-to-send"),
            "address_complete": self._never_complete,
            "interdigit": self.no_more_digits,
            "answer": self._releasing(Q850.NO_ANSWER, "no answer"),
            "clear_back": self._releasing(Q850.NORMAL_CALL_CLEARING, "the called party hung up"),
            "clear_forward": self.never_cleared,
            "release_guard": self.unguarded,
            "retest": self.try_circuit,
            "unobtainable": self.busy_flash,
            "responder": self.respond,
            "measuring": self.no_test_tone,
            "test_tone": self._releasing(Q850.NORMAL_CALL_CLEARING, "the test is over"),
            "test_call": self._releasing(Q850.NO_ANSWER, "the responder did not answer"),
            "test_reply": self.no_test_reply,
            INTERRUPTION: self.interrupted,
        }

    def failing(self, reason: str) -> Callable[[ToneCircuit], None]:
        return lambda circuit: self.fail(circuit, reason, Q850.RECOVERY_ON_TIMER_EXPIRY)

    def _releasing(self, cause: int, reason: str) -> Callable[[ToneCircuit], None]:
        return lambda circuit: self.release(circuit, failure(cause, reason))

    def _never_complete(self, circuit: ToneCircuit) -> None:
        """Another circuit would do no better, and the far exchange may have rung the number by now."""
        reason = "the far exchange did not take the number"
        self.alert(circuit, reason)
        self.release(circuit, failure(Q850.RECOVERY_ON_TIMER_EXPIRY, f"{self.group.name}: {reason}"))

    def _loop_check(self, circuit: ToneCircuit, leg: Leg, check: LoopCheck) -> None:
        if check.verdict is None:  # Q.732.7 §7.7
            self.turn.tell(leg, LoopCheck(check.reference, LoopVerdict.INSUFFICIENT_INFORMATION))

    def hear(self, circuit: ToneCircuit, news: ToneNews) -> None:
        if news.heard not in _UNRECORDED:
            self.turn.history.add(circuit.cic, Kind.RECEIVED, noted(*words.heard(self.group.system, news)))
        if handle := self.of_circuit.get(news.heard):
            handle(circuit, news)
        elif news.heard in (Heard.SEIZING, Heard.TRANSIT_SEIZING):
            if news.call != circuit.line.call and not circuit.resetting:  # our reset is on its way, and ends it
                self.seizing(circuit, news)
        elif news.call and news.call == circuit.line.call and (handle := self.of_call[circuit.phase].get(news.heard)):
            handle(circuit, news)

    def tell(self, circuit: ToneCircuit, leg: Leg, event: Event) -> None:
        if handle := self.from_partner[circuit.phase].get(type(event)):
            handle(circuit, leg, event)

    def expire(self, circuit: ToneCircuit) -> None:
        now, leg = self.turn.due, circuit.leg
        if isinstance(leg, IncomingLeg) and leg.wait is not Wait.NOTHING and leg.deadline <= now:
            self.routing_expired(circuit, leg)
        while timer := expired(circuit.timers, now) or expired(circuit.watch, now):
            self.turn.expired(circuit.cic, timer)
            self.on_expiry[timer](circuit)
