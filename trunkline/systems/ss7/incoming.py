"""A call from the far exchange: seizure and glare, digits, continuity, and the backward signals."""

from msgspec.structs import replace

from trunkline.calls.events import (
    AddressComplete,
    Answer,
    Bearer,
    Call,
    Category,
    Continuity,
    Digits,
    Relayed,
    Release,
    Seized,
    failure,
)
from trunkline.calls.legs import IncomingLeg, OutgoingLeg
from trunkline.circuits.circuit import Circuit, Phase
from trunkline.mail import Device
from trunkline.systems.ss7.echo import Backward
from trunkline.systems.ss7.information import Information
from trunkline.systems.ss7.machine import CONNECTION
from trunkline.wire.causes import Q850

_IDLE, _OUT_ADDRESS = Phase.IDLE, Phase.OUT_ADDRESS
#: The least that the calling exchange waits for address complete. A later call would only ring a ghost.
_CALLERS_PATIENCE = 20.0
_UNDER_TEST = frozenset((Phase.IN_RECHECK, Phase.IN_LOOPED, Phase.OUT_RECHECK, Phase.OUT_TESTING))


class IncomingLegs(Information):
    def incoming(self, circuit: Circuit, call: Call, *, loop: bool) -> IncomingLeg | None:
        """An initial address message. The leg is not routed yet: `route` does that."""
        phase = circuit.phase
        if phase is _OUT_ADDRESS:
            self.turn.count("glare")
            if self.bank.controls(circuit.cic):
                assert isinstance(circuit.leg, OutgoingLeg)
                circuit.leg.won_glare = True
                return None
            self.abandon(circuit, "glare")
        elif phase in _UNDER_TEST:
            self.free(circuit)
        elif phase is not _IDLE or circuit.resetting:
            self.unreasonable(circuit, self.INITIAL_ADDRESS)
            return None
        if not self.supervision.admits(circuit, test_call=call.category == Category.TEST_CALL):
            return None
        self.bank.occupy(circuit, Phase.IN_ADDRESS)
        circuit.leg = leg = self.control.open(circuit.cic, call)
        self.bank.legs[leg.id] = circuit
        self.turn.history.begin_with_message(circuit.cic, circuit.cic, leg)
        if call.checking:
            self.start(circuit, self.TIMERS.continuity)
        if loop:
            self.media.attach(circuit.cic, Device.LOOP)
        return leg

    def route(self, circuit: Circuit, leg: IncomingLeg) -> None:
        if self.turn.arrived and self.turn.now - self.turn.arrived > _CALLERS_PATIENCE:
            self.release(circuit, failure(Q850.RECOVERY_ON_TIMER_EXPIRY, "the call waited too long for the exchange"))
        elif self.group.direction == "outgoing":
            self.turn.note("calls_the_wrong_way", f"CIC {circuit.cic}: a call came on an outgoing circuit")
            self.release(circuit, failure(Q850.REQUESTED_CIRCUIT_NOT_AVAILABLE, "the circuit is outgoing only"))
        elif self.overload and leg.call.category != Category.PRIORITY:
            self.turn.count("refused_for_overload")
            self.release(circuit, failure(Q850.SWITCHING_EQUIPMENT_CONGESTION, "overload"))
        elif self.gateway:
            self.gateway.connect(circuit, leg, leg.call)
            self.start(circuit, CONNECTION)
        else:
            self.decide(circuit, self.control.route(leg))

    def digits(self, circuit: Circuit, leg: IncomingLeg, digits: Digits) -> None:
        if CONNECTION in circuit.timers:
            self.control.collect(leg, digits)
        else:
            self.decide(circuit, self.control.more_digits(leg, digits))

    def seized(self, circuit: Circuit, leg: IncomingLeg, seized: Seized) -> None:
        self.control.seized(leg, seized)

    def far_continuity(self, circuit: Circuit, leg: IncomingLeg | None, continuity: Continuity) -> None:
        if leg and not leg.call.checking:
            self.turn.note("unexpected", f"CIC {circuit.cic}: a continuity signal that the IAM did not announce")
        elif not continuity.passed:
            self.end_leg(circuit, failure(Q850.TEMPORARY_FAILURE, "continuity check failed"))
            self.checks.far_failure(circuit)
        elif leg:
            del circuit.timers[self.TIMERS.continuity]
            self.media.detach(circuit.cic, Device.LOOP)
            leg.call = replace(leg.call, checking=False)
            self.turn.tell(leg, continuity)
            self.pass_withheld(circuit, leg)

    def pass_withheld(self, circuit: Circuit, leg: IncomingLeg) -> None:
        """What has to wait for something else is withheld again."""
        withheld, leg.withheld = leg.withheld, ()
        for event in withheld:
            self.tell(circuit, leg, event)

    def first_backward(self, circuit: Circuit, leg: IncomingLeg, event: Relayed) -> None:
        if leg.call.checking:
            leg.withheld += (event,)
        elif isinstance(event, Answer):
            self.pass_answer(circuit, leg, self._with_echo_control(circuit, leg, event))
        elif isinstance(event, AddressComplete):
            event = self._with_echo_control(circuit, leg, event)
            leg.indicators = event.indicators
            self.control.progressed(leg, event)
            self.say(circuit, event)
            circuit.phase = Phase.IN_ALERTING
        if leg.asked and circuit.phase is not Phase.IN_ADDRESS:
            self.went_on(circuit, leg)

    def _with_echo_control(self, circuit: Circuit, leg: IncomingLeg, event: Backward) -> Backward:
        """Q.724 §12.4.1: at the far end of a long circuit, the incoming half falls to us unless another has it."""
        needed = self.group.echo_control and leg.call.echo_suppressed and leg.call.bearer != Bearer.UNRESTRICTED_64K
        return self.echo.ensure_incoming_half(circuit, event) if needed else event

    def pass_answer(self, circuit: Circuit, leg: IncomingLeg, answer: Answer) -> None:
        if leg.indicators and answer.indicators and not answer.indicators.isup_bits:
            # Such an answer speaks of charging alone, so the rest of address complete still holds.
            answer = replace(answer, indicators=replace(leg.indicators, charge=answer.indicators.charge))
        self.control.progressed(leg, answer)
        self.say(circuit, answer)
        circuit.phase = Phase.IN_ANSWERED

    def callee_released(self, circuit: Circuit, leg: IncomingLeg, release: Release) -> None:
        if leg.withheld:  # the called side had taken the call, so it does not move
            leg.walk = None
        self.decide(circuit, self.control.reroute(leg, release))

    def test_abandoned(self, circuit: Circuit) -> None:
        self.supervision.reset([circuit], "the far exchange did not finish its continuity check")
