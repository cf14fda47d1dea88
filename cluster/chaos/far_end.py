"""A far exchange on one trunk group, with no socket or clock: messages and the time go in, messages come out.

    caller:  IDLE -> DIALLED -> ALERTED -> TALKING -> RELEASING -> IDLE
    callee:  IDLE -> RINGING ------------> TALKING -> RELEASING, or in TUP CLEARED_BACK -> IDLE

It recovers as the standards say, so whatever stays stuck is the exchange's doing, and it notes in the
ledger each time that it had to.
"""

from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from heapq import heappop, heappush
from math import inf

from cluster.chaos.charging import Charges
from cluster.chaos.ledger import HELD, Call, Harm, Ledger, Place, Script
from trunkline.circuits.circuit import Action
from trunkline.circuits.requests import Signal
from trunkline.circuits.throttle import Throttle
from trunkline.lab.load.dialects import Dialect, Heard, Kind
from trunkline.wire import Malformed
from trunkline.wire.numbers import END_OF_PULSING
from trunkline.wire.ranges import Range

#: Seconds to wait for address complete or answer, and for an acknowledgement. Both outlast a frozen actor.
SET_UP, REPEAT = 8.0, 6.0
#: How long a congestion level is obeyed: as long as Trunkline itself does by default.
CONGESTION_LASTS = 5.0
_SECOND_GROUP_RESET = 5.0  # Q.724's T20
#: Guard timers seldom expire, so a scan this often costs less than a heap would.
_SCAN = 0.25
_CALLING = "155501000"


class State(Enum):
    IDLE = auto()
    DIALLED = auto()
    ALERTED = auto()
    RINGING = auto()
    TALKING = auto()
    CLEARED_BACK = auto()
    RELEASING = auto()
    RESETTING = auto()


_IDLE, _DIALLED, _ALERTED, _RINGING, _TALKING, _CLEARED_BACK, _RELEASING, _RESETTING = State
_IN_CALL = (_DIALLED, _ALERTED, _RINGING, _TALKING)


@dataclass(slots=True)
class Circuit:
    cic: int
    place: Place
    state: State = _IDLE
    call: Call | None = None
    outgoing: bool = False
    guard: float = inf
    follows_outage: bool = False

    @property
    def waiting(self) -> bool:
        """For a message from the exchange."""
        return self.guard != inf


class FarEnd:
    def __init__(self, name: str, circuits: int, dialect: Dialect, ledger: Ledger) -> None:
        self.name, self.dialect, self._ledger = name, dialect, ledger
        self.circuits = [Circuit(cic, (name, cic)) for cic in range(circuits)]
        #: What it has to send, as CIC and octets. The transport empties it.
        self.outbox: list[tuple[int, bytes]] = []
        words = dialect.charging
        self.charges = Charges(words, ledger, lambda *sent: self.outbox.append(sent), REPEAT) if words else None
        #: The CICs of the calls that it placed to be held.
        self.held: set[int] = set()
        self.obeys_congestion = True
        #: When the latest call to have reached it was placed.
        self.newest_arrival = -inf
        self._idle = OrderedDict.fromkeys(range(circuits))
        self._throttle = Throttle(0, 0, CONGESTION_LASTS)
        #: When a party next acts: the time, the CIC and the call's number.
        self._cues: list[tuple[float, int, str]] = []
        self._first_group_resets: dict[tuple[int, int], float] = {}
        self._scan_at = 0.0
        self._handlers: dict[Kind, Callable[[Circuit, Heard, float], None]] = {
            Kind.ALERT: self._alerted,
            Kind.ANSWER: self._answered,
            Kind.RELEASE: self._release,
            Kind.CLEAR_BACK: self._cleared_back,
            Kind.RELEASED: self._released,
            Kind.RESET: self._reset,
            Kind.GROUP_RESET: self._group_reset,
            Kind.CHARGE: self._charging,
            Kind.RECEIPT: self._charging,
            Kind.CONGESTION: lambda *_: None,
        }

    @property
    def busy(self) -> int:
        return len(self.circuits) - len(self._idle)

    def unsettled(self) -> list[Circuit]:
        """The circuits that are neither idle nor in a held call that is up at both ends."""
        return [each for each in self.circuits if each.state is not _IDLE and not _held_and_up(each)]

    # What its subscribers do

    def place(self, prefix: str, script: Script, now: float) -> Call | None:
        if not self._idle:
            self._ledger.unplaced["no_circuit"] += 1
            return None
        if script is not HELD and self.obeys_congestion and not self._throttle.admits(now):
            self._ledger.unplaced["held_back"] += 1
            return None
        circuit = self.circuits[self._idle.popitem(last=False)[0]]
        circuit.call = call = self._ledger.open(prefix, script, circuit.place, now)
        call.follows_outage, circuit.follows_outage, circuit.outgoing = circuit.follows_outage, False, True
        if script is HELD:
            self.held.add(circuit.cic)
        self._send(circuit, self.dialect.seizure(call.called + END_OF_PULSING, _CALLING), _DIALLED, now + SET_UP)
        return call

    def clear_held(self, most: int, now: float) -> None:
        for circuit in [self.circuits[cic] for cic in self.held if self.circuits[cic].state is _TALKING][:most]:
            self._act(circuit, now)

    def _cue(self, circuit: Circuit, call: Call, delay: float, now: float) -> None:
        if not delay:
            self._act(circuit, now)
        elif delay != inf:
            heappush(self._cues, (now + delay, circuit.cic, call.called))

    def _act(self, circuit: Circuit, now: float) -> None:
        """The party picks up, or hangs up."""
        call, dialect = circuit.call, self.dialect
        assert call
        if circuit.state is _RINGING:
            call.picked_up = True
            self._send(circuit, dialect.answer, _TALKING)
            if self.charges:
                self.charges.begin(circuit.place, call, now)
            if call.script.callee_hangs_up:
                self._cue(circuit, call, call.script.talk, now)
        elif circuit.state is _TALKING:
            call.hung_up = True
            if circuit.outgoing or not dialect.caller_releases:
                self._start_release(circuit, now)
            else:
                self._send(circuit, dialect.clear_back, _CLEARED_BACK, now + REPEAT)

    # Time

    def next_wake(self) -> float:
        wake = min(self._cues[0][0], self._scan_at) if self._cues else self._scan_at
        return min(wake, self.charges.next_wake()) if self.charges else wake

    def expire(self, now: float) -> None:
        if self.charges:
            self.charges.expire(now)
        cues = self._cues
        while cues and cues[0][0] <= now:
            _, cic, called = heappop(cues)
            circuit = self.circuits[cic]
            if circuit.call and circuit.call.called == called:
                self._act(circuit, now)
        if now < self._scan_at:
            return
        self._scan_at = now + _SCAN
        for circuit in [each for each in self.circuits if each.guard <= now]:
            if circuit.state in _IN_CALL:
                self._end_call(circuit)
                self._start_release(circuit, now)
            else:
                self._ledger.note(Harm.MESSAGES_LOST, circuit.place, f"no reply while {circuit.state.name}")
                if circuit.call and circuit.state is _CLEARED_BACK:
                    circuit.call.overdue = True
                self._repeat(circuit, now)

    def reconnected(self, now: float) -> None:
        """What was sent on the last association may never have come."""
        for circuit in self.circuits:
            circuit.follows_outage = True
            if circuit.state in (_RELEASING, _RESETTING):
                self._repeat(circuit, now)

    def _repeat(self, circuit: Circuit, now: float) -> None:
        words, state = self.dialect, circuit.state
        octets = {_RELEASING: words.release, _RESETTING: words.reset, _CLEARED_BACK: words.clear_back_again}[state]
        self._send(circuit, octets, state, now + REPEAT)

    # What the exchange says

    def receive(self, cic: int, octets: bytes, now: float) -> None:
        if cic >= len(self.circuits):
            self._ledger.note(Harm.MESSAGES_STRAY, (self.name, cic), "a message for a circuit that does not exist")
            return
        heard, circuit = self.dialect.read(octets), self.circuits[cic]
        if heard.level:
            self._throttle.overloaded(heard.level, now)
        if heard.kind is not Kind.SEIZE:
            self._handlers.get(heard.kind, self._unexpected)(circuit, heard, now)
            return
        try:
            called = self.dialect.address(octets)[0].removesuffix(END_OF_PULSING)
        except Malformed:
            self._unexpected(circuit, Heard(Kind.MALFORMED), now)
        else:
            self._seized(circuit, called, now)

    def _seized(self, circuit: Circuit, called: str, now: float) -> None:
        call, note = self._ledger.calls.get(called), self._ledger.note
        if circuit.state in (_RELEASING, _RESETTING):  # the acknowledgement was lost, and our repeat will clear this
            note(Harm.MESSAGES_STRAY, circuit.place, f"a call while {circuit.state.name}")
        elif call and call is circuit.call:
            note(Harm.MESSAGES_REPEATED, circuit.place, f"call {called} came twice")
        elif circuit.call:
            note(Harm.CIRCUITS_SEIZED_TWICE, circuit.place, f"call {called} came during {circuit.call.called}")
            self._start_reset(circuit, now)
        elif call is None:
            note(Harm.MESSAGES_STRAY, circuit.place, f"a call to {called}, which nobody dialled")
            self._start_reset(circuit, now)
        elif call.legs > 1:
            note(Harm.MESSAGES_REPEATED, circuit.place, f"call {called} came on a second circuit")
            self._start_reset(circuit, now)
        else:
            if call.arrived is not None:
                note(Harm.MESSAGES_STRAY, circuit.place, f"a repeat attempt of call {called}")
            del self._idle[circuit.cic]
            circuit.call, circuit.outgoing, self.newest_arrival = call, False, call.placed
            call.arrived, call.legs, call.places = now, call.legs + 1, (*call.places, circuit.place)
            self._send(circuit, self.dialect.alert, _RINGING)
            self._cue(circuit, call, call.script.ring, now)

    def _alerted(self, circuit: Circuit, heard: Heard, now: float) -> None:
        call = circuit.call
        if call and circuit.state is _DIALLED:
            call.alerted, circuit.state, circuit.guard = True, _ALERTED, now + SET_UP
        else:
            self._unexpected(circuit, heard, now, again=bool(call and call.alerted))

    def _answered(self, circuit: Circuit, heard: Heard, now: float) -> None:
        call = circuit.call
        if call and call.picked_up and (circuit.state is _ALERTED or circuit.state is _DIALLED):
            call.answered, circuit.state, circuit.guard = now, _TALKING, inf
            if not call.script.callee_hangs_up:
                self._cue(circuit, call, call.script.talk, now)
        else:
            self._unexpected(circuit, heard, now, again=bool(call and call.answered is not None))

    def _charging(self, circuit: Circuit, heard: Heard, now: float) -> None:
        call, charges = circuit.call, self.charges
        if not (call and charges and circuit.outgoing == (heard.kind is Kind.CHARGE)):
            self._unexpected(circuit, heard, now)
        elif not circuit.outgoing:
            charges.acknowledged(circuit.place, call, heard, now)
        elif circuit.state is not _RELEASING:  # otherwise it has crossed our release
            charges.charged(circuit.place, call, heard)

    def _release(self, circuit: Circuit, heard: Heard, now: float) -> None:
        state = circuit.state
        if state is _IDLE:
            self._stray(circuit, heard)
        self._end_call(circuit, heard.value)
        self.outbox.append((circuit.cic, self.dialect.released))
        # After crossed releases ours is still to be acknowledged. But CLF is a calling end's answer to RSC.
        if state is not _RELEASING and (state is not _RESETTING or self.dialect.caller_releases):
            self._free(circuit)

    def _cleared_back(self, circuit: Circuit, heard: Heard, now: float) -> None:
        if circuit.outgoing and circuit.state in _IN_CALL:
            self._end_call(circuit, heard.value)
            self._start_release(circuit, now)
        else:
            self._unexpected(circuit, heard, now)

    def _released(self, circuit: Circuit, heard: Heard, now: float) -> None:
        if circuit.state is _RELEASING or circuit.state is _RESETTING:
            self._free(circuit)
        else:
            self._stray(circuit, heard)

    def _reset(self, circuit: Circuit, heard: Heard, now: float) -> None:
        self._ledger.note(Harm.CIRCUITS_RESET, circuit.place, "RSC")
        self._end_call(circuit)
        if self.dialect.caller_releases and circuit.outgoing and circuit.call:  # Q.724 §1.15.1 b
            self._start_release(circuit, now)
            return
        self.outbox.append((circuit.cic, self.dialect.released))
        if circuit.state is not _RESETTING:
            self._free(circuit)

    def _group_reset(self, first: Circuit, heard: Heard, now: float) -> None:
        key = first.cic, heard.value
        if self.dialect.supervision.twice and self._first_group_resets.pop(key, -inf) < now - _SECOND_GROUP_RESET:
            self._first_group_resets[key] = now
            return
        for circuit in self.circuits[first.cic : first.cic + heard.value + 1]:
            self._ledger.note(Harm.CIRCUITS_RESET, circuit.place, "GRS")
            self._end_call(circuit)
            self._free(circuit)
        answer = Signal(Action.RESET, acknowledges=True, range=Range(heard.value, 0 if heard.value else None))
        self.outbox.append((first.cic, self.dialect.supervision.encode(answer)))

    def _unexpected(self, circuit: Circuit, heard: Heard, now: float, *, again: bool = False) -> None:
        """Q.724 §6.5, Q.764 §2.9.5.1: reset an idle circuit. In a call the message is the lesser loss."""
        if again:
            self._ledger.note(Harm.MESSAGES_REPEATED, circuit.place, f"{heard.kind.name} came twice")
        else:
            self._stray(circuit, heard)
        if circuit.state is _IDLE:
            self._start_reset(circuit, now)

    def _stray(self, circuit: Circuit, heard: Heard) -> None:
        self._ledger.note(Harm.MESSAGES_STRAY, circuit.place, f"{heard.kind.name} while {circuit.state.name}")

    # Steps that several of those share

    def _send(self, circuit: Circuit, octets: bytes, state: State, guard: float = inf) -> None:
        self.outbox.append((circuit.cic, octets))
        circuit.state, circuit.guard = state, guard
        if self.charges and state is not _TALKING:
            self.charges.stop(circuit.place)

    def _end_call(self, circuit: Circuit, cause: int = 0) -> None:
        """The call ends at this end, and not because this end's party hung up."""
        if (call := circuit.call) and circuit.state in _IN_CALL:
            call.cause = call.cause or cause
            call.dropped = call.dropped or not call.hung_up

    def _start_release(self, circuit: Circuit, now: float) -> None:
        self._send(circuit, self.dialect.release, _RELEASING, now + REPEAT)

    def _start_reset(self, circuit: Circuit, now: float) -> None:
        self._end_call(circuit)
        self._free(circuit)
        del self._idle[circuit.cic]
        self._send(circuit, self.dialect.reset, _RESETTING, now + REPEAT)

    def _free(self, circuit: Circuit) -> None:
        if call := circuit.call:
            self._ledger.leave(call)
            self.held.discard(circuit.cic)
            if self.charges:
                self.charges.stop(circuit.place)
        circuit.state, circuit.call, circuit.guard = _IDLE, None, inf
        self._idle[circuit.cic] = None


def _held_and_up(circuit: Circuit) -> bool:
    call = circuit.call
    if not (call and call.script is HELD and circuit.state is _TALKING):
        return False
    return not (call.dropped or call.hung_up or call.units_waiting)
