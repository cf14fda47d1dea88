"""A generator's circuits, their timers, and the steps that calls in both directions share.

    caller:  IDLE -> (DIALLING) -> DIALLED -> ALERTED -> TALKING -> RELEASING -> IDLE
    callee:  IDLE -> (COLLECTING) -> RINGING -> ANSWERED -> IDLE
                          '-> RELEASING, or in TUP REFUSING -> IDLE

A release that is not acknowledged leads to RESETTING, which is also how every circuit begins.
"""

from dataclasses import dataclass, field
from enum import IntEnum, auto
from heapq import heappop, heappush
from math import inf

from trunkline.circuits.selection import InOrder, LongestIdle, Pool
from trunkline.lab.load.dialects import Dialect
from trunkline.lab.load.scenario import Group
from trunkline.lab.load.tally import Fault, Tally


class State(IntEnum):
    IDLE = auto()
    DIALLING = auto()
    DIALLED = auto()
    ALERTED = auto()
    TALKING = auto()
    COLLECTING = auto()
    RINGING = auto()
    ANSWERED = auto()
    REFUSING = auto()
    RELEASING = auto()
    RESETTING = auto()


IDLE, DIALLING, DIALLED, ALERTED, TALKING, COLLECTING, RINGING, ANSWERED, REFUSING, RELEASING, RESETTING = State


class Intent(IntEnum):
    """The kinds of the mix, in its order, and the call that stays up."""

    ANSWERED = 0
    OVERLAP = 1
    BUSY = 2
    UNANSWERED = 3
    ABANDONED = 4
    HELD = 5


HELD = Intent.HELD


@dataclass(slots=True, eq=False)
class Call:
    intent: Intent
    called: str
    calling: str
    nature: int
    #: The number as it should come out of the switch. Empty if others answer it.
    expected: str
    #: When its last digit is due, and later when its release is.
    due: float
    #: Its holding time, its patience, or the time until it is abandoned.
    lasts: float
    #: How many digits have been sent.
    sent: int = 0
    attempts: int = 0
    #: The matcher waits to hear what becomes of it.
    watched: bool = False
    #: The switch has replied to it, and a dual seizure is no longer possible.
    replied: bool = False
    #: The number of the last charging message.
    last_charge: int = 0


@dataclass(slots=True, eq=False)
class Relation:
    """One of our point codes and user parts, toward the switch."""

    dialect: Dialect
    #: The parity of the CICs that we control (Q.724 §2.5, Q.764 §2.9.1.4).
    controls: int
    outbox: list[tuple[int, bytes]] = field(default_factory=list)
    reachable: bool = False
    #: Until then, what is out of sequence may be so because messages were lost.
    excused_until: float = inf


class Trunk:
    def __init__(self, group: Group, relation: Relation) -> None:
        self.name, self.relation = group.name, relation
        self.free: Pool = (
            LongestIdle(lambda cic: cic & 1 == relation.controls)
            if group.selection == "longest_idle"
            else InOrder(ascending=group.selection == "ascending")
        )
        self.circuits: dict[int, Circuit] = {}


@dataclass(slots=True, eq=False)
class Circuit:
    cic: int
    trunk: Trunk
    relation: Relation
    index: int
    state: State = RESETTING
    #: Our call. One from the switch has only the three fields that follow.
    call: Call | None = None
    digits: str = ""
    calling: str = ""
    checking: bool = False
    #: The reasons for which the switch blocks it.
    blocks: frozenset[str] = frozenset()
    excused_until: float = 0.0
    #: When its timer expires, and the earliest time for which it is in the heap.
    wake: float = inf
    queued: float = inf

    def __str__(self) -> str:
        return f"{self.trunk.name} CIC {self.cic}"


class Circuits:
    def __init__(self, tally: Tally, timeout: float) -> None:
        self.tally, self.timeout = tally, timeout
        self.all: list[Circuit] = []
        #: How many are not idle, and how many of our calls are on them, besides the held ones.
        self.busy = self.calls = 0
        #: The held calls that are being set up or cleared.
        self.held_in_transit = 0
        self.heap: list[tuple[float, int]] = []

    def equip(self, trunk: Trunk, cics: tuple[int, ...]) -> None:
        for cic in cics:
            trunk.circuits[cic] = circuit = Circuit(cic, trunk, trunk.relation, len(self.all))
            self.all.append(circuit)
        self.busy += len(cics)

    def enter(self, circuit: Circuit, state: State, wake: float) -> None:
        """Most timers are guards that never expire. One that moves later keeps its place in the heap until then."""
        circuit.state, circuit.wake = state, wake
        if wake < circuit.queued:
            circuit.queued = wake
            heappush(self.heap, (wake, circuit.index))

    def next_expired(self, now: float) -> Circuit | None:
        heap = self.heap
        while heap and heap[0][0] <= now:
            when, index = heappop(heap)
            if (circuit := self.all[index]).queued == when:
                circuit.queued = inf
                if circuit.wake <= now:
                    return circuit
                self.enter(circuit, circuit.state, circuit.wake)
        return None

    def occupy(self, circuit: Circuit) -> None:
        circuit.trunk.free.discard(circuit.cic)
        self.busy += 1

    def free(self, circuit: Circuit) -> None:
        if circuit.call:
            self.detach(circuit)
        self.busy -= circuit.state is not IDLE
        circuit.state, circuit.wake = IDLE, inf
        if not circuit.blocks:
            circuit.trunk.free.add(circuit.cic)

    def detach(self, circuit: Circuit) -> None:
        if call := circuit.call:
            circuit.call = None
            if call.intent is not HELD:
                self.calls -= 1
            elif circuit.state is not TALKING:
                self.held_in_transit -= 1

    def release(self, circuit: Circuit, now: float) -> None:
        if circuit.state is TALKING and circuit.call and circuit.call.intent is HELD:
            self.held_in_transit += 1
        circuit.relation.outbox.append((circuit.cic, circuit.relation.dialect.release))
        self.enter(circuit, RELEASING, now + self.timeout)

    def reset(self, circuit: Circuit, now: float) -> None:
        if circuit.state is IDLE:
            self.occupy(circuit)
        self.detach(circuit)
        circuit.blocks, circuit.excused_until = frozenset(), now + self.timeout
        circuit.relation.outbox.append((circuit.cic, circuit.relation.dialect.reset))
        self.enter(circuit, RESETTING, now + self.timeout)

    def blame(self, circuit: Circuit, fault: Fault, text: str, now: float) -> None:
        """Unless a reset, a dual seizure or a lost association explains it."""
        if now > circuit.excused_until and now > circuit.relation.excused_until:
            self.tally.note(fault, f"{circuit}: {text}")
