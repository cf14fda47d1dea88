"""One worker: the far ends behind its links, and the calls that they place.

Whoever runs it passes what comes to its `ports`, calls `step` after that and at each `deadline`, and then
writes out each association's output. The conductor moves it from one stage to the next with `obey`.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import Enum, auto
from math import inf
from random import Random

from trunkline.calls.turn import Journal
from trunkline.lab.load.callee import Callee
from trunkline.lab.load.caller import Caller
from trunkline.lab.load.chance import Offer
from trunkline.lab.load.circuits import (
    ALERTED,
    ANSWERED,
    COLLECTING,
    HELD,
    IDLE,
    RELEASING,
    RESETTING,
    RINGING,
    TALKING,
    Call,
    Circuit,
    Circuits,
    Intent,
    Relation,
    Trunk,
)
from trunkline.lab.load.demand import Demand, directory_of
from trunkline.lab.load.end import End
from trunkline.lab.load.french import dialect_of
from trunkline.lab.load.matching import Diary, Entry, Matcher
from trunkline.lab.load.port import Place, Port
from trunkline.lab.load.scenario import Scenario
from trunkline.lab.load.shares import part_of, point_codes
from trunkline.lab.load.tally import Fault, Outcome, Tally

#: Calls and timers in one step, so that a generator that is behind still reads.
_MOST_A_STEP = 500
#: Held calls are set up, and all calls are cleared at the end, so many at a time.
_AT_ONCE = 128
#: The switch has finished its own resets when it has said nothing of the kind for this long.
_QUIET = 0.3
_LINK_TICK = 0.1
_GIVING_UP = {Intent.UNANSWERED: Outcome.UNANSWERED, Intent.ABANDONED: Outcome.ABANDONED}


class Order(Enum):
    #: Set up the held calls.
    HOLD = auto()
    #: Place no more, and clear those that are up, but for the held ones.
    SETTLE = auto()
    CLEAR_HELD = auto()
    #: Note each circuit that is not idle, and reset it.
    AUDIT = auto()
    #: The same, but calls that are still up are other people's, and no fault.
    LEAVE = auto()


@dataclass(slots=True)
class Report:
    """What has happened since the last one, and how things stand."""

    now: float
    tally: Tally
    #: What keeps it from being ready for calls. Empty if nothing does.
    waits_for: str
    offering: bool
    #: Our calls in progress, with the held ones only while they are being set up or cleared.
    calls: int
    busy: int
    diary: list[Entry] = field(default_factory=list)
    #: Seconds of processor time so far.
    processor: float = 0.0


class Generator:
    def __init__(self, scenario: Scenario, worker: int = 0) -> None:
        assert scenario.switch is not None
        self.tally, self.journal, self._timeout = Tally(), Journal(), scenario.timeout
        self._circuits = circuits = Circuits(self.tally, scenario.timeout)
        self._matcher = Matcher(self.tally, scenario.timeout) if scenario.workers == 1 else Diary()
        directory, codes = directory_of(scenario), point_codes(scenario)[worker]
        self._caller = Caller(scenario, circuits, directory, self._matcher)
        self._callee = Callee(scenario, circuits, directory, self._matcher, Random(f"{scenario.seed} ring {worker}"))
        self._random = Random(f"{scenario.seed} arrivals {worker}")
        ends: dict[Place, End] = {}
        trunks: dict[str, Trunk] = {}
        for group in (group for group in scenario.trunk_groups if group.point_code in codes):
            dialect = dialect_of(group.protocol, group.headings)
            if (place := (group.point_code, int(dialect.user_part))) not in ends:
                relation = Relation(dialect, controls=int(group.point_code < scenario.switch))
                ends[place] = End(relation, circuits, self._caller, self._callee)
            trunks[group.name] = ends[place].add(group)
        self.ports = [
            Port(
                link, scenario.switch, {at: end for at, end in ends.items() if at[0] in link.point_codes}, self.journal
            )
            for link in scenario.links
            if not codes.isdisjoint(link.point_codes)
        ]
        self._ends, self._worker = ends, worker
        #: For each end: where its messages are, and the ports that can take them now.
        self._ways: list[tuple[list[tuple[int, bytes]], Place, list[Port]]] = [
            (end.relation.outbox, place, []) for place, end in ends.items()
        ]
        self._changes = [0] * len(self.ports)
        self._demand = Demand(scenario, worker, trunks)
        self._times: Iterator[float] = iter(())
        self._due, self._tick_at = inf, 0.0
        #: The closed loop: its size, its start and end, and how many calls it may still place.
        self._window, self._opens, self._closes, self._left = 0, inf, 0.0, inf
        self._to_hold: list[tuple[Call, Trunk]] = []
        self._to_clear: list[Circuit] = []
        self._clearing: list[Circuit] = []
        self._started = False

    # Orders

    def offer(self, offer: Offer, start: float) -> None:
        demand, self._caller.closing = self._demand, False
        if not demand.sources:
            return
        if offer.pattern == "window":
            self._window = part_of(offer.window, demand.before, demand.share)
            self._opens, self._closes = start, start + offer.seconds
            self._left = inf if offer.calls is None else part_of(offer.calls, demand.before, demand.share)
            return
        ours = offer._replace(
            rate=offer.rate * demand.share,
            ramp_from=offer.ramp_from * demand.share,
            burst=max(part_of(offer.burst, demand.before, demand.share), 1),
            calls=offer.calls and part_of(offer.calls, demand.before, demand.share),
        )
        if offer.pattern == "steady":  # the workers take turns
            start += self._worker / offer.rate
        self._times = (start + at for at in ours.times(self._random))
        self._due = next(self._times, inf)

    def obey(self, order: Order, now: float) -> None:
        circuits = self._circuits
        if order is Order.HOLD:
            self._started, self._to_hold = True, list(self._demand.held())[::-1]
            for end in self._ends.values():
                end.relation.excused_until = 0.0
            for circuit in circuits.all:
                circuit.excused_until = 0.0
        elif order in (Order.SETTLE, Order.CLEAR_HELD):
            self._due, self._window, self._caller.closing, self._to_hold = inf, 0, True, []
            held = order is Order.CLEAR_HELD
            self._to_clear = [each for each in circuits.all if each.call and (each.call.intent is HELD) is held]
        else:
            for circuit in (each for each in circuits.all if each.state is not IDLE):
                if order is Order.AUDIT or circuit.state is RESETTING:
                    self.tally.note(Fault.LEFT_BUSY, f"{circuit} is still {circuit.state.name.lower()}")
                circuits.reset(circuit, now)

    def report(self, now: float) -> Report:
        counts, notices = self.journal.take()
        for kind, count in counts.items():
            self.tally.counts[kind] += count
        for notice in notices:
            self.tally.keep(notice.kind, notice.text)
        diary: list[Entry] = []
        if isinstance(self._matcher, Diary):
            diary, self._matcher.entries = self._matcher.entries, diary
        circuits = self._circuits
        calls = circuits.calls + circuits.held_in_transit + len(self._to_hold) + len(self._to_clear)
        offering = self._due != inf or self._window > 0
        return Report(now, self.tally.take(), self._waits_for(now), offering, calls, circuits.busy, diary)

    def _waits_for(self, now: float) -> str:
        if self._started:
            return ""
        for port in self.ports:
            if not port.active:
                return f"{port.lacks} on link {port.link.name} ({port.link.address})"
        if waiting := next((each for each in self._circuits.all if each.state is RESETTING), None):
            return f"the switch to acknowledge the reset of {waiting}; check the point codes, network and protocol"
        resetting = any(now < end.supervision.last_heard + _QUIET for end in self._ends.values())
        return "the switch to finish its resets" if resetting else ""

    # Time

    def deadline(self) -> float:
        heap = self._circuits.heap
        return min(self._due, self._tick_at, self._opens, heap[0][0] if heap else inf)

    def step(self, now: float) -> None:
        if [port.changes for port in self.ports] != self._changes:
            self._find_ways(now)
        if now >= self._tick_at:
            self._tick_at = now + _LINK_TICK
            for port in self.ports:
                port.tick(now)
        for _ in range(_MOST_A_STEP):
            if (circuit := self._circuits.next_expired(now)) is None:
                break
            self._expire(circuit, now)
        if self._due <= now:
            self._place_due(now)
        if now >= self._opens:
            self._opens = inf
        if self._window and self._opens == inf:
            self._fill_window(now)
        if self._to_hold or self._to_clear:
            self._pace(now)
        self._transmit()

    def _find_ways(self, now: float) -> None:
        changed = [port for port, seen in zip(self.ports, self._changes, strict=True) if port.changes != seen]
        self._changes = [port.changes for port in self.ports]
        for port in changed:
            if self._started and not port.active:
                self.tally.note("associations_lost", f"link {port.link.name} went down")
        for _, place, ports in self._ways:
            if any(place[0] in port.link.point_codes for port in changed):
                ports[:] = [port for port in self.ports if port.active and place[0] in port.link.point_codes]
                self._ends[place].path_changed(now, reachable=bool(ports))

    def _transmit(self) -> None:
        for outbox, place, ports in self._ways:
            if not outbox:
                continue
            if len(ports) == 1:
                ports[0].transmit(place, outbox)
            else:  # by SLS, which keeps each circuit's messages in order
                for at, port in enumerate(ports):
                    port.transmit(place, [each for each in outbox if (each[0] & 15) % len(ports) == at])
            outbox.clear()

    def _expire(self, circuit: Circuit, now: float) -> None:
        state = circuit.state
        if state <= TALKING:
            self._caller.expire(circuit, now)
        elif state is RINGING or state is COLLECTING or state is ANSWERED:
            self._callee.expire(circuit, now)
        else:
            if circuit.relation.reachable and state is not RESETTING:
                self._circuits.blame(circuit, Fault.UNACKNOWLEDGED, "the release was not acknowledged", now)
                if (call := circuit.call) and call.intent is not HELD:
                    self.tally.release.record(now - call.due)
            self._circuits.reset(circuit, now)

    def _place_due(self, now: float) -> None:
        demand, caller, tally, due = self._demand, self._caller, self.tally, self._due
        placed = 0
        while due <= now and placed < _MOST_A_STEP:
            placed += 1
            tally.lag.record(now - due)
            source = demand.source()
            call = demand.call(source, due)
            if why := caller.place(call, source.trunk, now) if now - due < self._timeout else Outcome.TOO_LATE:
                tally.counts[why] += 1
            due = next(self._times, inf)
        tally.counts["offered"] += placed
        self._due = due

    def _fill_window(self, now: float) -> None:
        """The sources take turns. One with no circuit is passed over, since no call is due until one can go."""
        demand, circuits, full = self._demand, self._circuits, 0
        if now >= self._closes or not self._left:
            self._window = 0
        while circuits.calls < self._window and self._left and full < len(demand.sources):
            source = next(demand.in_turn)
            if self._caller.place(demand.call(source, now), source.trunk, now):
                full += 1
            else:
                full, self._left = 0, self._left - 1
                self.tally.counts["offered"] += 1
        if full == len(demand.sources):
            self.tally.counts["window_unfilled"] += 1

    def _pace(self, now: float) -> None:
        circuits, caller = self._circuits, self._caller
        while self._to_hold and circuits.held_in_transit < _AT_ONCE:
            call, trunk = self._to_hold.pop()
            call.due = now
            if why := caller.place(call, trunk, now):
                caller.conclude(call, why, now)
        self._clearing = [each for each in self._clearing if each.call and each.state is RELEASING]
        while self._to_clear and len(self._clearing) < _AT_ONCE:
            circuit = self._to_clear.pop()
            if circuit.state is TALKING:
                caller.hang_up(circuit, Outcome.ANSWERED, now, now)
            elif circuit.state is ALERTED and circuit.call and circuit.call.intent in _GIVING_UP:
                caller.hang_up(circuit, _GIVING_UP[circuit.call.intent], now, now)
            else:  # it ends by itself
                continue
            self._clearing.append(circuit)
