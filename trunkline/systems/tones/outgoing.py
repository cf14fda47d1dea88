"""A call to the far exchange: selection, the outgoing register, and the wait for the answer."""

from abc import abstractmethod

from msgspec.structs import replace

from trunkline.calls import borders
from trunkline.calls.events import (
    AddressComplete,
    Answer,
    Call,
    Charge,
    Continuity,
    Digits,
    Envelope,
    ForwardTransfer,
    Indicators,
    InformationReply,
    InformationRequest,
    Media,
    Release,
    Resume,
    Retry,
    Setup,
    Suspend,
    failure,
)
from trunkline.calls.legs import OutgoingLeg
from trunkline.calls.records import Party
from trunkline.circuits.circuit import Phase
from trunkline.systems.tones.address import OPERATORS, Address, objection
from trunkline.systems.tones.speech import SpeechPaths
from trunkline.systems.tones.stored import Signalling, ToneCircuit
from trunkline.tone_mail import Dial, Say, Seize, Stage, ToneNews
from trunkline.wire.causes import Q850, Cause, Location

_FACILITY_REJECTED = 29
#: Unless a signal says otherwise, the answer starts the charging (Q.120 §1.7, Q.200 §1.2 ii).
_CHARGED = Indicators(Charge.CHARGE)


def far_release(cause: int, location: int = Location.BEYOND_INTERWORKING) -> Release:
    return Release(Cause(cause, location), Party.CALLEE)


class OutgoingLegs(SpeechPaths):
    @abstractmethod
    def write(self, circuit: ToneCircuit, call: Call, address: Address) -> Dial | None:
        """All that the register has to send. None if the system may not seize a circuit with so little."""

    def seizure(self, circuit: ToneCircuit, address: Address) -> Seize:
        return Seize(circuit.cic, circuit.line.call, circuit.timers["proceed"])

    def dialled(self, circuit: ToneCircuit) -> None:
        """The register has more to send."""

    def signals_echo(self) -> bool:
        """The system can ask the far exchange for an incoming half echo suppressor."""
        return False

    # From the other leg

    def offered(self, envelope: Envelope, setup: Setup) -> ToneCircuit | None:
        """The circuit that the call takes. `begin_call` follows."""
        refusal = self._reason_to_refuse(setup)
        if refusal or (chosen := self.bank.select(setup.avoid)) is None:
            self.turn.count("offers_refused")
            refusal = refusal or self._refuse(Q850.NO_CIRCUIT_AVAILABLE, "no free circuit")
            self.turn.envelopes[setup.group].append(Envelope(envelope.sender, envelope.to, refusal))
            return None
        circuit = self.circuits[chosen.cic]
        circuit.phase = Phase.OUT_CONNECTING
        circuit.leg = leg = self.control.accept(envelope.to, envelope.sender, setup, circuit.cic)
        self.bank.legs[leg.id] = circuit
        self.turn.history.begin(circuit.cic, circuit.cic, leg)
        return circuit

    def _reason_to_refuse(self, setup: Setup) -> Release | None:
        call, group = setup.call, self.group
        if self.turn.now > setup.expires:
            return self._refuse(Q850.TEMPORARY_FAILURE, "the offer came too late")
        if group.direction == "incoming":
            return self._refuse(Q850.NO_CIRCUIT_AVAILABLE, "the trunk group is incoming only")
        if self.refuses_for_overload(call.category):
            return self._refuse(Q850.SWITCHING_EQUIPMENT_CONGESTION, "overload")
        if call.needs_isup:
            return Release(call.needs_isup, reason=f"{group.name}: the call needs ISUP", retry=Retry.NEXT_GROUP)
        if call.user_group and not call.user_group[0]:
            return self._refuse(_FACILITY_REJECTED, "the call may not leave its closed user group")
        if why := objection(call.called.digits, call.category):
            return self._refuse(Q850.ADDRESS_INCOMPLETE, why)
        if (offer := Media.first(call)) and not self.bearer(group.cics[0]).usable(offer):
            return self._refuse(Q850.BEARER_CAPABILITY_NOT_IMPLEMENTED, "the offer has no G.711")
        return None

    def _refuse(self, cause: int, reason: str) -> Release:
        return failure(cause, f"{self.group.name}: {reason}", Retry.NEXT_GROUP)

    def begin_call(self, circuit: ToneCircuit, call: Call) -> None:
        leg, group = circuit.leg, self.group
        assert leg
        wanted = Call(
            call.called,
            call.complete,
            category=call.category,
            checking=call.checking,
            satellites=call.satellites + group.satellite,
            echo_suppressed=call.echo_suppressed or group.echo_control,  # Q.115 §3.6
            needs_echo_control=call.needs_echo_control,
        )
        circuit.line = Signalling(wanted=wanted, through=call.end_to_end)
        leg.record.sent = borders.national(call.called, group.country_code).digits or call.called.digits
        if offer := Media.first(call):
            self.negotiate(circuit, leg, offer)
        self.go_on(circuit)

    def more_digits(self, circuit: ToneCircuit, leg: OutgoingLeg, more: Digits) -> None:
        line = circuit.line
        if (call := line.wanted) is None or call.complete:
            return
        if why := objection(call.called.digits + more.digits, call.category):
            self.release(circuit, failure(Q850.ADDRESS_INCOMPLETE, f"{self.group.name}: {why}"))
            return
        called = replace(call.called, digits=call.called.digits + more.digits)
        line.wanted = replace(call, called=called, complete=more.complete)
        leg.record.called += more.digits
        leg.record.sent = borders.national(called, self.group.country_code).digits or called.digits
        self.go_on(circuit)

    def continuity(self, circuit: ToneCircuit, leg: OutgoingLeg, event: Continuity) -> None:
        """No signal says "wait", so the circuit is seized only once the earlier ones are known to be sound."""
        if event.passed and (call := circuit.line.wanted):
            circuit.line.wanted = replace(call, checking=False)
            self.go_on(circuit)

    def no_more_digits(self, circuit: ToneCircuit) -> None:
        """Q.152 §3.2.1 b."""
        assert isinstance(circuit.leg, OutgoingLeg)
        self.more_digits(circuit, circuit.leg, Digits("", complete=True))

    def forward_transfer_wanted(self, circuit: ToneCircuit, leg: OutgoingLeg, event: ForwardTransfer) -> None:
        if not circuit.line.through:
            self.say_again(circuit, Say.FORWARD_TRANSFER)

    def no_caller_here(self, circuit: ToneCircuit, leg: OutgoingLeg, request: InformationRequest) -> None:
        """A transfer has joined two outgoing legs, and the other one asks who is calling."""
        self.turn.tell(leg, InformationReply())

    def caller_released(self, circuit: ToneCircuit, leg: OutgoingLeg, release: Release) -> None:
        leg.partner = ""
        self.release(circuit, release)

    # The register

    def dial(self, circuit: ToneCircuit) -> Dial | None:
        call = circuit.line.wanted
        address = call and Address.of(call, self.group.country_code)
        return self.write(circuit, call, address) if call and address else None

    def go_on(self, circuit: ToneCircuit) -> None:
        """Seize the circuit if enough is known by now, and send what there is."""
        line = circuit.line
        assert line.wanted
        address, enough = Address.of(line.wanted, self.group.country_code), self.dial(circuit) is not None
        if line.wanted.complete and not (address and address.number):
            self.release(circuit, failure(Q850.ADDRESS_INCOMPLETE, f"{self.group.name}: too few digits"))
            return
        if not line.call:
            if not (address and enough) or line.wanted.checking:
                self.wait_only_for(circuit, None if enough else "interdigit")
                return
            self._seize(circuit, address)
        if not line.through and (dial := self.dial(circuit)):
            self.order(dial)
            self.dialled(circuit)

    def _seize(self, circuit: ToneCircuit, address: Address) -> None:
        line = circuit.line
        line.call, line.outgoing, line.register = circuit.leg.id if circuit.leg else self.new_name(), True, True
        circuit.phase = Phase.OUT_ADDRESS if circuit.leg else Phase.OUT_TESTING
        self.wait_only_for(circuit, "proceed")
        self.order(self.seizure(circuit, address))
        self.restate_speech(circuit)

    def proceed(self, circuit: ToneCircuit, news: ToneNews) -> None:
        if circuit.line.register:
            self.wait_only_for(circuit, "address_complete")

    def register_released(self, circuit: ToneCircuit, said: Indicators = _CHARGED) -> None:
        """The far exchange has the whole number, and the caller may listen."""
        line, leg = circuit.line, circuit.leg
        if circuit.phase not in (Phase.OUT_ADDRESS, Phase.OUT_TESTING) or line.wanted is None:
            return
        asked = line.wanted.echo_suppressed and self.signals_echo()
        said = replace(said, interworked=True, echo_suppressed=self.group.echo_control or asked)
        line.register, line.wanted = False, None
        self.wait_only_for(circuit, "test_call" if leg is None else "answer" if self._is_first(circuit) else None)
        if leg:
            circuit.phase = Phase.OUT_ALERTING
            self.control.progressed(leg, AddressComplete(said))
            self.turn.tell(leg, AddressComplete(said))

    def _is_first(self, circuit: ToneCircuit) -> bool:
        """The time-outs of Q.118 §4.3.1 and §4.3.2 are the first exchange's, and no transit one's (Q.180 §5.4)."""
        return self.partner_system(circuit) is None

    # From the line

    def answered(self, circuit: ToneCircuit, news: ToneNews) -> None:
        self.register_released(circuit)
        line, leg = circuit.line, circuit.leg
        assert leg
        before, line.stage, circuit.timers = line.stage, Stage.ANSWERED, {}
        if before is Stage.UNANSWERED:
            circuit.phase = Phase.OUT_ANSWERED
            self.control.progressed(leg, Answer())
            self.turn.tell(leg, Answer())
        elif before is Stage.CLEARED_BACK:
            self.turn.tell(leg, Resume(by_network=True))

    def cleared_back(self, circuit: ToneCircuit, news: ToneNews) -> None:
        line, leg = circuit.line, circuit.leg
        if leg and line.stage is Stage.ANSWERED:
            line.stage = Stage.CLEARED_BACK
            self.turn.tell(leg, Suspend(by_network=True))
            if leg.record.category not in OPERATORS and self._is_first(circuit):  # an operator clears by hand
                self.start(circuit, "clear_back")

    def busy(self, circuit: ToneCircuit, news: ToneNews) -> None:
        """The route or the subscriber is busy. Q.232 §3.3.1 7 takes it for the route."""
        self.release(circuit, far_release(Q850.NO_CIRCUIT_AVAILABLE))

    def double_seizing(self, circuit: ToneCircuit, news: ToneNews) -> None:
        """Both ends give way, with no clear-forward, and each tries again (Q.142 §2.2.2)."""
        self.turn.count("glare")
        self.abandon(circuit, "double seizing")

    def refused(self, circuit: ToneCircuit, news: ToneNews) -> None:
        self.abandon(circuit, "the circuit could not be seized")

    def far_end_reset(self, circuit: ToneCircuit, news: ToneNews) -> None:
        """A release guard that we did not ask for, or a clear-forward from the wrong end."""
        if not circuit.line.through:  # there it answers the clear-forward that has passed
            self.alert(circuit, "the far exchange released a call of ours")
        self.abandon(circuit, "the far exchange released the circuit")
