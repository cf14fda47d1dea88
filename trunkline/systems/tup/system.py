"""TUP itself (Q.724): which signal does what, and all that its national variants do not share."""

from collections.abc import Callable
from typing import Any

from trunkline.calls.events import Continuity, Digits, ForwardTransfer, Relayed, Release, Tunnelled
from trunkline.calls.records import Party
from trunkline.calls.turn import Turn
from trunkline.circuits.bank import Bank
from trunkline.circuits.circuit import Circuit, Phase
from trunkline.circuits.continuity import CheckTimers
from trunkline.config.model import Config, TrunkGroup
from trunkline.mail import Shared
from trunkline.systems.ss7 import CallTimers
from trunkline.systems.tup import border, dialect, translation
from trunkline.systems.tup.procedures import OURS, TupProcedures
from trunkline.wire import Malformed, tup
from trunkline.wire.tup import MOST_SIGNALS, Message, Type, decode_body, encode_body

#: The unsuccessful signals, other than CFL, that may follow address complete (§1.6).
_LATE_CONGESTION = frozenset((Type.CGC, Type.NNC))


class Tup(TupProcedures):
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
    CLEAR_FORWARD = "clear_forward"
    DIALECT = dialect.DIALECT
    WRITERS = translation.WRITERS

    def __init__(self, config: Config, group: TrunkGroup, turn: Turn, bank: Bank, owner: str) -> None:
        super().__init__(config, group, turn, bank, owner)
        self._handlers: dict[int, Callable[[Circuit, Any], None]] = {
            **dict.fromkeys(translation.READERS, self._call_message),
            **dict.fromkeys(translation.UNSUCCESSFUL, self.unsuccessful),
            **dict.fromkeys((Type.IAM, Type.IAI), self.initial_address),
            Type.CHG: self._charging,
            Type.CLF: self.clear_forward,
            Type.RLG: self.release_guard,
            Type.BLO: self.blocking,
            Type.CCR: self._check_requested,
            Type.ACC: lambda _, message: self.throttle.overloaded(message.level, self.turn.now),
        }
        # An operator intervenes in a call that is set up (§1.13).
        del self.from_line[Phase.IN_ADDRESS][ForwardTransfer], self.from_partner[Phase.OUT_ADDRESS][ForwardTransfer]
        # A failure signal does not wait for the continuity check (§1.8), so the two can cross.
        self.from_line[Phase.IN_CLEARED] = {Continuity: self.far_continuity, Digits: lambda *_: None}
        self._callee_stayed_away = self.on_expiry["clear_back"]
        self.on_expiry["clear_back"] = self._clear_back_expired

    def decode(self, octets: bytes) -> Message:
        return decode_body(octets)

    def encode(self, message: Message) -> bytes:
        return encode_body(message)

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

    def _call_message(self, circuit: Circuit, message: Message) -> None:
        self.hear(circuit, translation.READERS[message.type](message), message)

    def _charging(self, circuit: Circuit, message: Message) -> None:
        if circuit.phase in OURS:  # it only goes backward
            self.hear(circuit, Tunnelled("tup", encode_body(message)), message)
        else:
            self.unreasonable(circuit, message.name)

    def say(self, circuit: Circuit, event: Relayed) -> None:
        if isinstance(event, Tunnelled) and event.protocol == "tup":
            self.relation.send(circuit.cic, event.octets)
        else:
            super().say(circuit, event)

    def _check_requested(self, circuit: Circuit, message: Message) -> None:
        if circuit.phase is Phase.IN_ADDRESS:  # the far exchange has forgotten its own call
            self.unreasonable(circuit, message.name)
        else:
            self.checks.far_request(circuit)

    # Release

    def read_failure(self, message: Message) -> Release:
        return translation.read_failure(message)

    def last_word(self, circuit: Circuit, release: Release) -> Message:
        phase, signal = circuit.phase, translation.write_failure(release, international=self.group.international)
        # Congestion may not follow "subscriber free". A TUP exchange that sends it late answers for that.
        late = phase is Phase.IN_ALERTING and release.tup_signal and signal.type in _LATE_CONGESTION
        if late or phase is Phase.IN_ADDRESS:
            return signal
        failed = release.tup_signal or (circuit.cleared_back and release.by is Party.EXCHANGE)
        return Message(Type.CBK if phase is Phase.IN_ANSWERED and not failed else Type.CFL)

    def _clear_back_expired(self, circuit: Circuit) -> None:
        """A circuit that an earlier version stored has this timer after our own CBK too."""
        (self.call_failure if circuit.phase is Phase.IN_CLEARED else self._callee_stayed_away)(circuit)

    def clear_forward(self, circuit: Circuit, message: Message) -> None:
        if self.overload:  # §13.1.1
            self.send(circuit, tup.Congestion(Type.ACC, self.overload))
        super().clear_forward(circuit, message)
