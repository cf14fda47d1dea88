"""What TUP and its national variants do alike: set-up, and release by CLF and RLG. The names here are TUP's.

Only the calling end clears a circuit. The called end says why it should, and waits (Q.724 §6):

    calling end:  CLF --T6--> CLF ... --T7--> alarm, RSC
    called end:   unsuccessful signal --T3--> CFL --T4--> CFL ... --T5--> alarm, RSC
                  CBK --clear_forward--> CFL, and so on
"""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

from trunkline.calls.events import (
    AddressComplete,
    Answer,
    Call,
    Digits,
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
    failure,
)
from trunkline.calls.legs import IncomingLeg, Leg
from trunkline.calls.records import Party
from trunkline.calls.turn import Turn
from trunkline.circuits.bank import Bank
from trunkline.circuits.circuit import Action, Circuit, Phase
from trunkline.circuits.requests import Signal
from trunkline.config.model import Config, TrunkGroup
from trunkline.mail import Outage
from trunkline.systems.ss7 import Ss7System
from trunkline.systems.tup import border, translation
from trunkline.wire import tup
from trunkline.wire.causes import Q850, Cause, Location
from trunkline.wire.isup import supplements
from trunkline.wire.tup import Message, Type

OURS = frozenset((Phase.OUT_ADDRESS, Phase.OUT_ALERTING, Phase.OUT_ANSWERED))
RESET_ANSWERED = Signal(Action.RESET, acknowledges=True)
_CALLER_CLEARED = Release(Cause(Q850.NORMAL_CALL_CLEARING, Location.BEYOND_INTERWORKING), Party.CALLER)


class TupProcedures(Ss7System):
    #: The timer for CLF after our CBK.
    CLEAR_FORWARD: ClassVar[str]
    WRITERS: ClassVar[dict[Any, Callable[[Any], list[Message]]]]

    def __init__(self, config: Config, group: TrunkGroup, turn: Turn, bank: Bank, owner: str) -> None:
        super().__init__(config, group, turn, bank, owner)
        # TUP is stricter than ISUP: answer must follow address complete (§1.6), and only the called end suspends.
        del self.from_line[Phase.OUT_ADDRESS][Answer]
        del self.from_line[Phase.IN_ANSWERED][Suspend], self.from_line[Phase.IN_ANSWERED][Resume]
        for row in self.from_partner.values():
            row[LoopCheck] = self._cannot_check_loop
        self.on_expiry |= {
            "T3": self.call_failure,
            "T4": self.call_failure,
            "T5": self.give_up_clearing,
            "T6": self.repeat_release,
            "T7": self.give_up_clearing,
            self.CLEAR_FORWARD: self._caller_stayed,
        }

    # What each variant supplies

    @abstractmethod
    def decode(self, octets: bytes) -> Message: ...

    @abstractmethod
    def encode(self, message: Message) -> bytes: ...

    @abstractmethod
    def read_failure(self, message: Message) -> Release: ...

    @abstractmethod
    def last_word(self, circuit: Circuit, release: Release) -> Message:
        """CBK, CFL or another unsuccessful signal, for an incoming call that ends in the circuit's phase."""

    def send(self, circuit: Circuit, *messages: Message | int) -> None:
        for each in messages:
            message = Message(each) if isinstance(each, int) else each
            if self.border:
                message = border.depart(self.border, message, circuit.leg)
            self.relation.send(circuit.cic, self.encode(message))

    # Set-up

    def initial_address(self, circuit: Circuit, message: tup.Address) -> None:
        if leg := self.incoming(circuit, translation.read_call(message), loop=translation.wants_loop(message)):
            self.start(circuit, "T2")  # Q.614's t3: the incoming leg waits for address complete too
            self.route(circuit, leg)

    def read_call(self, octets: bytes) -> Call:
        message = self.decode(octets)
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
            reason = f"{self.group.name}: {self.group.protocol.upper()} forwards a call only once"  # §10.4.1
            return failure(Q850.CALL_REJECTED, reason, Retry.NEXT_GROUP)
        return None

    def seize(self, circuit: Circuit, call: Call, *, testing: bool) -> None:
        self.send(circuit, *translation.write_call(call, testing=testing))

    def say(self, circuit: Circuit, event: Relayed) -> None:
        if isinstance(event, AddressComplete):
            del circuit.timers["T2"]
        if write := self.WRITERS.get(type(event)):
            self.send(circuit, *write(event))
        elif isinstance(event, Answer) and circuit.leg:
            if circuit.phase is Phase.IN_ADDRESS:
                self.say(circuit, AddressComplete(event.indicators or Indicators()))
            self.send(circuit, translation.write_answer(event, circuit.leg.record.charge))
        elif isinstance(event, Suspend | Resume) and event.by_network and circuit.phase is Phase.IN_ANSWERED:
            (self._clear_back if isinstance(event, Suspend) else self._answer_again)(circuit)

    def _clear_back(self, circuit: Circuit) -> None:
        if not circuit.cleared_back:
            circuit.cleared_back = True
            self.send(circuit, Type.CBK)
        if self.CLEAR_FORWARD not in circuit.timers:
            self.start(circuit, self.CLEAR_FORWARD)

    def _answer_again(self, circuit: Circuit) -> None:
        if circuit.cleared_back:
            circuit.cleared_back = False
            circuit.timers.pop(self.CLEAR_FORWARD, None)
            self.send(circuit, Type.RAN)

    def ask(self, circuit: Circuit, request: InformationRequest) -> bool:
        asking = request != InformationRequest() and circuit.phase is Phase.IN_ADDRESS  # §1.18 a
        if asking:
            self.send(circuit, translation.write_request(request))
        return asking

    def awaits_reply(self, circuit: Circuit) -> bool:
        return circuit.phase is Phase.IN_ADDRESS  # under T2 (§1.18 j)

    def inform(self, circuit: Circuit, reply: InformationReply, asked: InformationRequest) -> None:
        self.send(circuit, translation.write_reply(reply))

    def _cannot_check_loop(self, circuit: Circuit, leg: Leg, check: LoopCheck) -> None:
        if check.verdict is None:  # Q.732.7 §7.7
            self.turn.tell(leg, LoopCheck(check.reference, LoopVerdict.INSUFFICIENT_INFORMATION))

    def request_check(self, circuit: Circuit) -> None:
        self.send(circuit, Type.CCR)

    # Release

    def clear(self, circuit: Circuit, release: Release) -> None:
        self.media.detach(circuit.cic)  # §7.4.2: the loop or the tone goes now, not when the circuit is free
        if circuit.phase in OURS or circuit.phase is Phase.OUT_TESTING:
            circuit.phase = Phase.RELEASING
            self.start(circuit, "T7")
            self.repeat_release(circuit)
            return
        signal = self.last_word(circuit, release)
        circuit.phase = Phase.IN_CLEARED
        if signal.type == Type.CBK:
            self._clear_back(circuit)
        elif signal.type == Type.CFL:
            self.call_failure(circuit)
        else:
            self.send(circuit, signal)
            self.start(circuit, "T3")

    def repeat_release(self, circuit: Circuit) -> None:
        self.send(circuit, Type.CLF)
        self.start(circuit, "T6")

    def call_failure(self, circuit: Circuit) -> None:
        self.send(circuit, Type.CFL)
        if "T5" not in circuit.timers:
            self.start(circuit, "T5")
        self.start(circuit, "T4")

    def _caller_stayed(self, circuit: Circuit) -> None:
        if circuit.phase is Phase.IN_CLEARED:
            self.call_failure(circuit)
        else:
            reason = f"the caller did not clear ({self.CLEAR_FORWARD})"
            self.release(circuit, failure(Q850.RECOVERY_ON_TIMER_EXPIRY, reason))

    def unsuccessful(self, circuit: Circuit, message: Message) -> None:
        phase = circuit.phase
        if phase in OURS and (phase is not Phase.OUT_ANSWERED or message.type == Type.CFL):
            self.release(circuit, self.read_failure(message))
        else:
            self.unreasonable(circuit, message.name)

    def clear_forward(self, circuit: Circuit, message: Message) -> None:
        """§1.14: CLF overrides everything, in any phase, and always gets RLG."""
        if circuit.phase in OURS:
            self.abandon(circuit, "the far exchange cleared forward")
        elif circuit.phase is not Phase.RELEASING:
            self.end_leg(circuit, _CALLER_CLEARED)
            self.free(circuit)
        self.send(circuit, Type.RLG)
        if circuit.resetting:  # §1.15.1 b: this is how the calling end answers RSC
            self.supervision.acknowledged(circuit.cic, RESET_ANSWERED)

    def release_guard(self, circuit: Circuit, message: Message) -> None:
        if circuit.phase is Phase.RELEASING:
            self.free(circuit)
        elif not self.supervision.acknowledged(circuit.cic, RESET_ANSWERED):
            self.stray_release_guard(circuit, message)

    def stray_release_guard(self, circuit: Circuit, message: Message) -> None:
        if circuit.phase is not Phase.IDLE:  # §6.5 b
            self.unreasonable(circuit, message.name)

    def blocking(self, circuit: Circuit, message: Message) -> None:
        self.supervision.receive(circuit.cic, Signal(Action.BLOCK))
        if circuit.resetting:  # §1.15.1 d: an exchange that blocks the circuit need give RSC no other answer
            self.supervision.acknowledged(circuit.cic, RESET_ANSWERED)

    def answer_reset(self, circuit: Circuit) -> None:
        reason = "the far exchange reset the circuit"
        if circuit.phase in OURS:  # §1.15.1 b and f
            self.release(circuit, self.mishap(circuit, reason))
        elif circuit.phase is Phase.RELEASING:
            self.repeat_release(circuit)
        else:
            self.abandon(circuit, reason)
            self.send(circuit, Type.RLG)

    def probe(self, circuit: Circuit) -> None:
        if circuit.cleared_back and circuit.leg:  # an answer signal could be taken for a re-answer
            self.send(circuit, Type.CBK)
        else:
            super().probe(circuit)

    # The trunk group as a whole

    def outage(self, outage: Outage) -> None:
        super().outage(outage)
        self.wake_at = self.bank.after("outage")

    def wake(self) -> None:
        """§14 has the far end say that it is back. If that is lost, only a call can find out."""
        super().wake()
        self.relation.outage = False
