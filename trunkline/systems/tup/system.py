"""TUP on the shared SS7 machine: which signal does what, and release by CLF and RLG.

Only the calling end clears a circuit. The called end says why it should, and waits (Q.724 §6):

    calling end:  CLF --T6--> CLF ... --T7--> alarm, RSC
    called end:   unsuccessful signal --T3--> CFL --T4--> CFL ... --T5--> alarm, RSC
                  CBK --clear_back--> CFL, and so on
"""

from collections.abc import Callable
from typing import Any

from trunkline.calls.events import (
    AddressComplete,
    Answer,
    Call,
    Continuity,
    Digits,
    ForwardTransfer,
    Indicators,
    InformationReply,
    InformationRequest,
    LoopCheck,
    LoopVerdict,
    Relayed,
    Release,
    Resume,
    Retry,
    Seized,
    Suspend,
    Tunnelled,
    failure,
)
from trunkline.calls.legs import IncomingLeg, Leg
from trunkline.calls.records import Party
from trunkline.calls.turn import Turn
from trunkline.circuits.bank import Bank
from trunkline.circuits.circuit import Circuit, Phase
from trunkline.circuits.continuity import CheckTimers
from trunkline.config.model import Config, TrunkGroup
from trunkline.mail import Outage, Shared
from trunkline.systems.ss7 import CallTimers, Ss7System
from trunkline.systems.tup import border, dialect, translation
from trunkline.wire import Malformed, tup
from trunkline.wire.causes import Q850, Cause, Location
from trunkline.wire.isup import supplements
from trunkline.wire.tup import MOST_SIGNALS, Message, Type, decode_body, encode_body

_OURS = frozenset((Phase.OUT_ADDRESS, Phase.OUT_ALERTING, Phase.OUT_ANSWERED))
_CALLER_CLEARED = Release(Cause(Q850.NORMAL_CALL_CLEARING, Location.BEYOND_INTERWORKING), Party.CALLER)
#: The unsuccessful signals, other than CFL, that may follow address complete (§1.6).
_LATE_CONGESTION = frozenset((Type.CGC, Type.NNC))
_RESET_ANSWERED = dialect.SIGNALS[Type.RLG]


class Tup(Ss7System):
    TIMERS = CallTimers(
        needed_digit="digits",
        possible_digit="interdigit",
        continuity="T1",
        address_complete="T2",
        answer="answer",
        network_resume="clear_back",
        user_resume="clear_back",
        ignore_congestion="Tue1",
        recover_from_congestion="Tue2",
        checks=CheckTimers("T8", "T9", "T10", "recheck", "test_call"),
    )
    DIALECT = dialect.DIALECT

    def __init__(self, config: Config, group: TrunkGroup, turn: Turn, bank: Bank, owner: str) -> None:
        super().__init__(config, group, turn, bank, owner)
        self._handlers: dict[int, Callable[[Circuit, Any], None]] = {
            **dict.fromkeys(translation.READERS, self._call_message),
            **dict.fromkeys(translation.UNSUCCESSFUL, self._unsuccessful),
            **dict.fromkeys((Type.IAM, Type.IAI), self._iam),
            Type.CHG: self._charging,
            Type.CLF: self._clear_forward,
            Type.RLG: self._release_guard,
            Type.BLO: self._blocking,
            Type.CCR: self._check_requested,
            Type.ACC: lambda _, message: self.throttle.overloaded(message.level, self.turn.now),
        }
        # TUP is stricter than ISUP: answer must follow address complete (§1.6), and only the called end suspends.
        del self.from_line[Phase.OUT_ADDRESS][Answer]
        del self.from_line[Phase.IN_ANSWERED][Suspend], self.from_line[Phase.IN_ANSWERED][Resume]
        # An operator intervenes in a call that is set up (§1.13).
        del self.from_line[Phase.IN_ADDRESS][ForwardTransfer], self.from_partner[Phase.OUT_ADDRESS][ForwardTransfer]
        # A failure signal does not wait for the continuity check (§1.8), so the two can cross.
        self.from_line[Phase.IN_CLEARED] = {Continuity: self.far_continuity, Digits: lambda *_: None}
        for row in self.from_partner.values():
            row[LoopCheck] = self._cannot_check_loop
        self._callee_stayed_away = self.on_expiry["clear_back"]
        self.on_expiry |= {
            "T3": self._call_failure,
            "T4": self._call_failure,
            "T5": self.give_up_clearing,
            "T6": self.repeat_release,
            "T7": self.give_up_clearing,
            "clear_back": self._clear_back_expired,
        }

    def receive(self, cic: int, octets: bytes, shared: Shared | None = None) -> None:
        message = decode_body(octets)
        if isinstance(message, tup.Subsequent) and len(message.signals) > MOST_SIGNALS and self.group.international:
            raise Malformed("an international SAM cannot have a count of 0")  # §1.2
        if self.border:
            message = border.arrive(self.border, message)
        self.relation.outage = False
        if handle := self._handlers.get(message.type):
            handle(self.bank.touch(self.bank.circuits[cic]), message)
        elif message.type in dialect.SIGNALS:
            self.supervision.receive(cic, dialect.decode(message), shared)
        else:
            self.turn.note("unknown_messages", f"CIC {cic}: heading {message.name} is not known")

    def _send(self, circuit: Circuit, *messages: Message | int) -> None:
        for message in messages:
            if isinstance(message, int):
                octets = bytes((message,))
            else:
                octets = encode_body(border.depart(self.border, message, circuit.leg) if self.border else message)
            self.relation.send(circuit.cic, octets)

    # Set-up

    def _iam(self, circuit: Circuit, message: tup.Address) -> None:
        if leg := self.incoming(circuit, translation.read_call(message), loop=translation.wants_loop(message)):
            self.start(circuit, "T2")  # Q.614's t3: the incoming leg waits for address complete too
            self.route(circuit, leg)

    def read_call(self, octets: bytes) -> Call:
        message = decode_body(octets)
        assert isinstance(message, tup.Address)
        return translation.read_call(message)

    def digits(self, circuit: Circuit, leg: IncomingLeg, digits: Digits) -> None:
        if "T2" in circuit.timers:
            self.start(circuit, "T2")
        super().digits(circuit, leg, digits)

    def seized(self, circuit: Circuit, leg: IncomingLeg, seized: Seized) -> None:
        self.start(circuit, "T2")
        super().seized(circuit, leg, seized)

    def refusal(self, call: Call) -> Release | None:
        if call.needs_isup is not None:
            return Release(call.needs_isup, reason=f"{self.group.name}: the call needs ISUP", retry=Retry.NEXT_GROUP)
        if call.carried and (redirection := supplements.redirection(call.carried)) and redirection.forwards > 1:
            reason = f"{self.group.name}: TUP forwards a call only once"  # §10.4.1
            return failure(Q850.CALL_REJECTED, reason, Retry.NEXT_GROUP)
        return None

    def seize(self, circuit: Circuit, call: Call, *, testing: bool) -> None:
        self._send(circuit, *translation.write_call(call, testing=testing))

    def _call_message(self, circuit: Circuit, message: Message) -> None:
        self.hear(circuit, translation.READERS[message.type](message), message)

    def _charging(self, circuit: Circuit, message: Message) -> None:
        if circuit.phase in _OURS:  # it only goes backward
            self.hear(circuit, Tunnelled("tup", encode_body(message)), message)
        else:
            self.unreasonable(circuit, message.name)

    def say(self, circuit: Circuit, event: Relayed) -> None:
        if isinstance(event, AddressComplete):
            del circuit.timers["T2"]
        if write := translation.WRITERS.get(type(event)):
            self._send(circuit, *write(event))
        elif isinstance(event, Answer) and circuit.leg:
            if circuit.phase is Phase.IN_ADDRESS:
                self.say(circuit, AddressComplete(event.indicators or Indicators()))
            self._send(circuit, translation.write_answer(event, circuit.leg.record.charge))
        elif isinstance(event, Suspend | Resume):
            # Only the called end clears back, and it re-answers only after that.
            sensible = circuit.phase is Phase.IN_ANSWERED and (circuit.cleared_back or isinstance(event, Suspend))
            if event.by_network and sensible:
                circuit.cleared_back = isinstance(event, Suspend)
                self._send(circuit, Type.CBK if circuit.cleared_back else Type.RAN)
        elif isinstance(event, Tunnelled) and event.protocol == "tup":
            self.relation.send(circuit.cic, event.octets)

    def ask(self, circuit: Circuit, request: InformationRequest) -> bool:
        asking = request != InformationRequest() and circuit.phase is Phase.IN_ADDRESS  # §1.18 a
        if asking:
            self._send(circuit, translation.write_request(request))
        return asking

    def awaits_reply(self, circuit: Circuit) -> bool:
        return circuit.phase is Phase.IN_ADDRESS  # under T2 (§1.18 j)

    def inform(self, circuit: Circuit, reply: InformationReply, asked: InformationRequest) -> None:
        self._send(circuit, translation.write_reply(reply))

    def _cannot_check_loop(self, circuit: Circuit, leg: Leg, check: LoopCheck) -> None:
        if check.verdict is None:  # Q.732.7 §7.7
            self.turn.tell(leg, LoopCheck(check.reference, LoopVerdict.INSUFFICIENT_INFORMATION))

    def request_check(self, circuit: Circuit) -> None:
        self._send(circuit, Type.CCR)

    def _check_requested(self, circuit: Circuit, message: Message) -> None:
        if circuit.phase is Phase.IN_ADDRESS:  # the far exchange has forgotten its own call
            self.unreasonable(circuit, message.name)
        else:
            self.checks.far_request(circuit)

    # Release

    def clear(self, circuit: Circuit, release: Release) -> None:
        phase = circuit.phase
        self.media.detach(circuit.cic)  # §7.4.2: the loop or the tone goes now, not when the circuit is free
        if phase in _OURS or phase is Phase.OUT_TESTING:
            circuit.phase = Phase.RELEASING
            self.start(circuit, "T7")
            self.repeat_release(circuit)
            return
        circuit.phase = Phase.IN_CLEARED
        signal = translation.write_failure(release, international=self.group.international)
        # Congestion may not follow "subscriber free". A TUP exchange that sends it late answers for that.
        late = phase is Phase.IN_ALERTING and release.tup_signal and signal.type in _LATE_CONGESTION
        failed = release.tup_signal or (circuit.cleared_back and release.by is Party.EXCHANGE)
        if late or (phase is Phase.IN_ADDRESS and signal.type != Type.CFL):
            self._send(circuit, signal)
            self.start(circuit, "T3")
        elif phase is Phase.IN_ANSWERED and not failed:
            if not circuit.cleared_back:
                self._send(circuit, Type.CBK)
            self.start(circuit, "clear_back")
        else:
            self._call_failure(circuit)

    def repeat_release(self, circuit: Circuit) -> None:
        self._send(circuit, Type.CLF)
        self.start(circuit, "T6")

    def _call_failure(self, circuit: Circuit) -> None:
        self._send(circuit, Type.CFL)
        if "T5" not in circuit.timers:
            self.start(circuit, "T5")
        self.start(circuit, "T4")

    def _clear_back_expired(self, circuit: Circuit) -> None:
        (self._call_failure if circuit.phase is Phase.IN_CLEARED else self._callee_stayed_away)(circuit)

    def _unsuccessful(self, circuit: Circuit, message: Message) -> None:
        phase = circuit.phase
        if phase in _OURS and (phase is not Phase.OUT_ANSWERED or message.type == Type.CFL):
            self.release(circuit, translation.read_failure(message))
        else:
            self.unreasonable(circuit, message.name)

    def _clear_forward(self, circuit: Circuit, message: Message) -> None:
        """§1.14: CLF overrides everything, in any phase, and always gets RLG."""
        if circuit.phase in _OURS:
            self.abandon(circuit, "the far exchange cleared forward")
        elif circuit.phase is not Phase.RELEASING:
            self.end_leg(circuit, _CALLER_CLEARED)
            self.free(circuit)
        if self.overload:  # §13.1.1
            self._send(circuit, tup.Congestion(Type.ACC, self.overload))
        self._send(circuit, Type.RLG)
        if circuit.resetting:  # §1.15.1 b: this is how the calling end answers RSC
            self.supervision.acknowledged(circuit.cic, _RESET_ANSWERED)

    def _release_guard(self, circuit: Circuit, message: Message) -> None:
        if circuit.phase is Phase.RELEASING:
            self.free(circuit)
        elif not self.supervision.acknowledged(circuit.cic, _RESET_ANSWERED) and circuit.phase is not Phase.IDLE:
            self.unreasonable(circuit, message.name)  # §6.5 b

    def _blocking(self, circuit: Circuit, message: Message) -> None:
        self.supervision.receive(circuit.cic, dialect.decode(message))
        if circuit.resetting:  # §1.15.1 d: an exchange that blocks the circuit need give RSC no other answer
            self.supervision.acknowledged(circuit.cic, _RESET_ANSWERED)

    def answer_reset(self, circuit: Circuit) -> None:
        reason = "the far exchange reset the circuit"
        if circuit.phase in _OURS:  # §1.15.1 b and f
            self.release(circuit, self.mishap(circuit, reason))
        elif circuit.phase is Phase.RELEASING:
            self.repeat_release(circuit)
        else:
            self.abandon(circuit, reason)
            self._send(circuit, Type.RLG)

    # The trunk group as a whole

    def outage(self, outage: Outage) -> None:
        super().outage(outage)
        self.wake_at = self.bank.after("outage")

    def wake(self) -> None:
        """§14 has the far end say that it is back. If that is lost, only a call can find out."""
        super().wake()
        self.relation.outage = False
