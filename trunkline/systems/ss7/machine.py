"""What every leg of an SS7 call stands on: the parts of its trunk group, and the ways a call can end."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, NamedTuple

from trunkline.calls.borders import Border
from trunkline.calls.control import CallControl, DigitTimers
from trunkline.calls.events import (
    Answer,
    Call,
    Category,
    Continuity,
    Event,
    Gone,
    Relayed,
    Release,
    Retry,
    failure,
)
from trunkline.calls.events import Media as MediaEvent
from trunkline.calls.legs import Leg
from trunkline.calls.turn import Turn
from trunkline.circuits.bank import Bank
from trunkline.circuits.circuit import NEVER, Alarm, Circuit, Phase
from trunkline.circuits.continuity import Checks, CheckTimers
from trunkline.circuits.media import Media
from trunkline.circuits.relation import Relation
from trunkline.circuits.requests import Dialect
from trunkline.circuits.supervision import Supervision
from trunkline.circuits.throttle import Throttle
from trunkline.config.model import Config, TrunkGroup
from trunkline.gateways.control import Gateway
from trunkline.mail import Block, Command, Order, Outage, Shared
from trunkline.systems.ss7.echo import EchoControl
from trunkline.wire.causes import Q850

#: The timer of a leg that waits for the gateway.
CONNECTION = "connection"
_IDLE, _OUT_CONNECTING = Phase.IDLE, Phase.OUT_CONNECTING
_MOVABLE = frozenset((Phase.OUT_CONNECTING, Phase.OUT_ADDRESS))
_BEFORE_BACKWARD = frozenset((Phase.IDLE, Phase.IN_ADDRESS, Phase.OUT_ADDRESS))


class CallTimers(NamedTuple):
    """What a system calls the timers that this machine runs."""

    needed_digit: str
    possible_digit: str
    continuity: str
    address_complete: str
    answer: str
    network_resume: str
    user_resume: str
    ignore_congestion: str
    recover_from_congestion: str
    checks: CheckTimers


class Machine(ABC):
    TIMERS: ClassVar[CallTimers]
    DIALECT: ClassVar[Dialect]
    INITIAL_ADDRESS: ClassVar[str] = "IAM"

    def __init__(self, config: Config, group: TrunkGroup, turn: Turn, bank: Bank, owner: str) -> None:
        names, seconds = self.TIMERS, group.durations()
        self.config, self.group, self.turn, self.bank = config, group, turn, bank
        self.relation, self.media = Relation(group, turn), Media(group)
        self.border = Border.of(group, config.exchange.country_code)
        self.supervision = self.supervise()
        self.checks = Checks(bank, turn, self.media, names.checks, group.continuity_check, self)
        self.gateway = Gateway(config, group, turn, bank, self.supervision, self) if group.media else None
        self.echo = EchoControl(bank, turn, self.media)
        self.throttle = Throttle(
            seconds[names.ignore_congestion], seconds[names.recover_from_congestion], seconds["congestion"]
        )
        self.control = CallControl(
            config, group.name, turn, owner, DigitTimers(seconds[names.needed_digit], seconds[names.possible_digit])
        )
        #: This exchange's own overload: 0, 1 or 2.
        self.overload = 0
        #: When `wake` is due.
        self.wake_at = NEVER

    # What each system supplies

    @abstractmethod
    def receive(self, cic: int, octets: bytes, shared: Shared | None = None) -> None:
        """A message from the far exchange. Raises `Malformed`, before it changes anything."""

    @abstractmethod
    def read_call(self, octets: bytes) -> Call:
        """What an initial address message asks for."""

    @abstractmethod
    def tell(self, circuit: Circuit, leg: Leg, event: Event) -> None:
        """An event from the other leg."""

    @abstractmethod
    def seize(self, circuit: Circuit, call: Call, *, testing: bool) -> None:
        """Send the initial address message."""

    @abstractmethod
    def say(self, circuit: Circuit, event: Relayed) -> None:
        """Send the message for an event, if the system has one. The circuit is still in the phase before it."""

    @abstractmethod
    def clear(self, circuit: Circuit, release: Release) -> None:
        """Start to clear a circuit whose leg has ended."""

    @abstractmethod
    def repeat_release(self, circuit: Circuit) -> None: ...

    def path_restored(self, circuit: Circuit) -> None:  # noqa: B027
        """Send again what a call may have lost with the link, if the far exchange can tell a repeat."""

    @abstractmethod
    def answer_reset(self, circuit: Circuit) -> None: ...

    @abstractmethod
    def request_check(self, circuit: Circuit) -> None: ...

    @abstractmethod
    def negotiate(self, circuit: Circuit, leg: Leg, media: MediaEvent) -> None: ...

    @abstractmethod
    def connected(self, circuit: Circuit, description: bytes) -> None: ...

    @abstractmethod
    def tone(self, circuit: Circuit, *, heard: bool) -> None: ...

    def supervise(self) -> Supervision:
        return Supervision(self.group, self.bank, self.relation, self.turn, self.DIALECT, self)

    @staticmethod
    def may_test(circuit: Circuit) -> bool:
        """On the operator's order."""
        return circuit.testable

    def probe(self, circuit: Circuit) -> None:
        """Ask the far exchange whether it still has an answered call.

        TUP has no query, and ISUP's is a national option. But both ignore a needless signal on an answered call,
        and answer it with a reset on an idle circuit (Q.724 §6.5 g, Q.764 §2.9.5.1).
        """
        if circuit.phase is Phase.IN_ANSWERED or circuit.phase is Phase.OUT_ANSWERED:
            self.say(circuit, Answer() if circuit.phase is Phase.IN_ANSWERED else Continuity())

    def refusal(self, call: Call) -> Release | None:
        """Why this system cannot carry a call."""
        return None

    def outage(self, outage: Outage) -> None:
        text = "the far exchange's user part is unavailable"
        self.turn.raise_alarm("user_part_unavailable", text, kind="user_part_outages")
        self.relation.outage = True

    def wake(self) -> None:
        """A timer that belongs to the whole trunk group has expired."""
        self.wake_at = NEVER

    def obey(self, command: Command, circuits: list[Circuit]) -> None:
        """An operator's order."""
        match command.order:
            case Order.BLOCK:
                self.supervision.block(circuits, command.reason)
                for circuit in circuits if command.reason is Block.HARDWARE else ():
                    if circuit.endpoint:  # the block is now the operator's, and outlasts the gateway's fault
                        circuit.endpoint.blocked = False
            case Order.UNBLOCK:
                if self.gateway and command.reason is Block.HARDWARE:
                    self.gateway.restore(circuits)
                self.supervision.unblock(circuits, command.reason)
            case Order.RESET:
                self.supervision.reset(circuits, "reset by the operator")
            case Order.CARRIER_DOWN | Order.CARRIER_UP:
                self.supervision.carrier(circuits, down=command.order is Order.CARRIER_DOWN)
            case Order.TEST:
                for circuit in circuits:
                    if self.may_test(circuit):
                        self.checks.test(circuit)

    # What all systems do

    def start(self, circuit: Circuit, timer: str) -> None:
        circuit.timers[timer] = self.bank.after(timer)

    def unreasonable(self, circuit: Circuit, name: str) -> None:
        """Reset if the call is not yet set up, or there is none. Otherwise the message is the lesser loss."""
        self.turn.note("unexpected", f"CIC {circuit.cic}: unexpected {name} in phase {circuit.phase.name}")
        faulty = circuit.local & {Block.HARDWARE, Block.SOFTWARE}
        if circuit.phase in _BEFORE_BACKWARD and not (circuit.resetting or faulty):
            self.supervision.reset([circuit], f"unexpected {name}")

    def end_leg(self, circuit: Circuit, release: Release, *, cut_short: bool = False) -> None:
        if leg := circuit.leg:
            circuit.leg = None
            del self.bank.legs[leg.id]
            self.control.close(leg, release, cut_short=cut_short)
        circuit.timers, circuit.segment = {}, b""

    def release(self, circuit: Circuit, release: Release) -> None:
        """End the call both ways."""
        self.end_leg(circuit, release)
        if circuit.phase is _OUT_CONNECTING:
            self.free(circuit)
        else:
            self.clear(circuit, release)

    def releaser(self, timer: str, cause: int, reason: str) -> Callable[[Circuit], None]:
        release = failure(cause, f"{reason} ({timer})")
        return lambda circuit: self.release(circuit, release)

    def give_up_clearing(self, circuit: Circuit, *, slowly: bool = False) -> None:
        self.bank.raise_alarm([circuit], Alarm.RELEASE_UNANSWERED)
        self.supervision.reset([circuit], "release is not acknowledged", alarmed=slowly)

    def decide(self, circuit: Circuit, release: Release | None) -> None:
        if release:
            self.release(circuit, release)

    def free(self, circuit: Circuit) -> None:
        if circuit.phase is not _IDLE:
            circuit.phase, circuit.timers, circuit.release, circuit.cleared_back = _IDLE, {}, None, False
            self.media.detach(circuit.cic)
            if circuit.failed_checks:  # its rechecks are over, and its next call starts afresh
                self.checks.forget(circuit)
            if circuit.watch:
                self.supervision.freed(circuit)

    def mishap(self, circuit: Circuit, reason: str) -> Release:
        """The release for a circuit that fails its call. Before any backward message it is a repeat attempt."""
        retry = Retry.ANOTHER_CIRCUIT if circuit.phase in _MOVABLE else Retry.BY_CAUSE
        return failure(Q850.TEMPORARY_FAILURE, f"{self.group.name}: {reason}", retry)

    def abandon(self, circuit: Circuit, reason: str) -> None:
        self.end_leg(circuit, self.mishap(circuit, reason))
        self.free(circuit)

    def force_release(self, circuit: Circuit, reason: str) -> None:
        if circuit.leg:
            self.release(circuit, self.mishap(circuit, reason))

    def yield_to_block(self, circuit: Circuit) -> None:
        leg = circuit.leg
        if circuit.phase in _MOVABLE and leg and leg.record.category != Category.TEST_CALL:
            self.release(circuit, self.mishap(circuit, "the far exchange blocked the circuit"))

    def orphaned(self, circuit: Circuit, leg: Leg, _: Gone) -> None:
        self.turn.note("orphaned_legs", f"CIC {circuit.cic}: the other leg of call {leg.record.call} is lost")
        release, leg.partner = failure(Q850.TEMPORARY_FAILURE, "the other leg was lost"), ""
        self.end_leg(circuit, release, cut_short=True)
        self.release(circuit, release)
