"""The timers that run, and the durations that the exchange file gives them."""

import time
from collections.abc import Iterator

from cluster import naming
from cluster.operator import seats
from cluster.operator.seats import Seat
from cluster.operator.state import Row, State
from trunkline.calls.clock import NEVER
from trunkline.calls.legs import IncomingLeg, Wait
from trunkline.circuits.circuit import Circuit
from trunkline.config import Config
from trunkline.config.model import LINES_GROUP
from trunkline.systems.group import SYSTEMS
from trunkline.systems.sip.stored import Channel
from trunkline.timers import LINES, TIMERS, Timer

#: What the timers that no table has wait for.
_UNLISTED = {
    "digits": "more digits",
    "guard": "the outgoing trunk group to take the call",
    "transaction": "the end of a SIP transaction",
    "retransmission": "a response or an acknowledgement",
    "gateway": "the media gateway",
    "media": "a session description",
    "refresh": "the time to refresh the session",
    "collision": "the time to try a re-INVITE again",
    "service": "a service to answer",
    "no_reply": "an answer, before the call is forwarded",
    "profile": "the subscriber's profile",
    "profile_retry": "the subscriber's profile",
}


def _tables(config: Config, group: str) -> Iterator[tuple[str, dict[str, Timer], dict[str, float]]]:
    for each in config.trunk_groups:
        if group in ("", each.name):
            yield each.name, TIMERS[each.protocol], each.durations()
    if group in ("", LINES_GROUP):
        yield LINES_GROUP, LINES, config.lines.durations()


def values(config: Config, group: str = "") -> list[Row]:
    """It needs no running exchange."""
    return [
        {"group": name, "timer": row.name, "seconds": durations[row.name], "default": row.default}
        | {"least": row.least, "most": row.most, "waits_for": row.waits_for, "on_expiry": row.on_expiry}
        for name, table, durations in _tables(config, group and naming.group_name(config, group))
        for row in table.values()
    ]


def running(state: State, group: str) -> list[Row]:
    config, now = state.config, time.time()
    tables = {name: table for name, table, _ in _tables(config, group and naming.group_name(config, group))}
    protocols = {each.name: each.protocol for each in config.trunk_groups}
    rows: list[Row] = []
    for seat in seats.read(state, group):
        table = tables[seat.group]
        for timer, deadline in _deadlines(seat, protocols.get(seat.group, "")):
            if 0 < deadline < NEVER:
                waits_for = table[timer].waits_for if timer in table else _UNLISTED.get(timer, "")
                where = {"group": seat.group, "cic": seat.cic, "call": seat.call}
                rows.append(where | {"timer": timer, "left": round(max(deadline - now, 0), 3), "waits_for": waits_for})
    return sorted(rows, key=lambda row: row["left"])


def _deadlines(seat: Seat, protocol: str) -> Iterator[tuple[str, float]]:
    holder, leg = seat.holder, seat.leg
    yield from holder.timers.items()
    if isinstance(leg, IncomingLeg) and leg.wait is not Wait.NOTHING:
        yield "guard" if leg.wait is Wait.OUTGOING_GROUP else "digits", leg.deadline
    if isinstance(holder, Channel):
        for transaction in holder.transactions():
            yield from (("retransmission", transaction.repeat_at), ("transaction", transaction.give_up_at))
    if isinstance(holder, Circuit):
        yield from ((name.partition("/")[0], deadline) for name, deadline in holder.watch.items())
        for request in holder.requests:
            names = SYSTEMS[protocol].DIALECT.patience[request.action, request.reason, request.span > 0]
            yield names.slow if request.alarmed else names.repeat, request.repeat_at
            yield names.alarm, request.alarm_at
        if holder.endpoint:
            yield "gateway", holder.endpoint.deadline()
