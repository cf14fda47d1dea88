"""A call to the far exchange: selection, our continuity check, and the wait for address complete and answer."""

from msgspec.structs import replace

from trunkline.calls import borders
from trunkline.calls.events import (
    AddressComplete,
    Answer,
    Call,
    CallerCleared,
    Category,
    Continuity,
    Digits,
    Envelope,
    Event,
    Media,
    Release,
    Retry,
    Setup,
    failure,
)
from trunkline.calls.legs import OutgoingLeg
from trunkline.circuits.circuit import Circuit, Phase
from trunkline.config.model import LINES_GROUP
from trunkline.systems.ss7.echo import Backward, with_call_history
from trunkline.systems.ss7.machine import CONNECTION, Machine
from trunkline.wire.causes import Q850

_OUT_ADDRESS = Phase.OUT_ADDRESS


class OutgoingLegs(Machine):
    def offered(self, envelope: Envelope, setup: Setup) -> None:
        refusal = self._reason_to_refuse(setup)
        circuit = None if refusal else self.bank.select(setup.avoid)
        if circuit is None:
            refusal = refusal or self._refuse(Q850.NO_CIRCUIT_AVAILABLE, "no free circuit")
            self.turn.envelopes[setup.group].append(Envelope(envelope.sender, envelope.to, refusal))
            return
        circuit.phase = _OUT_ADDRESS
        circuit.leg = leg = self.control.accept(envelope.to, envelope.sender, setup, circuit.cic)
        self.bank.legs[leg.id] = circuit
        self.turn.history.begin(circuit.cic, circuit.cic, leg)
        call = setup.call
        if self.gateway:
            circuit.phase, leg.checking = Phase.OUT_CONNECTING, call.checking
            self.gateway.connect(circuit, leg, call).call = call
            self.start(circuit, CONNECTION)
        else:
            self.send_call(circuit, leg, call)
        if call.sdp is not None and (first := Media.first(call)):
            self.negotiate(circuit, leg, first)

    def send_call(self, circuit: Circuit, leg: OutgoingLeg, call: Call) -> None:
        group = self.group
        if group.international:
            call = borders.depart(call, self.config.exchange.country_code, group.country_code)
            leg.record.sent = call.called.digits
        if group.satellite:
            call = replace(call, satellites=call.satellites + 1)
        if group.echo_control:
            call = self.echo.reserve(circuit, leg, call)
        leg.testing, leg.checking = self.checks.check_this_call(circuit), call.checking
        self.start(circuit, self.TIMERS.address_complete)
        self.seize(circuit, call, testing=leg.testing)

    def _reason_to_refuse(self, setup: Setup) -> Release | None:
        now = self.turn.now
        if now > setup.expires:
            return self._refuse(Q850.TEMPORARY_FAILURE, "the offer came too late")
        if self.group.direction == "incoming":
            return self._refuse(Q850.NO_CIRCUIT_AVAILABLE, "its circuits are incoming only")
        if not self.relation.paths:
            return self._refuse(Q850.NO_CIRCUIT_AVAILABLE, "link down")
        if self.relation.outage:
            return self._refuse(Q850.NO_CIRCUIT_AVAILABLE, "far user part unavailable")
        ordinary = setup.call.category != Category.PRIORITY
        if ordinary and self.overload:
            self.turn.count("refused_for_overload")
            return self._refuse(Q850.SWITCHING_EQUIPMENT_CONGESTION, "overload")
        if ordinary and not self.throttle.admits(now):
            return self._refuse(Q850.SWITCHING_EQUIPMENT_CONGESTION, "far end congested")
        if self.gateway and not self.gateway.can_take(setup.call):
            return self._refuse(
                Q850.BEARER_CAPABILITY_NOT_IMPLEMENTED, "the offer has nothing that the gateway can use"
            )
        return self.refusal(setup.call)

    def _refuse(self, cause: int, reason: str) -> Release:
        self.turn.count("offers_refused")
        return failure(cause, f"{self.group.name}: {reason}", Retry.NEXT_GROUP)

    def pass_digits(self, circuit: Circuit, leg: OutgoingLeg, digits: Digits) -> None:
        if digits.digits or digits.complete:
            leg.record.called += digits.digits
            leg.record.sent = f"{leg.record.sent}{digits.digits}"
            self.start(circuit, self.TIMERS.address_complete)
            self.say(circuit, digits)

    def earlier_continuity(self, circuit: Circuit, leg: OutgoingLeg, continuity: Continuity) -> None:
        if leg.checking:
            leg.checking = False
            if not leg.testing:
                self.say(circuit, continuity)

    def tone(self, circuit: Circuit, *, heard: bool) -> None:
        """The media side's report. One that comes after its timer is too late to count."""
        leg = circuit.leg
        if self.TIMERS.checks.tone not in circuit.timers:
            return
        if not heard:
            self.tone_missed(circuit)
            return
        self.checks.passed(circuit)
        if isinstance(leg, OutgoingLeg):
            leg.testing = False
            if not leg.checking:
                self.say(circuit, Continuity())

    def tone_missed(self, circuit: Circuit) -> None:
        self.end_leg(circuit, self.mishap(circuit, "continuity check failed"))
        self.checks.failed(circuit)

    def address_complete(self, circuit: Circuit, leg: OutgoingLeg, event: AddressComplete) -> None:
        circuit.phase = Phase.OUT_ALERTING
        del circuit.timers[self.TIMERS.address_complete]
        self.start(circuit, self.TIMERS.answer)
        self._pass_back(circuit, leg, event)

    def answered(self, circuit: Circuit, leg: OutgoingLeg, answer: Answer) -> None:
        circuit.phase = Phase.OUT_ANSWERED
        circuit.timers.pop(self.TIMERS.address_complete, None)
        circuit.timers.pop(self.TIMERS.answer, None)
        if self.group.delay and leg.partner_group == LINES_GROUP:
            answer = with_call_history(answer, self.group.delay)
        self._pass_back(circuit, leg, answer)
        if leg.caller_cleared:
            self.say(circuit, CallerCleared())

    def _pass_back(self, circuit: Circuit, leg: OutgoingLeg, event: Backward) -> None:
        if leg.testing:  # Q.724 §7.4.2: the far exchange has disregarded the check, and the caller must not hear it
            leg.testing = False
            self.checks.stop_tone(circuit)
        self.control.progressed(leg, event)
        self.turn.tell(leg, self.echo.complete(circuit, leg, event) if leg.echo else event)

    def caller_cleared_early(self, circuit: Circuit, leg: OutgoingLeg, event: CallerCleared) -> None:
        leg.caller_cleared = True

    def caller_released(self, circuit: Circuit, leg: OutgoingLeg, release: Release) -> None:
        leg.partner = ""
        self.release(circuit, release)

    def rival_signal(self, circuit: Circuit, leg: OutgoingLeg, event: Event) -> None:
        """A forward signal. After a dual seizure it belongs to the IAM that we disregarded."""
        if not leg.won_glare:
            self.unreasonable(circuit, "forward signal")
