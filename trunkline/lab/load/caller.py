"""Our calls: seizure, dialling, what the switch says of them, and the caller's hanging up."""

from math import inf

from trunkline.lab.load.circuits import (
    ALERTED,
    DIALLED,
    DIALLING,
    HELD,
    TALKING,
    Call,
    Circuit,
    Circuits,
    Intent,
    Trunk,
)
from trunkline.lab.load.dialects import NORMAL, Heard
from trunkline.lab.load.matching import Diary, Matcher
from trunkline.lab.load.numbers import Directory, Habit
from trunkline.lab.load.scenario import Scenario
from trunkline.lab.load.tally import WELL, Fault, Outcome
from trunkline.wire.causes import Q850
from trunkline.wire.numbers import END_OF_PULSING
from trunkline.wire.tup import MOST_SIGNALS

_CONGESTION = frozenset((34, 42, 44, 47))
#: How a switch ends a call that has rung for too long. TUP has only CFL, which is 31.
_NO_ANSWER = frozenset((18, 19, 31, 102))
_MOST_ATTEMPTS = 10
_ANSWERED, _OVERLAP, _BUSY, _UNANSWERED, _ABANDONED, _ = Intent
_WENT_WELL, _ANSWERS = Outcome.ANSWERED, Habit.ANSWERS
#: The subscriber whom each `Intent` dials.
HABITS = (_ANSWERS, _ANSWERS, Habit.BUSY, Habit.NEVER_ANSWERS, Habit.NEVER_ANSWERS, _ANSWERS)


class Caller:
    def __init__(self, scenario: Scenario, circuits: Circuits, directory: Directory, matcher: Matcher | Diary) -> None:
        self._circuits, self._directory, self._matcher, self._tally = circuits, directory, matcher, circuits.tally
        self._timeout, self._answer_timeout, self._gap = scenario.timeout, scenario.answer_timeout, scenario.digit_gap
        #: The run is over, so calls that are answered from now on are cleared at once.
        self.closing = False

    def place(self, call: Call, trunk: Trunk, now: float) -> Outcome | None:
        """What is returned is why it could not be placed."""
        relation, circuits = trunk.relation, self._circuits
        if not relation.reachable:
            return Outcome.NO_LINK
        if (cic := trunk.free.take()) is None:
            return Outcome.NO_CIRCUIT
        circuit, called = trunk.circuits[cic], call.called
        circuit.call = call
        circuits.busy += 1
        if call.intent is HELD:
            circuits.held_in_transit += 1
        else:
            circuits.calls += 1
        if call.intent is _OVERLAP and not call.sent:
            call.sent = (len(called) + 1) // 2
            call.due += (len(called) - call.sent) * self._gap
        if 0 < call.sent < len(called):
            signals = called[: call.sent]
            self._await_digit(circuit, call)
        else:
            signals = called + END_OF_PULSING if len(called) < MOST_SIGNALS else called
            self._dialled(circuit, call, now)
        relation.outbox.append((cic, relation.dialect.seizure(signals, call.calling, call.nature)))
        return None

    def _await_digit(self, circuit: Circuit, call: Call) -> None:
        self._circuits.enter(circuit, DIALLING, call.due - (len(call.called) - call.sent - 1) * self._gap)

    def _dialled(self, circuit: Circuit, call: Call, now: float) -> None:
        if call.expected:
            call.watched = True
            self._matcher.dialled(now, call.expected, call.due)
        wake = now + self._timeout
        self._circuits.enter(circuit, DIALLED, min(wake, call.due + call.lasts) if call.intent is _ABANDONED else wake)

    def try_again(self, circuit: Circuit, now: float) -> None:
        """An automatic repeat attempt (Q.724 §3, Q.764 §2.8.1). The old circuit is still to be dealt with."""
        call = circuit.call
        assert call
        self._circuits.detach(circuit)
        self._unwatch(call, now)
        call.attempts += 1
        self._tally.counts["repeat_attempts"] += 1
        if why := self.place(call, circuit.trunk, now) if call.attempts < _MOST_ATTEMPTS else Outcome.NO_CIRCUIT:
            self.conclude(call, why, now)

    def _unwatch(self, call: Call, now: float) -> None:
        if call.watched:
            call.watched = False
            self._matcher.ended(now, call.expected, call.due)

    def conclude(self, call: Call, outcome: Outcome, now: float, why: str = "") -> None:
        if call.watched:
            self._unwatch(call, now)
        if call.intent is not HELD:
            self._tally.counts[outcome] += 1
            if why and outcome not in WELL:
                self._tally.keep(outcome, why)
        elif outcome is not _WENT_WELL:
            self._tally.note(Fault.HELD_CALL_LOST, why or f"the call to {call.called}: {outcome}")

    # What the switch says

    def _replied(self, call: Call, now: float) -> None:
        call.replied, tally = True, self._tally
        if call.intent is not HELD:
            tally.setup.record(now - call.due)
            tally.counts["set_up"] += 1
            tally.last_reply = now

    def _reached(self, circuit: Circuit, call: Call, habit: Habit, now: float) -> None:
        if not call.replied:
            self._replied(call, now)
        if not call.expected:
            return
        if call.watched:
            call.watched = False
            self._matcher.reached(now, call.expected, call.due)
        # Where ranges overlap, the directory's word holds.
        if habit is not HABITS[call.intent] and (self._directory.look_up(call.expected) or (None,))[0] is not habit:
            what = "busy" if habit is Habit.BUSY else "answered"
            self._tally.note(Fault.WRONG_OUTCOME, f"{circuit}: the call to {call.called} was {what}, but not by us")

    def alerted(self, circuit: Circuit, heard: Heard, now: float) -> None:
        call = circuit.call
        assert call
        self._replied(call, now)
        if call.intent is _ABANDONED:
            wake = call.due + call.lasts
        else:
            wake = now + (call.lasts if call.intent is _UNANSWERED else self._answer_timeout)
        self._circuits.enter(circuit, ALERTED, wake)

    def answered(self, circuit: Circuit, heard: Heard, now: float) -> None:
        call = circuit.call
        assert call
        self._reached(circuit, call, _ANSWERS, now)
        if call.intent is HELD:
            self._circuits.held_in_transit -= 1
            self._circuits.enter(circuit, TALKING, inf)
            self._tally.counts["held"] += 1
        elif call.lasts and not self.closing:
            self._circuits.enter(circuit, TALKING, now + call.lasts)
        else:
            self.hang_up(circuit, _WENT_WELL, now, now)

    def cleared(self, circuit: Circuit, heard: Heard, now: float) -> None:
        """By REL, or by TUP's CBK or an unsuccessful signal."""
        call, cause, state = circuit.call, heard.value, circuit.state
        assert call
        if state is TALKING:
            far_party = cause == NORMAL and not call.expected and call.intent is not HELD
            outcome = Outcome.ANSWERED if far_party else Outcome.DROPPED
        elif cause == Q850.USER_BUSY:
            self._reached(circuit, call, Habit.BUSY, now)
            outcome = Outcome.BUSY
        elif (
            state is ALERTED and cause in _NO_ANSWER and (call.intent in (_UNANSWERED, _ABANDONED) or not call.expected)
        ):
            outcome = Outcome.UNANSWERED
        else:
            outcome = Outcome.CONGESTION if cause in _CONGESTION else Outcome.REFUSED
        self._tally.causes[cause] += 1
        self.conclude(call, outcome, now, f"{circuit}: the call to {call.called} ended with cause {cause}")
        call.due, call.replied = now, True
        if circuit.relation.dialect.caller_releases:
            self._circuits.release(circuit, now)
        else:
            circuit.relation.outbox.append((circuit.cic, circuit.relation.dialect.released))
            self._circuits.free(circuit)

    def charged(self, circuit: Circuit, heard: Heard, now: float) -> None:
        call, charging = circuit.call, circuit.relation.dialect.charging
        assert call and charging
        if heard.number != call.last_charge:  # otherwise it is a repeat
            call.last_charge = heard.number
            self._tally.counts["units_received"] += heard.value
        circuit.relation.outbox.append((circuit.cic, charging.receipt(heard.number)))

    def identify(self, circuit: Circuit, heard: Heard, now: float) -> None:
        assert circuit.call
        circuit.relation.outbox.append((circuit.cic, circuit.relation.dialect.identity(circuit.call.calling)))

    def interrupt(self, circuit: Circuit, why: str, now: float) -> None:
        """The switch takes the circuit away. A call that has had no reply moves to another."""
        if circuit.state in (DIALLING, DIALLED):
            self.try_again(circuit, now)
        elif circuit.call and circuit.state in (ALERTED, TALKING):
            self.conclude(circuit.call, Outcome.DROPPED, now, f"{circuit}: {why}")
            self._circuits.detach(circuit)

    # Time

    def hang_up(self, circuit: Circuit, outcome: Outcome, due: float, now: float, why: str = "") -> None:
        call = circuit.call
        assert call
        self.conclude(call, outcome, now, why)
        call.due = due
        self._circuits.release(circuit, now)

    def expire(self, circuit: Circuit, now: float) -> None:
        call, state, due = circuit.call, circuit.state, circuit.wake
        assert call
        if state is TALKING:
            self.hang_up(circuit, _WENT_WELL, due, now)
        elif state is DIALLING:
            call.sent += 1
            signals = call.called[call.sent - 1]
            if call.sent < len(call.called):
                self._await_digit(circuit, call)
            else:
                signals += END_OF_PULSING
                self._dialled(circuit, call, now)
            circuit.relation.outbox.append((circuit.cic, circuit.relation.dialect.subsequent(signals)))
        elif call.intent is _ABANDONED and due >= call.due + call.lasts:
            self.hang_up(circuit, Outcome.ABANDONED, due, now)
        elif state is ALERTED and (call.intent is _UNANSWERED or not call.expected):
            self.hang_up(circuit, Outcome.UNANSWERED, due, now)
        else:
            if not call.replied and call.intent is not HELD:  # or the slowest calls would be left out of the delay
                self._tally.setup.record(now - call.due)
            missing = "answer" if state is ALERTED else "reply"
            self.hang_up(circuit, Outcome.TIMED_OUT, due, now, f"{circuit}: no {missing} to the call to {call.called}")
