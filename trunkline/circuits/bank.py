"""The circuits of one trunk group, with the indexes that are rebuilt from them: free pool, legs and timers.

Whoever is about to change a circuit calls `touch`. The bank does the rest: it files the circuit as
free or not, queues its next deadline, and lists it for the store.
"""

from collections.abc import Iterable, Iterator

from trunkline.calls.clock import AlarmClock
from trunkline.calls.turn import Turn
from trunkline.circuits.circuit import Alarm, Circuit, Phase
from trunkline.circuits.selection import InOrder, LongestIdle, Pool
from trunkline.config.model import CircuitGroup
from trunkline.config.values import format_cics

_IDLE = Phase.IDLE


class Bank:
    def __init__(self, group: CircuitGroup, home: int, turn: Turn, circuits: Iterable[Circuit]) -> None:
        self._turn, self._durations = turn, group.durations()
        self._controlled_parity = 0 if home > (group.point_code or 0) else 1
        self._pool: Pool = (
            LongestIdle(self.controls)
            if group.selection == "longest_idle"
            else InOrder(ascending=group.selection == "ascending")
        )
        self.circuits = {circuit.cic: circuit for circuit in circuits}
        self.legs = {circuit.leg.id: circuit for circuit in self.circuits.values() if circuit.leg}
        self._changed: dict[int, Circuit] = {}
        self._unfiled: list[Circuit] = []
        self._clock = AlarmClock(lambda cic: self.circuits[cic].deadline())
        self.next_wake = self._clock.next_wake
        for circuit in sorted(self.circuits.values(), key=lambda circuit: circuit.idle_since):
            self._clock.wind(circuit.cic, circuit.deadline())
            if circuit.phase is _IDLE and not circuit.barred:
                self._pool.add(circuit.cic)

    def controls(self, cic: int) -> bool:
        """Q.724 §2.5: the higher point code controls the even circuits."""
        return cic & 1 == self._controlled_parity

    def touch(self, circuit: Circuit) -> Circuit:
        self._changed[circuit.cic] = circuit
        self._unfiled.append(circuit)
        return circuit

    @property
    def changed(self) -> Iterable[Circuit]:
        """Those touched so far in this turn."""
        return self._changed.values()

    def among(self, first: int, mask: int) -> list[Circuit]:
        """Those of our circuits that a status field names, touched."""
        named = (self.circuits.get(first + at) for at in range(mask.bit_length()) if mask >> at & 1)
        return [self.touch(circuit) for circuit in named if circuit]

    def occupy(self, circuit: Circuit, phase: Phase) -> None:
        circuit.phase = phase
        self._pool.discard(circuit.cic)

    def select(self, avoid: tuple[int, ...]) -> Circuit | None:
        self._file()
        skipped = []
        while (cic := self._pool.take()) in avoid:
            skipped.append(self.circuits[cic])
        for circuit in skipped:
            self.touch(circuit)
        return None if cic is None else self.touch(self.circuits[cic])

    def _file(self) -> None:
        pool = self._pool
        for circuit in self._unfiled:
            if circuit.phase is not _IDLE or circuit.barred:
                pool.discard(circuit.cic)
            elif circuit.cic not in pool:
                circuit.idle_since = self._turn.now
                pool.add(circuit.cic)
        self._unfiled.clear()

    def after(self, timer: str) -> float:
        """The deadline of a timer that starts now."""
        return self._turn.now + self._durations[timer]

    def expired(self, circuit: Circuit, timer: str) -> None:
        self._turn.expired(circuit.cic, timer)

    def due(self) -> Iterator[Circuit]:
        """The circuits with an expired timer, touched."""
        return (self.touch(self.circuits[cic]) for cic in self._clock.due(self._turn.due))

    def take_changed(self) -> list[Circuit]:
        self._file()
        changed = list(self._changed.values())
        self._changed.clear()
        for circuit in changed:
            self._clock.wind(circuit.cic, circuit.deadline())
        return changed

    def raise_alarm(self, circuits: Iterable[Circuit], alarm: Alarm) -> None:
        if fresh := [circuit for circuit in circuits if alarm not in circuit.alarms]:
            for circuit in fresh:
                circuit.alarms.add(alarm)
            cics = [circuit.cic for circuit in fresh]
            self._turn.raise_alarm(alarm.name.lower(), f"CIC {format_cics(cics)}: {alarm}", cics, kind="alarms")

    def clear_alarm(self, circuits: Iterable[Circuit], alarm: Alarm) -> None:
        if standing := [circuit for circuit in circuits if alarm in circuit.alarms]:
            for circuit in standing:
                circuit.alarms.remove(alarm)
            cics = [circuit.cic for circuit in standing]
            self._turn.clear_alarm(alarm.name.lower(), f"CIC {format_cics(cics)}: cleared: {alarm}", cics)
