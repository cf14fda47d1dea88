"""The circuit group query (Q.764 §2.8.3): telling the far exchange our view of circuits, and mending by its view."""

from trunkline.circuits.circuit import Action, Alarm, Circuit, Phase
from trunkline.config.values import format_cics, runs
from trunkline.mail import Block, Shared
from trunkline.systems.ss7 import Ss7System
from trunkline.wire import Malformed
from trunkline.wire.isup import Message, Type, encode_body
from trunkline.wire.ranges import MOST_CIRCUITS, Range

_TIMER = "T28"

# The circuit state indicator (Q.763 §3.14)
_TRANSIENT, _UNEQUIPPED = 0x00, 0x03
_CALL, _INCOMING, _OUTGOING, _IDLE = 0x0C, 0x04, 0x08, 0x0C
_LOCAL, _REMOTE = 1, 2
_SHIFTS = {Block.MAINTENANCE: 0, Block.HARDWARE: 4}
_CALL_STATES = {
    Phase.IDLE: _IDLE,
    **dict.fromkeys((Phase.IN_ADDRESS, Phase.IN_ALERTING, Phase.IN_ANSWERED), _INCOMING),
    **dict.fromkeys((Phase.OUT_ALERTING, Phase.OUT_ANSWERED), _OUTGOING),
}
_MIRROR = {_IDLE: _IDLE, _INCOMING: _OUTGOING, _OUTGOING: _INCOMING}


class Queries:
    def __init__(self, system: Ss7System) -> None:
        self._system, self._bank, self._supervision = system, system.bank, system.supervision
        group = system.group
        self._equipped = {
            cic
            for other in system.config.ss7_groups
            if (other.point_code, other.protocol) == (group.point_code, group.protocol)
            for cic in other.cics
        }

    def ask(self, circuits: list[Circuit]) -> None:
        for run in runs((circuit.cic for circuit in circuits), MOST_CIRCUITS):
            self._bank.circuits[run[0]].watch[_awaited(len(run) - 1)] = self._bank.after(_TIMER)
            self._system.relation.send(run[0], encode_body(Message(Type.CQM, (Range(len(run) - 1).encode(),))))

    def expire(self, circuit: Circuit, now: float) -> None:
        if any(name.startswith(_TIMER) and deadline <= now for name, deadline in circuit.watch.items()):
            self._bank.raise_alarm([circuit], Alarm.QUERY_UNANSWERED)

    def answer(self, cic: int, query: Message, shared: Shared | None) -> None:
        covers = _range(query)
        states = bytes(self._state(cic + at) for at in range(covers.span + 1))
        self._system.relation.acknowledge(cic, encode_body(Message(Type.CQR, (covers.encode(), states))), shared)

    def _state(self, cic: int) -> int:
        circuit = self._bank.circuits.get(cic)
        if circuit is None:  # another trunk group fills in its own
            return 0 if cic in self._equipped else _UNEQUIPPED
        pending, told = self._supervision.requests.pending, self._supervision.told(circuit)
        if circuit.resetting or circuit.lifting or any(pending(circuit, Action.BLOCK, why) for why in told):
            return _TRANSIENT
        state = _CALL_STATES.get(circuit.phase, _TRANSIENT)
        for reason, shift in _SHIFTS.items() if state else ():
            state |= ((reason in told) * _LOCAL | (reason in circuit.remote) * _REMOTE) << shift
        return state

    def reconcile(self, cic: int, response: Message) -> None:
        covers, states = _range(response), response.mandatory[1]
        if len(states) != covers.span + 1:
            raise Malformed(f"CQR has {len(states)} states for {covers.span + 1} circuits")
        first = self._bank.circuits.get(cic)
        if first is None or not self._bank.touch(first).watch.pop(_awaited(covers.span), None):
            return
        self._bank.clear_alarm([first], Alarm.QUERY_UNANSWERED)
        circuits = self._bank.among(cic, (2 << covers.span) - 1)
        mended = [circuit.cic for circuit in circuits if self._mend(circuit, states[circuit.cic - cic])]
        if mended:
            text = f"CIC {format_cics(mended)}: the far exchange's state differed"
            self._system.turn.raise_alarm("query_mismatches", text, mended)

    def _mend(self, circuit: Circuit, theirs: int) -> bool:
        ours = self._state(circuit.cic)
        if theirs & 0x0F == _UNEQUIPPED:
            known = circuit.unequipped
            self._supervision.unequipped(circuit)
            return not known
        if not (theirs & _CALL and ours & _CALL):
            return False
        if circuit.unequipped or theirs & _CALL != _MIRROR[ours & _CALL]:
            self._supervision.reset([circuit], "the far exchange has another call state")
            return True
        mended = False
        for reason, shift in _SHIFTS.items():
            they_block, they_know = bool(theirs >> shift & _LOCAL), bool(theirs >> shift & _REMOTE)
            if they_block != (reason in circuit.remote):
                self._supervision.set_remote([circuit], reason, blocked=they_block)
                mended = True
            if they_know != (reason in self._supervision.told(circuit)):
                self._supervision.correct([circuit], reason, believed=they_know)
                mended = True
        return mended


def unanswered(first: Circuit) -> bool:
    return any(name.startswith(_TIMER) for name in first.watch) or Alarm.QUERY_UNANSWERED in first.alarms


def _awaited(span: int) -> str:
    """The timer's name holds the range, so that a response mends only the circuits that we asked about."""
    return f"{_TIMER}/{span}"


def _range(message: Message) -> Range:
    covers = Range.decode(message.mandatory[0], with_status=False)
    if covers.span >= MOST_CIRCUITS:
        raise Malformed(f"{message.name} cannot cover {covers.span + 1} circuits")
    return covers
