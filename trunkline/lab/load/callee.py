"""Calls from the switch: their digits, the checks on them, and what the called party does."""

from math import inf
from random import Random

from trunkline.config.values import MOST_DIGITS
from trunkline.lab.load.circuits import ANSWERED, COLLECTING, REFUSING, RELEASING, RINGING, Circuit, Circuits
from trunkline.lab.load.dialects import Heard
from trunkline.lab.load.matching import Diary, Matcher
from trunkline.lab.load.numbers import Directory, Habit
from trunkline.lab.load.scenario import Scenario
from trunkline.lab.load.tally import Fault
from trunkline.wire.numbers import END_OF_PULSING

_ANSWERS, _BUSY, _ = Habit


class Callee:
    def __init__(
        self, scenario: Scenario, circuits: Circuits, directory: Directory, matcher: Matcher | Diary, random: Random
    ) -> None:
        self._circuits, self._directory, self._matcher, self._tally = circuits, directory, matcher, circuits.tally
        self._ring, self._habits, self._random = scenario.ring, scenario.mix.habits, random
        self._units = scenario.charge
        self._digit_wait = max(scenario.digit_wait, 2 * scenario.digit_gap)

    def seized(self, circuit: Circuit, address: tuple[str, str, bool], now: float) -> None:
        circuit.digits, circuit.calling, circuit.checking = address
        self._tally.counts["received"] += 1
        self._consider(circuit, now)

    def more_digits(self, circuit: Circuit, heard: Heard, now: float) -> None:
        if circuit.state is COLLECTING:
            circuit.digits = (circuit.digits + heard.digits)[: MOST_DIGITS + 1]
            self._consider(circuit, now)
        elif self._directory and (extra := heard.digits.partition(END_OF_PULSING)[0]):
            self._tally.note(Fault.WRONG_DIGITS, f"{circuit}: {extra} came after the whole of {circuit.digits}")

    def continuity(self, circuit: Circuit, heard: Heard, now: float) -> None:
        """There is no speech path, so the switch's word is taken. After a failure, it is the switch that clears."""
        if heard.value:
            circuit.checking = False
            self._consider(circuit, now)
        else:
            self._circuits.enter(circuit, COLLECTING, inf)

    def _consider(self, circuit: Circuit, now: float, *, waited: bool = False) -> None:
        number, ended, _ = circuit.digits.partition(END_OF_PULSING)
        known = self._directory.look_up(number)
        if circuit.checking or not (known or ended or waited):
            self._circuits.enter(circuit, COLLECTING, inf if circuit.checking else now + self._digit_wait)
            return
        if known:
            habit, dialled_here = known
            if dialled_here:
                self._matcher.arrived(now, number, now <= circuit.relation.excused_until)
                if circuit.calling and not self._directory.knows_caller(circuit.calling):
                    self._tally.note(Fault.WRONG_CALLER, f"{circuit}: the call to {number} is from {circuit.calling}")
        else:
            if self._directory:
                self._tally.note(Fault.WRONG_DIGITS, f"{circuit}: a call to {number}, which nobody dials")
            habit = self._random.choices(list(Habit), self._habits)[0]
        self._respond(circuit, habit, now)

    def _respond(self, circuit: Circuit, habit: Habit, now: float) -> None:
        circuits, dialect, outbox = self._circuits, circuit.relation.dialect, circuit.relation.outbox
        if habit is _BUSY:
            outbox.append((circuit.cic, dialect.busy))
            circuits.enter(circuit, REFUSING if dialect.caller_releases else RELEASING, now + circuits.timeout)
            return
        outbox.append((circuit.cic, dialect.alert))
        if ring := self._ring.draw(self._random) if habit is _ANSWERS else inf:
            circuits.enter(circuit, RINGING, now + ring)
        else:
            self._answer(circuit, now)

    def _answer(self, circuit: Circuit, now: float) -> None:
        dialect, outbox = circuit.relation.dialect, circuit.relation.outbox
        outbox.append((circuit.cic, dialect.answer))
        circuit.state, circuit.wake = ANSWERED, inf
        if self._units and dialect.charging:
            outbox.append((circuit.cic, dialect.charging.charge(1, self._units)))
            self._tally.counts["units_charged"] += self._units
            self._circuits.enter(circuit, ANSWERED, now + self._circuits.timeout)

    def acknowledged(self, circuit: Circuit, heard: Heard, now: float) -> None:
        if circuit.wake != inf and heard.number <= 1:
            circuit.wake = inf
            self._tally.counts["units_acknowledged"] += self._units
        else:
            self._circuits.blame(circuit, Fault.ILLEGAL_SEQUENCE, "TXA for no charge that waits", now)

    def expire(self, circuit: Circuit, now: float) -> None:
        if circuit.state is RINGING:
            self._answer(circuit, now)
        elif circuit.state is ANSWERED:
            circuit.wake = inf
            self._circuits.blame(circuit, Fault.UNACKNOWLEDGED, "no TXA for its ITX", now)
        else:
            self._consider(circuit, now, waited=True)
