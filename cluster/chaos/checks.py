"""From what the far ends saw, and the call records, to the harm done and the promises broken.

Traffic runs in rounds, each with one fault, and drains in between. So every harm has one fault to answer for it.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

from cluster.chaos.far_end import FarEnd
from cluster.chaos.ledger import HELD, Call, Harm, Incident, Place
from cluster.chaos.promises import NOTHING, ON_DAMAGED_CIRCUITS
from trunkline.calls.records import CallRecord
from trunkline.lab.load.dialects import NORMAL
from trunkline.wire.causes import Q850

_CLEAN_REFUSALS = frozenset((Q850.NO_CIRCUIT_AVAILABLE, Q850.SWITCHING_EQUIPMENT_CONGESTION))


@dataclass(slots=True)
class Round:
    kind: str
    may_cost: frozenset[Harm] = NOTHING
    target: str = ""
    #: When the fault struck. A call that was answered before then is an established one.
    struck: float = inf
    damaged: frozenset[Place] = frozenset()
    #: The circuits that the exchange must reset, because it cannot know their state.
    forgotten: frozenset[Place] = frozenset()
    #: The calls that ended in it.
    calls: list[Call] = field(default_factory=list)
    incidents: list[Incident] = field(default_factory=list)
    #: What the exchange should have done and did not.
    failures: list[str] = field(default_factory=list)
    #: What the exchange logged meanwhile.
    log: str = ""


class Verdict(NamedTuple):
    harms: Counter[Harm]
    broken: list[str]


class Records:
    """What the checks need of the call records, by called number."""

    class Entry(NamedTuple):
        answered: bool
        cause: int
        cut_short: bool
        units: int
        units_unacknowledged: int

    def __init__(self, records: Iterable[CallRecord]) -> None:
        self.by_number: dict[str, list[Records.Entry]] = {}
        for each in records:
            units = each.units, each.units_unacknowledged
            entry = self.Entry(each.answered is not None, each.cause, bool(each.cut_short), *units)
            self.by_number.setdefault(each.called, []).append(entry)


def refused(call: Call) -> bool:
    return call.arrived is None and call.cause in _CLEAN_REFUSALS


def is_owed_a_record(call: Call) -> bool:
    """Whether the exchange has shown that it took the call. An IAM that was lost on its way is no attempt."""
    return call.arrived is not None or (refused(call) and not call.follows_outage)


def stuck_circuits(ends: Iterable[FarEnd], idle: Mapping[str, int]) -> list[Incident]:
    """With no traffic but the held calls. `idle` is the exchange's own count, by trunk group."""
    found = []
    for end in ends:
        unsettled = end.unsettled()
        found += [Incident(Harm.CIRCUITS_STUCK, (each.place,), f"{each.state.name} for good") for each in unsettled]
        ours, theirs = len(end.circuits) - end.busy, idle.get(end.name, 0)
        differing = Incident(Harm.CIRCUITS_STUCK, (), f"{end.name} has {theirs} idle circuits, and its far end {ours}")
        found += [differing] * (abs(ours - theirs) - len(unsettled))
    return found


def judge(round_: Round, records: Records) -> Verdict:
    incidents = list(round_.incidents)
    for call in round_.calls:
        harms = (*_call_harms(call, round_), *_record_harms(call, records.by_number.get(call.called, []), round_))
        incidents += (Incident(harm, call.places, f"call {call.called} {detail}") for harm, detail in harms)
    forbidden = defaultdict(list)
    for incident in incidents:
        on_damaged = incident.harm in ON_DAMAGED_CIRCUITS and not round_.damaged.isdisjoint(incident.places)
        if incident.harm not in round_.may_cost and not on_damaged:
            forbidden[incident.harm].append(incident)
    broken = round_.failures + [_describe(found) for found in forbidden.values()]
    reset = {each.places[0] for each in incidents if each.harm is Harm.CIRCUITS_RESET}
    if unreset := round_.forgotten - reset:
        broken.append(f"circuits lost and not reset: {len(unreset)} (the first is {_name([min(unreset)])})")
    return Verdict(Counter(incident.harm for incident in incidents), broken)


def _name(places: Iterable[Place]) -> str:
    return " to ".join(f"{group}/{cic}" for group, cic in places)


def _describe(found: list[Incident]) -> str:
    first = found[0]
    where = f" on {_name(first.places)}" if first.places else ""
    return f"{first.harm.replace('_', ' ')}: {len(found)} (the first{where}: {first.detail})"


def _established(call: Call, round_: Round) -> bool:
    return call.answered is not None and call.answered < round_.struck


def _call_harms(call: Call, round_: Round) -> Iterator[tuple[Harm, str]]:
    ending = f"with cause {call.cause}" if call.cause else "by a reset or a timer"
    if refused(call):
        yield Harm.CALLS_REFUSED, ending
    elif not call.completed:
        yield Harm.CALLS_LOST_ESTABLISHED if _established(call, round_) else Harm.CALLS_LOST_IN_SET_UP, ending
    lost = {
        "initial address": call.arrived is None and not call.cause,
        "address complete": call.arrived is not None and not call.alerted,
        "answer": call.picked_up and call.answered is None,
        "release": call.completed and call.cause != NORMAL,
    }
    for message, missing in lost.items():
        if missing:
            yield Harm.MESSAGES_LOST, f"lost its {message} message"


def _units_agree(call: Call, entry: Records.Entry) -> bool:
    """A charge passes each of these counts in turn, from the last to the first."""
    taken = entry.units + entry.units_unacknowledged
    return call.units_acknowledged <= entry.units <= call.units_heard <= taken <= call.units_charged


def _record_harms(call: Call, entries: list[Records.Entry], round_: Round) -> Iterator[tuple[Harm, str]]:
    if not entries:
        if is_owed_a_record(call):
            yield Harm.RECORDS_MISSING, "has no record"
        return
    if len(entries) > 1:
        yield Harm.RECORDS_DOUBLED, f"has {len(entries)} records"
    entry = entries[0]
    if not _units_agree(call, entry):
        counts = f"{call.units_charged} units, {call.units_heard} heard and {call.units_acknowledged} acknowledged"
        yield Harm.CHARGES_WRONG, f"was charged {counts}; its record has {entry.units} (+{entry.units_unacknowledged}?)"
    if (call.answered is not None and not entry.answered) or (entry.answered and not call.picked_up):
        yield Harm.RECORDS_WRONG, f"is recorded as {'answered' if entry.answered else 'unanswered'}"
    elif round_.damaged.isdisjoint(call.places):
        stands_in = entry.cut_short and Harm.RECORDS_MISSING in round_.may_cost  # the other leg's, for one that is lost
        if call.completed and call.cause == NORMAL != entry.cause and not (stands_in or call.overdue):
            yield Harm.RECORDS_WRONG, f"cleared normally, and is recorded with cause {entry.cause}"
    elif call.dropped and call.script is HELD and not entry.cut_short:
        yield Harm.RECORDS_WRONG, "is not marked as cut short"


def longest_pause(calls: Iterable[Call]) -> float | None:
    """The longest that a call took to cross the exchange, or that none crossed between a pair of trunk groups."""
    by_group = defaultdict(list)
    for call in calls:
        if call.arrived is not None and call.script is not HELD:
            by_group[call.places[0][0]].append((call.arrived, call.placed))
    pauses = []
    for crossings in by_group.values():
        previous = inf
        for arrived, placed in sorted(crossings):
            pauses.append(arrived - min(placed, previous))
            previous = arrived
    return max(pauses, default=None)
