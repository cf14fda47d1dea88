"""Circuits that the exchange file no longer has: blocked for maintenance, so that their calls go on and none is added.

The block is stored like any other, with a mark that it is the drain's. So a new owner says nothing twice, and a
circuit that the file gets back loses that block but not the operator's.
"""

from collections.abc import Collection, Iterable

from trunkline.circuits.bank import Bank
from trunkline.circuits.circuit import Action, Circuit, Phase
from trunkline.circuits.initiative import MAINTENANCE
from trunkline.circuits.requests import covered
from trunkline.circuits.supervision import Supervision
from trunkline.mail import Command, Order


class Drain:
    def __init__(self, cics: Collection[int], bank: Bank, supervision: Supervision) -> None:
        self._cics, self._bank, self._supervision = cics, bank, supervision

    def begin(self, gone: Iterable[Circuit]) -> None:
        """Bring the stored circuits into line with the settings. `gone` are the stored ones that these lack."""
        circuits, supervision = self._bank.circuits, self._supervision
        for first in circuits.values():  # a repeat must not touch a circuit that may now be another group's
            for request in first.requests:
                for cic in [cic for cic in covered(first, request) if cic not in circuits]:
                    request.mask &= ~(1 << cic - self._bank.touch(first).cic)
        blocks = ((first, request) for first in gone for request in first.requests if request.action is Action.BLOCK)
        supervision.restate(
            [circuits[cic] for cic in sorted({cic for each in blocks for cic in covered(*each)}) if cic in circuits]
        )
        back = [each for each in circuits.values() if each.drain_blocked and each.cic not in self._cics]
        fresh = [each for each in circuits.values() if each.cic in self._cics and MAINTENANCE not in each.local]
        for circuit in back + fresh:
            circuit.drain_blocked = circuit.cic in self._cics
        supervision.unblock(back, MAINTENANCE)
        supervision.block(fresh, MAINTENANCE)

    def screen(self, command: Command, circuits: list[Circuit]) -> list[Circuit]:
        """Those that an order is to reach. On a draining circuit, it only says whose the block is."""
        if command.order not in (Order.BLOCK, Order.UNBLOCK) or command.reason is not MAINTENANCE:
            return circuits
        for circuit in circuits:
            if circuit.cic in self._cics:
                circuit.drain_blocked = command.order is Order.UNBLOCK
        return [circuit for circuit in circuits if circuit.cic not in self._cics]

    def in_use(self) -> list[int]:
        """Those with a call or a connection, or whose block the far exchange can still be expected to acknowledge."""
        if not self._cics:
            return []
        circuits = self._bank.circuits.values()
        requests = ((first, request) for first in circuits for request in first.requests)
        asked = {cic for first, each in requests if each.repeat_at and not each.alarmed for cic in covered(first, each)}
        return [each.cic for each in circuits if each.cic in self._cics and (each.cic in asked or _occupied(each))]


def _occupied(circuit: Circuit) -> bool:
    endpoint = circuit.endpoint
    return circuit.phase is not Phase.IDLE or bool(endpoint and endpoint.connection and not endpoint.silent)
