"""What a new owner of a trunk group may believe of the circuits that it finds in the store.

missing or unreadable   memory mutilation (Q.724 §1.15): reset those circuits
after a long stop       nobody is still talking: close the calls at the last moment known, and reset their circuits
possibly stale          an idle circuit may carry a call that we have forgotten, and a call may have ended:
                        reset all but the answered calls, and ask the far end about those
"""

from trunkline.calls.events import failure
from trunkline.calls.legs import IncomingLeg
from trunkline.circuits.circuit import Circuit, Phase
from trunkline.config.values import format_cics
from trunkline.group import Takeover
from trunkline.systems.ss7 import Ss7System
from trunkline.wire.causes import Q850

_ANSWERED = (Phase.IN_ANSWERED, Phase.OUT_ANSWERED)


def recover(system: Ss7System, found: dict[int, Circuit | None], takeover: Takeover) -> bool:
    """`found` is every stored record, with None for an unreadable one. True if legs may have been lost."""
    circuits, turn = system.bank.circuits, system.turn
    missing = [circuit for cic, circuit in circuits.items() if not found.get(cic)]
    if found and missing and not takeover.reloaded:
        text = "the stored state is missing, damaged, or for another system or point code"
        cics = [each.cic for each in missing]
        turn.raise_alarm("damaged_records", f"CIC {format_cics(cics)}: {text}", cics)
    for cic, circuit in found.items():
        if circuit and cic not in circuits:
            _cut_short(system, circuit, "the circuit was removed", takeover.stopped_at)
    believed = [circuit for cic, circuit in circuits.items() if found.get(cic)]
    doomed, reason = [], ""
    if takeover.stopped_at is not None:
        doomed = [circuit for circuit in believed if takeover.stale or circuit.phase is not Phase.IDLE]
        reason = "the exchange was stopped for too long"
    elif takeover.stale:
        doomed = [circuit for circuit in believed if circuit.phase not in _ANSWERED]
        reason = "the store may have lost writes"
    moved = _leave_old_endpoints(system, believed)
    if system.gateway:
        system.gateway.take_over(missing + doomed)
    _give_up(system, doomed, reason, takeover.stopped_at)
    _give_up(system, [circuit for circuit in moved if circuit.leg], "its gateway endpoint has changed", None)
    if takeover.stale and takeover.stopped_at is None:
        for circuit in believed:
            system.bank.touch(circuit).doubted = circuit.phase in _ANSWERED
    system.supervision.recover(missing)
    return (bool(missing) and not takeover.reloaded) or None in found.values() or takeover.doubtful


def _leave_old_endpoints(system: Ss7System, circuits: list[Circuit]) -> list[Circuit]:
    """Those whose stored endpoint is no longer the one that the exchange file gives them."""
    media = system.group.media
    moved = [each for each in circuits if each.endpoint and each.endpoint.name != (media and media.endpoint(each.cic))]
    system.supervision.gateway_up(moved)
    for circuit in moved:
        if circuit.endpoint and system.gateway:
            system.gateway.leave(circuit.endpoint)
        system.bank.touch(circuit).endpoint = None
    return moved


def _cut_short(system: Ss7System, circuit: Circuit, reason: str, ended: float | None) -> None:
    if leg := circuit.leg:
        circuit.leg = None
        system.bank.legs.pop(leg.id, None)
        release = failure(Q850.TEMPORARY_FAILURE, reason)
        system.control.close(leg, release, cut_short=isinstance(leg, IncomingLeg), ended=ended)


def _give_up(system: Ss7System, circuits: list[Circuit], reason: str, ended: float | None) -> None:
    if circuits:
        cics = [circuit.cic for circuit in circuits]
        system.turn.raise_alarm("doubtful_circuits", f"CIC {format_cics(cics)} is reset: {reason}", cics)
        for circuit in circuits:
            _cut_short(system, circuit, reason, ended)
        system.supervision.reset(circuits, reason)


def probe(system: Ss7System) -> None:
    """Ask the far exchange whether it still has the calls that we doubt."""
    for circuit in system.bank.circuits.values():
        if circuit.doubted:
            system.bank.touch(circuit).doubted = False
            system.probe(circuit)
