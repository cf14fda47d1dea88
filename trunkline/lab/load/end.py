"""One far end, which is a point code and a user part: which message may come in which state, and who takes it."""

from collections.abc import Callable

from trunkline.lab.load.callee import Callee
from trunkline.lab.load.caller import Caller
from trunkline.lab.load.circuits import (
    ALERTED,
    ANSWERED,
    COLLECTING,
    DIALLED,
    DIALLING,
    HELD,
    IDLE,
    REFUSING,
    RELEASING,
    RESETTING,
    RINGING,
    TALKING,
    Circuit,
    Circuits,
    Relation,
    State,
    Trunk,
)
from trunkline.lab.load.dialects import Heard, Kind
from trunkline.lab.load.scenario import Group
from trunkline.lab.load.supervision import Supervision
from trunkline.lab.load.tally import Fault
from trunkline.mail import Block
from trunkline.wire import Malformed

Handler = Callable[[Circuit, Heard, float], None]

_SEIZE = Kind.SEIZE
_SEIZING = DIALLING, DIALLED
_OUTGOING = *_SEIZING, ALERTED, TALKING
_INCOMING = COLLECTING, RINGING, ANSWERED, REFUSING


def _ignore(circuit: Circuit, heard: Heard, now: float) -> None:
    pass


class End:
    def __init__(self, relation: Relation, circuits: Circuits, caller: Caller, callee: Callee) -> None:
        self.relation, self._circuits, self._caller, self._callee = relation, circuits, caller, callee
        self._dialect, self._read, self._tally = relation.dialect, relation.dialect.read, circuits.tally
        self.trunks: list[Trunk] = []
        self._by_cic: dict[int, Circuit] = {}
        self.supervision = supervision = Supervision(relation, self._by_cic, circuits, caller)
        tup = relation.dialect.caller_releases
        crossing: tuple[Kind, ...] = (
            Kind.ALERT,
            Kind.ANSWER,
            Kind.CLEAR_BACK,
            Kind.DIGITS,
            Kind.CONTINUITY,
            Kind.WHO_CALLS,
        )
        crossing += Kind.CHARGE, Kind.RECEIPT
        legal: list[tuple[tuple[Kind, ...], tuple[State, ...], Handler]] = [
            (crossing, (RELEASING, RESETTING), _ignore),
            ((Kind.CONGESTION, Kind.TEST_CALL, Kind.REMARK), tuple(State), _ignore),
            ((Kind.OTHER,), (*_OUTGOING, *_INCOMING, RELEASING, RESETTING), _ignore),
            ((Kind.ALERT,), _SEIZING, caller.alerted),
            ((Kind.ANSWER,), (*_SEIZING, ALERTED), caller.answered),
            ((Kind.CLEAR_BACK if tup else Kind.RELEASE,), _OUTGOING, caller.cleared),
            ((Kind.WHO_CALLS,), _OUTGOING, caller.identify),
            ((Kind.CHARGE,), (ALERTED, TALKING), caller.charged),
            ((Kind.RECEIPT,), (ANSWERED,), callee.acknowledged),
            ((Kind.DIGITS,), _INCOMING, callee.more_digits),
            ((Kind.CONTINUITY,), (COLLECTING,), callee.continuity),
            ((Kind.CONTINUITY,), (IDLE,), _ignore),  # of a test call
            ((Kind.RELEASE,), (IDLE, *_INCOMING, RELEASING, RESETTING), self._release),
            ((Kind.RELEASED,), (RELEASING, RESETTING), self._released),
            ((Kind.RESET,), tuple(State), supervision.reset),
            ((Kind.UNEQUIPPED,), tuple(State), supervision.unequipped),
            ((Kind.USER_PART_TEST,), tuple(State), supervision.available),
        ]
        self._handlers: list[dict[State, Handler]] = [{} for _ in range(max(Kind) + 1)]
        for kinds, states, handler in legal:
            for kind in kinds:
                self._handlers[kind].update(dict.fromkeys(states, handler))

    def add(self, group: Group) -> Trunk:
        self.trunks.append(trunk := Trunk(group, self.relation))
        self._circuits.equip(trunk, group.cics)
        self._by_cic.update(trunk.circuits)
        return trunk

    def receive(self, cic: int, octets: bytes, now: float) -> None:
        heard, circuit = self._read(octets), self._by_cic.get(cic)
        if circuit is not None:
            if heard.kind is _SEIZE:
                self._seized(circuit, octets, now)
                return
            if handle := self._handlers[heard.kind].get(circuit.state):
                handle(circuit, heard, now)
                return
        if heard.signal:
            self.supervision.receive(cic, heard.signal, now)
        elif heard.kind is Kind.QUERY:
            self.supervision.query(cic, heard.value)
        elif circuit is None and heard.kind is Kind.RESET:  # the switch may have more circuits than we play
            self.relation.outbox.append((cic, self._dialect.released))
        elif circuit is None:
            text = f"{self._name(octets)} for CIC {cic}, which {self.trunks[0].name} does not have"
            self._tally.note(Fault.UNKNOWN_CIRCUIT, text)
        elif heard.kind is Kind.MALFORMED:
            self._tally.note(Fault.MALFORMED, f"{circuit}: {self._name(octets)}, {octets[:40].hex()}")
        else:
            self._unexpected(circuit, octets, now)
            if circuit.state is IDLE and heard.kind is not Kind.RELEASED:  # Q.724 §6.5, Q.764 §2.9.5.1
                self._circuits.reset(circuit, now)

    def _name(self, octets: bytes) -> str:
        return self._dialect.signal(octets).name

    def _unexpected(self, circuit: Circuit, octets: bytes, now: float) -> None:
        text = f"{self._name(octets)} while {circuit.state.name.lower()}"
        self._circuits.blame(circuit, Fault.ILLEGAL_SEQUENCE, text, now)

    def _seized(self, circuit: Circuit, octets: bytes, now: float) -> None:
        try:
            address = self._dialect.address(octets)
        except Malformed as error:
            self._tally.note(Fault.MALFORMED, f"{circuit}: {error}")
            return
        if circuit.state is IDLE:
            self._circuits.occupy(circuit)
        elif circuit.call and not circuit.call.replied:
            self._tally.counts["glare"] += 1
            circuit.excused_until = now + self._circuits.timeout  # the loser's digits may still be on their way
            if circuit.state is RELEASING or circuit.cic & 1 == self.relation.controls:
                return
            self._caller.try_again(circuit, now)
        else:
            if circuit.state is not RESETTING:
                self._unexpected(circuit, octets, now)
                self._caller.interrupt(circuit, "the switch seized the circuit again", now)
                self._circuits.reset(circuit, now)
            return
        if circuit.blocks and self._dialect.supervision.call_lifts_block:
            circuit.blocks -= {Block.MAINTENANCE}
        self._callee.seized(circuit, address, now)

    def _release(self, circuit: Circuit, heard: Heard, now: float) -> None:
        self.relation.outbox.append((circuit.cic, self._dialect.released))
        state = circuit.state
        # After crossed releases ours is still to be acknowledged. But CLF is a calling end's answer to RSC.
        if state is not RELEASING and (state is not RESETTING or self._dialect.caller_releases):
            self._circuits.free(circuit)

    def _released(self, circuit: Circuit, heard: Heard, now: float) -> None:
        if (call := circuit.call) and call.intent is not HELD:
            self._tally.release.record(now - call.due)
        self._circuits.free(circuit)

    def path_changed(self, now: float, *, reachable: bool) -> None:
        """What was on its way may never have come, so whatever waits for an acknowledgement asks again."""
        relation = self.relation
        relation.reachable = reachable
        relation.excused_until = max(relation.excused_until, now + 2 * self._circuits.timeout)
        for trunk in self.trunks if reachable else ():
            self.supervision.reset_group(trunk, now)
            for circuit in trunk.circuits.values():
                if circuit.state is RELEASING:
                    self._circuits.release(circuit, now)
