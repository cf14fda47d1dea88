"""A call from the far exchange: the incoming register, and the backward signals."""

from abc import abstractmethod
from collections.abc import Sequence

from msgspec.structs import replace

from trunkline.calls.events import (
    AddressComplete,
    Answer,
    Call,
    Category,
    Digits,
    ForwardTransfer,
    InformationReply,
    InformationRequest,
    Progress,
    Release,
    Resume,
    Seized,
    Suspend,
    failure,
)
from trunkline.calls.legs import IncomingLeg, Wait
from trunkline.calls.records import Party
from trunkline.circuits.circuit import Phase
from trunkline.mail import Block
from trunkline.systems.tones.address import Address, objection
from trunkline.systems.tones.speech import SpeechPaths
from trunkline.systems.tones.stored import Audible, Signalling, ToneCircuit
from trunkline.tone_mail import Heard, Say, Stage, ToneNews
from trunkline.wire import Malformed
from trunkline.wire.causes import Q850, Cause, Location
from trunkline.wire.numbers import Number

#: The causes that mean "number unobtainable". 22 is "number changed".
UNOBTAINABLE = frozenset((1, 3, 4, 5, 22, 27, 28))
_ALERTING = 1
_CALLER_CLEARS = Release(Cause(Q850.NORMAL_CALL_CLEARING, Location.BEYOND_INTERWORKING), Party.CALLER)


class IncomingLegs(SpeechPaths):
    @abstractmethod
    def read(self, circuit: ToneCircuit, codes: Sequence[int]) -> tuple[Address, Call] | None:
        """What the register holds, and what the signals before the number ask for. None if that is too little yet."""

    @abstractmethod
    def number_received(self, circuit: ToneCircuit, leg: IncomingLeg) -> None:
        """Release the register of a call that goes on."""

    def acknowledge(self, circuit: ToneCircuit, signals: int) -> None:
        """The register has taken so many signals, and goes on."""

    def collected(self, circuit: ToneCircuit, leg: IncomingLeg, address: Address | None) -> None:
        """The register has taken a signal, or has waited long enough for one, and the call goes on."""

    def misaddressed(self, circuit: ToneCircuit, reason: str) -> None:
        """Each signal was sound, and together they are no address."""
        self.fail(circuit, reason, Q850.PROTOCOL_ERROR)

    # From the line

    def seizing(self, circuit: ToneCircuit, news: ToneNews) -> None:
        if circuit.phase is not Phase.IDLE:  # the link has refused our call, or has seen the last one end
            if circuit.phase in (Phase.OUT_CONNECTING, Phase.OUT_ADDRESS):
                self.turn.count("glare")
            self.abandon(circuit, "the far exchange seized the circuit")
        self.bank.occupy(circuit, Phase.IN_ADDRESS)
        circuit.line = Signalling(news.call, register=True, transit=news.heard is Heard.TRANSIT_SEIZING)
        circuit.leg = leg = self.control.open(circuit.cic, Call(Number("")))
        self.bank.legs[leg.id] = circuit
        self.turn.history.begin_with_message(circuit.cic, circuit.cic, leg)
        self.start(circuit, "register")

    def address(self, circuit: ToneCircuit, news: ToneNews) -> None:
        leg = circuit.leg
        assert isinstance(leg, IncomingLeg)
        if not circuit.line.register:
            return
        try:
            found = self.read(circuit, news.codes)
        except Malformed as error:
            self.misaddressed(circuit, str(error))
            return
        if found:
            self.take(circuit, leg, *found)
        if circuit.leg and circuit.line.register:
            self.acknowledge(circuit, len(news.codes))
            self.collected(circuit, leg, found[0] if found else None)

    def take(self, circuit: ToneCircuit, leg: IncomingLeg, address: Address, call: Call) -> None:
        line = circuit.line
        if address.category is None:
            return
        if line.taken is None:
            line.taken = 0
            self.begin(circuit, leg, call)
        more, line.taken = Digits(address.number[line.taken :], address.ended), len(address.number)
        self.take_digits(circuit, leg, address, more)

    def take_digits(self, circuit: ToneCircuit, leg: IncomingLeg, address: Address, more: Digits) -> None:
        if refusal := self.refusal(circuit, leg, address):
            self.control.collect(leg, more)
            self.release(circuit, refusal)
        else:
            circuit.timers.pop("register", None)
            self.decide(circuit, self.control.more_digits(leg, more))

    def begin(self, circuit: ToneCircuit, leg: IncomingLeg, call: Call) -> None:
        group = self.group
        leg.call = replace(
            call,
            satellites=max(call.satellites, int(group.satellite)),
            echo_suppressed=call.echo_suppressed or (group.echo_control and not call.needs_echo_control),
            sdp=self.bearer(circuit.cic).description(),
        )
        leg.record.called, leg.record.category = call.called.digits, call.category

    def refusal(self, circuit: ToneCircuit, leg: IncomingLeg, address: Address) -> Release | None:
        category = leg.call.category
        if why := objection(address.number, category):
            return failure(Q850.UNALLOCATED_NUMBER, why)
        if leg.walk:
            return None
        if self.group.direction == "outgoing":
            return failure(Q850.NO_CIRCUIT_AVAILABLE, "the trunk group is outgoing only")
        if Block.MAINTENANCE in circuit.local and category != Category.TEST_CALL:
            self.turn.note("calls_on_blocked_circuits", f"CIC {circuit.cic}: a call came though we block it")
            return failure(Q850.NO_CIRCUIT_AVAILABLE, "the circuit is blocked")
        return failure(Q850.SWITCHING_EQUIPMENT_CONGESTION, "overload") if self.refuses_for_overload(category) else None

    def routing_expired(self, circuit: ToneCircuit, leg: IncomingLeg) -> None:
        lapsed = leg.wait is Wait.NEEDED_DIGITS
        if release := self.control.expire(leg):
            if lapsed:
                self.alert(circuit, "the rest of the number did not come")
            self.release(circuit, release, lapsed=lapsed)
        elif circuit.line.register:
            self.collected(circuit, leg, None)

    def register_error(self, circuit: ToneCircuit, news: ToneNews) -> None:
        if circuit.line.register:
            self.fail(circuit, "a register signal was wrong or lost", Q850.PROTOCOL_ERROR)

    def forward_transfer(self, circuit: ToneCircuit, news: ToneNews) -> None:
        if circuit.leg:
            self.turn.tell(circuit.leg, ForwardTransfer())

    def cleared_forward(self, circuit: ToneCircuit, news: ToneNews) -> None:
        self.end_leg(circuit, _CALLER_CLEARS)
        self.free(circuit)

    # From the other leg

    def seized(self, circuit: ToneCircuit, leg: IncomingLeg, seized: Seized) -> None:
        self.control.seized(leg, seized)

    def address_complete(self, circuit: ToneCircuit, leg: IncomingLeg, event: AddressComplete) -> None:
        self.control.progressed(leg, event)
        self.release_register(circuit, leg)
        circuit.phase, circuit.line.alerting = Phase.IN_ALERTING, event.indicators.free
        self.connect(circuit, circuit.line.party)

    def release_register(self, circuit: ToneCircuit, leg: IncomingLeg) -> None:
        if circuit.line.register:
            circuit.line.register = False
            circuit.timers.pop("register", None)
            self.number_received(circuit, leg)

    def progress(self, circuit: ToneCircuit, leg: IncomingLeg, event: Progress) -> None:
        circuit.line.alerting |= event.event & 127 == _ALERTING
        self.ring(circuit)

    def answer(self, circuit: ToneCircuit, leg: IncomingLeg, event: Answer) -> None:
        self.control.progressed(leg, event)
        self.release_register(circuit, leg)
        circuit.phase = Phase.IN_ANSWERED
        self.play(circuit, Audible.NOTHING)
        self.supervise(circuit, Stage.ANSWERED)

    def withholds_answer(self, circuit: ToneCircuit) -> bool:
        """The answer signal would start the charging of a free call (Q.231 §2.3.1 9, Q.232 §3.2.1 6)."""
        free = circuit.leg is not None and circuit.leg.record.charge is False
        return free and not (circuit.line.told_free or self.group.answer_free_calls)

    def supervise(self, circuit: ToneCircuit, stage: Stage) -> None:
        """Show where the called party's switch hook is. A clear-back only ever follows an answer (Q.141 §2.1.1)."""
        line = circuit.line
        if stage is line.stage or (
            line.stage is Stage.UNANSWERED and (stage is Stage.CLEARED_BACK or self.withholds_answer(circuit))
        ):
            return
        line.stage = stage
        self.say(circuit, Say.ANSWER if stage is Stage.ANSWERED else Say.CLEAR_BACK)

    def suspend(self, circuit: ToneCircuit, leg: IncomingLeg, event: Suspend) -> None:
        if event.by_network:
            self.supervise(circuit, Stage.CLEARED_BACK)
            if not circuit.line.through and "clear_forward" not in circuit.timers:
                self.start(circuit, "clear_forward")

    def resume(self, circuit: ToneCircuit, leg: IncomingLeg, event: Resume) -> None:
        if event.by_network:
            self.supervise(circuit, Stage.ANSWERED)
            circuit.timers.pop("clear_forward", None)

    def inform(self, circuit: ToneCircuit, leg: IncomingLeg, request: InformationRequest) -> None:
        """No signal asks for the caller's number, so the reply is what the address said."""
        self.turn.tell(leg, self.control.informed(leg, InformationReply()))

    def callee_released(self, circuit: ToneCircuit, leg: IncomingLeg, release: Release) -> None:
        if ended := self.control.reroute(leg, release):
            self.release(circuit, ended)
        elif not circuit.line.through:
            self.connect(circuit, None)

    # The end

    def turn_away(self, circuit: ToneCircuit, release: Release, *, lapsed: bool) -> None:
        """Once the register has released, all three systems have the same few ways to say it."""
        line = circuit.line
        self.connect(circuit, None)
        if line.stage is not Stage.UNANSWERED:
            self.play(circuit, Audible.NOTHING)
            self.supervise(circuit, Stage.CLEARED_BACK)
        elif release.cause.value in UNOBTAINABLE and not lapsed:  # Q.127 §4.4.3 (2) c, Q.231 §2.3.1 8
            if line.register:
                self.say(circuit, Say.NUMBER_RECEIVED)
            self.play(circuit, Audible.UNOBTAINABLE)
            self.start(circuit, "unobtainable")
        else:
            self.busy_flash(circuit)

    def busy_flash(self, circuit: ToneCircuit) -> None:
        self.play(circuit, Audible.NOTHING)
        self.say(circuit, Say.BUSY_FLASH)

    def never_cleared(self, circuit: ToneCircuit) -> None:
        """Q.118 §4.3.3 frees the called party. The circuit then gets the same time again, before it is reset."""
        if circuit.leg:
            self.release(circuit, failure(Q850.RECOVERY_ON_TIMER_EXPIRY, "no clear-forward after clear-back"))
        else:
            self.alert(circuit, "no clear-forward came, so the circuit is reset")
            self.reset(circuit, "no clear-forward")
