"""Systematic test calls (GTX7 §2.8.1), for any SS7 system.

The circuits take their turns evenly over the period. A turn comes from the clock alone, so nothing is stored
and a new owner keeps the round going. A circuit that is not fit at its turn waits for the next round.
"""

from collections.abc import Iterator

from msgspec.structs import replace

from trunkline.calls.clock import NEVER
from trunkline.circuits.bank import Bank
from trunkline.circuits.circuit import Circuit, Phase, Tester
from trunkline.config.model import TrunkGroup


class Routine:
    def __init__(self, group: TrunkGroup, bank: Bank) -> None:
        self._bank, self._cics = bank, group.cics if group.routine_test else ()
        self._one_way, self._step = group.direction == "outgoing", group.routine_test / max(len(self._cics), 1)
        self._next, self.next_wake = 0, NEVER

    def begin(self, now: float) -> None:
        if self._cics:
            self._next = int(now // self._step) + 1
            self.next_wake = self._next * self._step

    def due(self, now: float) -> Iterator[Circuit]:
        """Those to test now, touched."""
        for _ in self._cics:
            if now < self.next_wake:
                return
            circuit = self._bank.circuits[self._cics[self._next % len(self._cics)]]
            self._next += 1
            self.next_wake = self._next * self._step
            if (self._one_way or self._bank.controls(circuit.cic)) and _fit(circuit):
                yield self._bank.touch(circuit)
        if now >= self.next_wake:  # more than a round behind
            self.begin(now)


def _fit(circuit: Circuit) -> bool:
    """Free for an outgoing call, or kept from one only by our own last test."""
    retested = circuit.failed_test is Tester.WE
    return circuit.phase is Phase.IDLE and not (replace(circuit, failed_test=None) if retested else circuit).barred
