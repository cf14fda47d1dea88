"""The calls in progress, one for each record that is still to be written, and the operator's release of one."""

import time
from collections.abc import Callable

from cluster import naming
from cluster.cdr import iso_time
from cluster.failure import Failure, Misuse
from cluster.operator import seats
from cluster.operator.seats import Seat
from cluster.operator.state import Row, State, Unanswered, until
from trunkline.calls.legs import IncomingLeg
from trunkline.config.findings import quote
from trunkline.mail import EndCall

_AS_RECORDED = ("calling", "called", "restricted", "sent", "in_group", "in_cic", "out_group", "out_cic")


class NoSuchCall(Failure):
    def __init__(self, call: str) -> None:
        super().__init__(f"no call {quote(call)} is in progress; `trunkline calls` lists those that are")


def _by_call(state: State, group: str = "") -> dict[str, list[Seat]]:
    """The incoming leg is first, unless it is lost."""
    found: dict[str, list[Seat]] = {}
    for seat in seats.read(state, group):
        if seat.call and not seat.toward_phone:
            legs = found.setdefault(seat.call, [])
            legs.insert(0 if isinstance(seat.leg, IncomingLeg) else len(legs), seat)
    return found


def read(state: State, number: str, group: str) -> list[Row]:
    config = state.config
    starts = naming.number_starts(number, config.exchange.country_code) if number else ("",)
    group, now = group and naming.group_name(config, group), time.time()
    rows = [_row(legs, now) for legs in _by_call(state).values()]
    if config.phones and group == config.phones.name:  # their records name the lines
        on_phones = {seat.call for seat in seats.read(state, group)}
        rows = [row for row in rows if row["call"] in on_phones]
    elif group:
        rows = [row for row in rows if group in (row["in_group"], row["out_group"])]
    rows = [row for row in rows if any((row[key] or "").startswith(starts) for key in ("calling", "called", "sent"))]
    return sorted(rows, key=lambda row: row["started"])


def _row(legs: list[Seat], now: float) -> Row:
    leg = legs[0].leg
    assert leg
    record = leg.record
    return {
        "call": record.call,
        "state": "held" if any(seat.held for seat in legs) else seats.progress(leg),
        **{key: getattr(record, key) for key in _AS_RECORDED},
        "started": iso_time(record.started),
        "answered": iso_time(record.answered),
        "seconds": round(max(now - record.answered, 0), 3) if record.answered else 0,
        "forwarded_from": record.forwarded_from,
        "trace": record.trace,
        "units": record.units,
    }


def release(state: State, call: str, cause: int, patience: float, note: Callable[[str], None]) -> Row:
    if not 1 <= cause <= 127:
        raise Misuse(f"a Q.850 cause is from 1 to 127, not {cause}")
    if not (legs := _by_call(state).get(call)):
        raise NoSuchCall(call)
    first, row, deadline = legs[0], _row(legs, time.time()), time.monotonic() + patience
    assert first.leg
    note(f"releases call {call} with cause {cause}")
    state.post(first.group, EndCall(first.leg.id, cause), deadline)

    def holding() -> list[str]:
        return [group for group in dict.fromkeys(seat.group for seat in legs) if call in _by_call(state, group)]

    if not until(lambda: not holding(), deadline) and (late := holding()):
        raise Unanswered(f"trunk group {late[0]} has not released its leg of call {call} yet")
    return row | {"state": "released", "cause": cause}
