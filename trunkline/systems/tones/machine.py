"""What every call on a tone circuit stands on: the parts of its trunk group, and the ways a call can end.

Only the outgoing end can free a circuit, with clear-forward. Until the release guard comes the circuit stays out of
service, and the clear-forward is repeated. That is also how a circuit is reset, since these systems have no reset.
"""

from abc import ABC, abstractmethod
from typing import ClassVar

from trunkline.calls.control import CallControl, DigitTimers
from trunkline.calls.events import Category, Gone, Release, Retry, failure
from trunkline.calls.history import Kind
from trunkline.calls.legs import Leg
from trunkline.calls.turn import Turn
from trunkline.circuits.bank import Bank
from trunkline.circuits.circuit import Alarm, Phase
from trunkline.config.model import Config
from trunkline.config.tones import ToneGroup
from trunkline.mail import ToLink
from trunkline.systems.tones import words
from trunkline.systems.tones.address import Discrimination
from trunkline.systems.tones.stored import Signalling, ToneCircuit
from trunkline.tone_mail import Restore, Say, Signal, ToneOrder
from trunkline.wire.causes import Q850
from trunkline.wire.explain.tones import noted
from trunkline.wire.tones.signals import System

_MOVABLE = frozenset((Phase.OUT_CONNECTING, Phase.OUT_ADDRESS))
#: The timer of a call whose stream is lost. It runs through all the phases.
INTERRUPTION = "interruption"


class Machine(ABC):
    DIGITS: ClassVar[Discrimination]

    def __init__(
        self, config: Config, group: ToneGroup, turn: Turn, circuits: dict[int, ToneCircuit], owner: str
    ) -> None:
        seconds = group.durations()
        self.config, self.group, self.turn, self.circuits = config, group, turn, circuits
        self.bank = Bank(group, 0, turn, circuits.values())
        self.control = CallControl(
            config, group.name, turn, owner, DigitTimers(seconds.get("digits", 0), seconds["interdigit"])
        )
        self.overloaded = False
        #: For the link, in this turn.
        self.orders: list[ToLink] = []
        self._systems = {each.name: each.system for each in config.tone_groups}
        self._owner, self._names, self._count = owner, 0, 0

    @abstractmethod
    def turn_away(self, circuit: ToneCircuit, release: Release, *, lapsed: bool) -> None:
        """Tell the calling end that its call is over. `lapsed` is for a register that waited in vain."""

    def partner_system(self, circuit: ToneCircuit) -> System | None:
        """None unless the call's other leg is on a tone circuit too."""
        return self._systems.get(circuit.leg.partner_group) if circuit.leg else None

    def touch(self, circuit: ToneCircuit) -> ToneCircuit:
        self.bank.touch(circuit)
        return circuit

    def start(self, circuit: ToneCircuit, timer: str) -> None:
        circuit.timers[timer] = self.bank.after(timer)

    def wait_only_for(self, circuit: ToneCircuit, timer: str | None) -> None:
        circuit.timers = {timer: self.bank.after(timer)} if timer else {}

    # Toward the link

    def order(self, order: ToneOrder) -> None:
        self.orders.append(order)
        if said := words.ordered(self.group.system, order):
            self.turn.history.add(order.cic, Kind.SENT, noted(*said))  # type: ignore[union-attr]

    def say(self, circuit: ToneCircuit, say: Say, count: int = 0) -> None:
        self.order(Signal(circuit.cic, circuit.line.call, say, count))

    def say_again(self, circuit: ToneCircuit, say: Say) -> None:
        """A signal that goes each time. Its count follows the clock, so it rises from one owner to the next."""
        self._count = max(self._count + 1, int(self.turn.now * 1000))
        self.say(circuit, say, self._count)

    def new_name(self) -> str:
        """For a call that has no leg."""
        self._names += 1
        return f"{self._owner}+{self._names}"

    # The end of a call

    def end_leg(
        self, circuit: ToneCircuit, release: Release, *, cut_short: bool = False, ended: float | None = None
    ) -> None:
        if leg := circuit.leg:
            circuit.leg = None
            self.bank.legs.pop(leg.id, None)
            self.control.close(leg, release, cut_short=cut_short, ended=ended)
        elif circuit.phase is Phase.OUT_TESTING and circuit.failed_checks:
            text = f"CIC {circuit.cic}: the test call failed: {release.reason or 'the far exchange refused it'}"
            self.turn.raise_alarm("test_call_failed", text, [circuit.cic])
        circuit.timers = {}

    def release(self, circuit: ToneCircuit, release: Release, *, lapsed: bool = False) -> None:
        """End the call both ways."""
        self.end_leg(circuit, release)
        if circuit.phase is Phase.OUT_CONNECTING:
            self.free(circuit)
        elif circuit.line.outgoing:
            circuit.phase, circuit.line.register, circuit.line.wanted = Phase.RELEASING, False, None
            self.clear_forward(circuit)
        else:
            self.await_clear_forward(circuit)
            self.turn_away(circuit, release, lapsed=lapsed)
            circuit.line.register = False

    def await_clear_forward(self, circuit: ToneCircuit) -> None:
        circuit.phase = Phase.IN_CLEARED
        self.start(circuit, "clear_forward")

    def decide(self, circuit: ToneCircuit, release: Release | None, *, lapsed: bool = False) -> None:
        if release:
            self.release(circuit, release, lapsed=lapsed)

    def fail(self, circuit: ToneCircuit, reason: str, cause: int = Q850.TEMPORARY_FAILURE) -> None:
        """The signalling has gone wrong, which may be a fault of the circuit (Q.117 §4.2.1)."""
        self.alert(circuit, reason)
        self.release(circuit, self.mishap(circuit, reason, cause), lapsed=cause == Q850.RECOVERY_ON_TIMER_EXPIRY)

    def alert(self, circuit: ToneCircuit, reason: str) -> None:
        self.turn.raise_alarm("signalling_failed", f"CIC {circuit.cic}: {reason}", [circuit.cic])

    def mishap(self, circuit: ToneCircuit, reason: str, cause: int = Q850.TEMPORARY_FAILURE) -> Release:
        """Until its register releases, our call can be tried again on another circuit (Q.108 §1.8.2.3)."""
        movable = circuit.phase in _MOVABLE and (circuit.phase is Phase.OUT_CONNECTING or circuit.line.register)
        return failure(cause, f"{self.group.name}: {reason}", Retry.ANOTHER_CIRCUIT if movable else Retry.BY_CAUSE)

    def abandon(self, circuit: ToneCircuit, reason: str) -> None:
        """End the call and free the circuit, with no signal on it."""
        self.end_leg(circuit, self.mishap(circuit, reason))
        self.free(circuit)

    def orphaned(self, circuit: ToneCircuit, leg: Leg, _: Gone) -> None:
        self.turn.note("orphaned_legs", f"CIC {circuit.cic}: the other leg of call {leg.record.call} is lost")
        release, leg.partner = failure(Q850.TEMPORARY_FAILURE, "the other leg was lost"), ""
        self.end_leg(circuit, release, cut_short=True)
        self.release(circuit, release)

    def free(self, circuit: ToneCircuit) -> None:
        circuit.phase, circuit.timers, circuit.line = Phase.IDLE, {}, Signalling()
        circuit.watch.pop(INTERRUPTION, None)
        self.turn.history.finish(circuit.cic)

    def clear_forward(self, circuit: ToneCircuit) -> None:
        self.say_again(circuit, Say.CLEAR_FORWARD)
        self.wait_only_for(circuit, "release_guard")

    # Reset

    def reset(self, circuit: ToneCircuit, reason: str) -> None:
        self.turn.count("circuits_reset")
        self.abandon(circuit, reason)
        circuit.resetting = True
        self.try_circuit(circuit)

    def try_circuit(self, circuit: ToneCircuit) -> None:
        """An idle circuit answers a clear-forward too (Q.130 §4.7.1, Q.141 §2.1.1). With no stream, this waits."""
        circuit.line, circuit.timers = Signalling(), {}
        if not circuit.carrier_down:
            self.order(Restore(circuit.cic, ""))
            self.send_reset(circuit)

    def send_reset(self, circuit: ToneCircuit) -> None:
        circuit.line = Signalling(self.new_name(), outgoing=True)
        self.clear_forward(circuit)

    def unguarded(self, circuit: ToneCircuit) -> None:
        """No release guard has come (Q.130 §4.7.1 3, Q.141 §2.1.3.1 e)."""
        if "retest" in circuit.timers:
            return
        if not circuit.resetting:
            self.bank.raise_alarm([circuit], Alarm.RELEASE_UNANSWERED)
        elif Alarm.RELEASE_UNANSWERED not in circuit.alarms:
            self.bank.raise_alarm([circuit], Alarm.RESET_UNANSWERED)
        circuit.phase, circuit.resetting = Phase.IDLE, True
        self.turn.history.finish(circuit.cic)
        self.wait_only_for(circuit, "retest")

    def in_service(self, circuit: ToneCircuit) -> None:
        circuit.resetting = False
        for alarm in (Alarm.RELEASE_UNANSWERED, Alarm.RESET_UNANSWERED):
            self.bank.clear_alarm([circuit], alarm)
        self.free(circuit)

    def refuses_for_overload(self, category: int) -> bool:
        if refused := self.overloaded and category != Category.PRIORITY:
            self.turn.count("refused_for_overload")
        return refused
