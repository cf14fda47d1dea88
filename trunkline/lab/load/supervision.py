"""Reset, blocking and the circuit group query, as a far end that never blocks a circuit itself."""

from math import inf

from trunkline.circuits.circuit import Action
from trunkline.circuits.requests import Signal
from trunkline.config.values import runs
from trunkline.lab import isup
from trunkline.lab.load.caller import Caller
from trunkline.lab.load.circuits import (
    ALERTED,
    ANSWERED,
    DIALLED,
    DIALLING,
    IDLE,
    RESETTING,
    RINGING,
    TALKING,
    Circuit,
    Circuits,
    Relation,
    Trunk,
)
from trunkline.lab.load.dialects import Heard
from trunkline.lab.load.tally import Fault
from trunkline.mail import Block
from trunkline.wire.ranges import MOST_CIRCUITS, Range

#: Q.724's T20, T23 and their like: within this, the second copy of a group message must come.
_SECOND_COPY = 5.0
#: Q.763 §3.14. What is not here is transient.
_QUERIED = {IDLE: 0x0C, RINGING: 0x04, ANSWERED: 0x04, ALERTED: 0x08, TALKING: 0x08}
_UNEQUIPPED, _BLOCKED_BY_THEM = 0x03, {Block.MAINTENANCE: 0x02, Block.HARDWARE: 0x20}


class Supervision:
    def __init__(self, relation: Relation, by_cic: dict[int, Circuit], circuits: Circuits, caller: Caller) -> None:
        self._relation, self._by_cic, self._circuits, self._caller = relation, by_cic, circuits, caller
        self._words, self._tally = relation.dialect.supervision, circuits.tally
        self._first_copies: dict[tuple[int, Signal], float] = {}
        #: When the switch last reset or blocked something.
        self.last_heard = -inf

    def reset_group(self, trunk: Trunk, now: float) -> None:
        """Those that wait for it. After one timeout each asks again by itself, with RSC."""
        most = MOST_CIRCUITS if self._relation.dialect.resets_groups else 1
        for run in runs((cic for cic, each in trunk.circuits.items() if each.state is RESETTING), most):
            if len(run) == 1:
                self._circuits.reset(trunk.circuits[run[0]], now)
                continue
            octets = self._words.encode(Signal(Action.RESET, range=Range(len(run) - 1)))
            self._relation.outbox += [(run[0], octets)] * (2 if self._words.twice else 1)
            for cic in run:
                trunk.circuits[cic].blocks = frozenset()
                self._circuits.enter(trunk.circuits[cic], RESETTING, now + self._circuits.timeout)

    def reset(self, circuit: Circuit, heard: Heard, now: float) -> None:
        dialect, outgoing = self._relation.dialect, circuit.call is not None
        self._lose(circuit, "the switch reset the circuit", now)
        self._tally.counts["circuits_reset"] += 1
        circuit.blocks, self.last_heard = frozenset(), now
        if dialect.caller_releases and outgoing:  # Q.724 §1.15.1 b
            self._circuits.release(circuit, now)
            return
        self._relation.outbox.append((circuit.cic, dialect.released))
        self._free(circuit)

    def unequipped(self, circuit: Circuit, heard: Heard, now: float) -> None:
        self._tally.note(Fault.UNKNOWN_CIRCUIT, f"{circuit}: the switch does not have it")
        self._block(circuit, "unequipped")
        self._lose(circuit, "the switch does not have the circuit", now)
        self._circuits.free(circuit)

    def available(self, circuit: Circuit, heard: Heard, now: float) -> None:
        """Q.764 §2.13: a switch that thinks our user part is down sends no call until it has this."""
        self._relation.outbox.append((circuit.cic, isup.signal("UPA", circuit.cic).octets))

    def query(self, cic: int, span: int) -> None:
        def state(circuit: Circuit | None) -> int:
            if circuit is None:
                return _UNEQUIPPED
            call = _QUERIED.get(circuit.state, 0)
            return call and call | sum(bits for why, bits in _BLOCKED_BY_THEM.items() if why in circuit.blocks)

        if span < MOST_CIRCUITS:
            states = bytes(state(self._by_cic.get(cic + at)) for at in range(span + 1))
            self._relation.outbox.append((cic, isup.signal("CQR", cic, Range(span).encode(), states).octets))

    def receive(self, cic: int, signal: Signal, now: float) -> None:
        covers, self.last_heard = signal.range, now
        if signal.acknowledges:
            if signal.action is Action.RESET and covers:
                self._reset_done(cic, covers)
            return
        twice = covers and (signal.action, signal.reason) in self._words.twice
        if twice and self._first_copies.pop((cic, signal), -inf) < now - _SECOND_COPY:
            copies = self._first_copies  # in order of time
            while copies and copies[oldest := next(iter(copies))] < now - _SECOND_COPY:
                del copies[oldest]
            copies[cic, signal] = now
            return
        named = self._named(cic, covers)
        if signal.action is Action.RESET:
            self._group_reset(named, now)
            covers = covers and Range(covers.span, 0 if covers.span else None)
        else:
            self._blocking(named, signal, now)
        self._relation.outbox.append((cic, self._words.encode(signal._replace(acknowledges=True, range=covers))))

    def _named(self, cic: int, covers: Range | None) -> list[Circuit]:
        if covers and not covers.span and cic in self._by_cic:  # Q.724 §5.2: a prearranged group
            return list(self._by_cic[cic].trunk.circuits.values())
        span, status = covers or (0, None)
        named = (cic + at for at in range(span + 1) if status is None or status >> at & 1)
        return [self._by_cic[each] for each in named if each in self._by_cic]

    def _reset_done(self, cic: int, covers: Range) -> None:
        for circuit in self._named(cic, Range(covers.span)):
            if circuit.state is RESETTING:
                if covers.span and (covers.status or 0) >> circuit.cic - cic & 1:
                    self._block(circuit, Block.MAINTENANCE)
                self._circuits.free(circuit)

    def _group_reset(self, named: list[Circuit], now: float) -> None:
        self._tally.counts["circuits_reset"] += len(named)
        for circuit in named:  # or a repeat attempt might take one, ahead of our acknowledgement
            circuit.trunk.free.discard(circuit.cic)
        for circuit in named:
            self._lose(circuit, "the switch reset the circuit", now)
        for circuit in named:
            circuit.blocks = frozenset()
            self._free(circuit)

    def _blocking(self, named: list[Circuit], signal: Signal, now: float) -> None:
        if signal.action is Action.UNBLOCK:
            for circuit in named:
                circuit.blocks -= {signal.reason}
                if circuit.state is IDLE:
                    self._circuits.free(circuit)
            return
        self._tally.counts["circuits_blocked"] += len(named)
        for circuit in named:
            self._block(circuit, signal.reason)
        for circuit in named:
            if signal.reason is not Block.MAINTENANCE:
                self._lose(circuit, f"the switch blocked the circuit for a {signal.reason} fault", now)
                self._free(circuit)
            elif circuit.state in (DIALLING, DIALLED):  # Q.724 §5.1, Q.764 §2.8.2.1
                self._lose(circuit, "", now)
                self._circuits.release(circuit, now)

    def _block(self, circuit: Circuit, reason: str) -> None:
        circuit.blocks |= {reason}
        circuit.trunk.free.discard(circuit.cic)

    def _lose(self, circuit: Circuit, why: str, now: float) -> None:
        if circuit.state is not IDLE:
            circuit.excused_until = now + self._circuits.timeout
        self._caller.interrupt(circuit, why, now)

    def _free(self, circuit: Circuit) -> None:
        """Our own reset still waits for its acknowledgement."""
        if circuit.state is not RESETTING:
            self._circuits.free(circuit)
