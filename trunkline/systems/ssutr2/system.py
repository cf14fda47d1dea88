"""SSUTR2 on TUP's procedures: which message does what, and where a call differs (§2.2.4, §2.4, §2.5)."""

from collections.abc import Callable
from typing import Any

from msgspec.structs import replace

from trunkline.calls.events import (
    AddressComplete,
    Bearer,
    Call,
    Category,
    Digits,
    InformationReply,
    InformationRequest,
    Relayed,
    Release,
    Resume,
    Suspend,
    Tariff,
    UnitsAcknowledged,
    UserMessage,
)
from trunkline.calls.legs import IncomingLeg, Leg, OutgoingLeg
from trunkline.calls.records import Party
from trunkline.calls.turn import Turn
from trunkline.circuits.bank import Bank
from trunkline.circuits.circuit import Alarm, Circuit, Phase
from trunkline.circuits.continuity import CheckTimers
from trunkline.config.model import Config, TrunkGroup
from trunkline.mail import Shared
from trunkline.systems.ss7 import CallTimers
from trunkline.systems.ssutr2 import supervision, translation
from trunkline.systems.ssutr2.defence import CROSSING
from trunkline.systems.ssutr2.metering import Metering
from trunkline.systems.ssutr2.testing import TestCalls
from trunkline.systems.tup import border
from trunkline.systems.tup.procedures import OURS
from trunkline.wire import ssutr2
from trunkline.wire.causes import Q850, Cause, Location
from trunkline.wire.ssutr2 import DEFAULT, Irrational, Type, Why
from trunkline.wire.tup import Message

_CALLEE_CLEARED = Release(Cause(Q850.NORMAL_CALL_CLEARING, Location.BEYOND_INTERWORKING), Party.CALLEE)
_THEIRS = Phase.IN_ADDRESS, Phase.IN_ALERTING, Phase.IN_ANSWERED


class Ssutr2(Metering, TestCalls):
    TIMERS = CallTimers(
        needed_digit="T51",
        possible_digit="interdigit",
        continuity="T1",
        address_complete="T2",
        answer="T52",
        network_resume="T54",
        user_resume="T54",
        ignore_congestion="Tue1",
        recover_from_congestion="Tue2",
        checks=CheckTimers(tone="T8", first_recheck="", later_recheck="", far_recheck="", far_test="T57"),
    )
    CLEAR_FORWARD = "T53"
    DIALECT = supervision.dialect()
    WRITERS = translation.WRITERS

    def __init__(self, config: Config, group: TrunkGroup, turn: Turn, bank: Bank, owner: str) -> None:
        super().__init__(config, group, turn, bank, owner)
        self._headings = group.heading_table or DEFAULT
        self._handlers: dict[int, Callable[[Circuit, Any], None]] = {
            **dict.fromkeys(translation.READERS, self._call_message),
            **dict.fromkeys(translation.FAILURES, self.unsuccessful),
            **dict.fromkeys(supervision.SIGNALS, self.supervision_signal),
            **dict.fromkeys((Type.ITX, Type.CHT), self.charge_message),
            **dict.fromkeys((Type.RZG, Type.RZA), lambda *_: None),  # §2.2.10
            Type.MIF: self.initial_address,
            Type.ACF: self._address_complete,
            Type.FIU: self.clear_forward,
            Type.LIG: self.release_guard,
            Type.CCD: self.test_requested,
            Type.TXA: self.receipt,
        }
        from_line, from_partner = self.from_line, self.from_partner
        for phase in (*_THEIRS, *OURS):
            from_line[phase][UserMessage], from_partner[phase][UserMessage] = self._relay, self._say
        from_partner[Phase.IN_ADDRESS][UserMessage] = self._early_user_message
        for phase in OURS:
            from_line[phase][Tariff], from_partner[phase][UnitsAcknowledged] = self._relay, self.units_acknowledged
        # §2.2.4: DEG belongs to the set-up.
        del from_line[Phase.OUT_ALERTING][InformationRequest], from_line[Phase.OUT_ANSWERED][InformationRequest]
        from_line[Phase.OUT_ANSWERED] |= {Suspend: self._cleared_back, Resume: self._answered_again}
        self.on_expiry |= {
            "T5": self._not_cleared,
            "T54": lambda circuit: self.release(circuit, _CALLEE_CLEARED),
            "T55": self.repeat_charge,
            "T56": self.give_up_charging,
            "T58": self.tone_missed,
        }

    def decode(self, octets: bytes) -> Message:
        return self._headings.decode(octets)

    def encode(self, message: Message) -> bytes:
        return self._headings.encode(message)

    def receive(self, cic: int, octets: bytes, shared: Shared | None = None) -> None:
        circuit, self.relation.outage = self.bank.circuits.get(cic), False
        if circuit is None:  # §2.10.1
            self.tally.report(cic, "a message came for a circuit that we do not have", Why.UNKNOWN_CIRCUIT)
            return
        self.bank.touch(circuit)
        try:
            message = self.decode(octets)
        except Irrational as error:
            self.irrational(circuit, f"{error}: {octets[:40].hex()}", error.why)
            return
        if message.type not in CROSSING.get(circuit.phase, ()):
            self._handlers[message.type](circuit, border.arrive(self.border, message) if self.border else message)

    def _call_message(self, circuit: Circuit, message: Message) -> None:
        self.hear(circuit, translation.READERS[message.type](message), message)

    # A call from the far exchange

    def digits(self, circuit: Circuit, leg: IncomingLeg, digits: Digits) -> None:
        if not leg.call.complete:
            super().digits(circuit, leg, digits)
        elif digits.digits:  # §2.2.11.4
            self.tally.report(circuit.cic, "digits came after the whole number")

    def missing(self, leg: IncomingLeg, request: InformationRequest) -> InformationRequest:
        """§2.2.4.1: MIF may lack the category too."""
        category = request.category and leg.call.category == Category.UNKNOWN
        return replace(super().missing(leg, request), category=category, hold=False)

    def ask(self, circuit: Circuit, request: InformationRequest) -> bool:
        if asking := super().ask(circuit, request):
            self.start(circuit, "T2")  # as the far exchange does
        return asking

    def informed(self, circuit: Circuit, leg: IncomingLeg, reply: InformationReply) -> None:
        if leg.asked:
            super().informed(circuit, leg, reply)
            self.pass_withheld(circuit, leg)
        else:
            self.unreasonable(circuit, "IFG")

    def first_backward(self, circuit: Circuit, leg: IncomingLeg, event: Relayed) -> None:
        if leg.asked:  # §2.2.4.1: ACF before IFG would be irrational
            leg.withheld += (event,)
            return
        super().first_backward(circuit, leg, event)
        if leg.meter or leg.record.units_unacknowledged:
            self.charge_next(circuit, leg)

    def _early_user_message(self, circuit: Circuit, leg: IncomingLeg, message: UserMessage) -> None:
        if leg.withheld:  # it must not overtake ACF
            leg.withheld += (message,)
        else:
            self.say(circuit, message)

    def say(self, circuit: Circuit, event: Relayed) -> None:
        if isinstance(event, AddressComplete):
            circuit.callee_free = event.indicators.free
        super().say(circuit, event)

    def last_word(self, circuit: Circuit, release: Release) -> Message:
        """§2.4.4 and §2.4.5. A release that the exchange forces is a failure, even after answer (§2.2.12)."""
        if circuit.phase is Phase.IN_ANSWERED:
            return Message(Type.ECH if release.tup_signal or release.by is Party.EXCHANGE else Type.RAU)
        signal = translation.write_failure(release)
        sensible = circuit.phase is Phase.IN_ADDRESS or (signal in translation.CONGESTION and not circuit.callee_free)
        return Message(signal if sensible else Type.ECH)

    def _not_cleared(self, circuit: Circuit) -> None:
        self.bank.raise_alarm([circuit], Alarm.NOT_CLEARED)
        self.supervision.reset([circuit], "the calling exchange does not clear")

    # A call to the far exchange

    def seize(self, circuit: Circuit, call: Call, *, testing: bool) -> None:
        circuit.clear_back_ends = call.bearer == Bearer.UNRESTRICTED_64K
        super().seize(circuit, call, testing=testing)

    def asked(self, circuit: Circuit, leg: OutgoingLeg, request: InformationRequest) -> None:
        if not leg.asked:  # §2.2.4.2
            self.start(circuit, "T2")
        super().asked(circuit, leg, request)

    def _address_complete(self, circuit: Circuit, message: ssutr2.AddressComplete) -> None:
        leg = circuit.leg
        if leg and circuit.phase is Phase.OUT_ADDRESS:
            circuit.callee_free = message.free
            circuit.clear_back_ends |= message.isdn
            if leg.asked:  # §2.2.11.4: the call goes on, and no IFG follows
                leg.asked = None
                self.tally.report(circuit.cic, "ACF came before our IFG")
        self._call_message(circuit, message)

    def read_failure(self, message: Message) -> Release:
        return translation.read_failure(message)

    def unsuccessful(self, circuit: Circuit, message: Message) -> None:
        if circuit.phase is Phase.OUT_ALERTING and circuit.callee_free and message.type in translation.CONGESTION:
            self.unreasonable(circuit, message.name)  # §2.2.11.4
        else:
            super().unsuccessful(circuit, message)

    def _cleared_back(self, circuit: Circuit, leg: Leg, suspend: Suspend) -> None:
        """§2.5.6."""
        if circuit.clear_back_ends:
            self.release(circuit, _CALLEE_CLEARED)
        elif "T54" in circuit.timers:
            self.unreasonable(circuit, "RAU")
        else:
            self._suspended(circuit, leg, suspend)

    def _answered_again(self, circuit: Circuit, leg: Leg, resume: Resume) -> None:
        if "T54" in circuit.timers:
            self._resumed(circuit, leg, resume)
        else:
            self.unreasonable(circuit, "NRP")

    def probe(self, circuit: Circuit) -> None:
        """Only a late MSS is both ignored in a call and reset on an idle circuit (§2.2.11.4), and it goes forward."""
        if circuit.phase is Phase.OUT_ANSWERED:
            self.say(circuit, Digits("", complete=True))
