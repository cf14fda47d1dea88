"""Why a number goes where it goes. The call control that routes real calls makes the choice, on a trial call."""

from collections import Counter
from collections.abc import Callable
from itertools import islice, takewhile
from pathlib import Path

from msgspec.structs import replace

from cluster import naming
from cluster.operator import circuits, links
from cluster.operator.state import Row, State
from cluster.subscribers.registry import Registry
from cluster.subscribers.settings import SERVICES
from trunkline.calls import borders
from trunkline.calls.control import CallControl, DigitTimers
from trunkline.calls.directory import Directory, signalled, written
from trunkline.calls.events import Call
from trunkline.calls.routing import RouteTable, shortest
from trunkline.calls.turn import Turn
from trunkline.config import Config
from trunkline.config.document import Document
from trunkline.config.findings import Mistake
from trunkline.config.model import LINES_GROUP, AnyGroup, Route, TrunkGroup
from trunkline.config.running import without_routes
from trunkline.config.sip import SipGroup
from trunkline.config.text import read_text
from trunkline.v1.subscribers_pb2 import Subscriber
from trunkline.wire.causes import Q850
from trunkline.wire.numbers import Nature, Number

_NATURES = {nature.name.lower(): nature for nature in Nature}
_MOST_NEAR_MISSES = 5


def explain(config: Config, state: State | None, given: str, origin: str, nature: str, file: Path | None) -> Row:
    number, origin = signalled(naming.number(given)), origin and naming.group_name(config, origin)
    if nature:
        number = replace(number, nature=_NATURES[naming.one_of("a nature of address", nature, _NATURES)])
    home = config.exchange.country_code
    source = next((group for group in config.trunk_groups if group.name == origin), None)
    if source is None or isinstance(source, SipGroup):  # these give our own country's numbers in their national form
        number = number if nature else borders.national(number, home)
    analysed = borders.national(number, home) if source and source.international else number
    dialled = written(analysed, home)
    subscribers = [each.subscriber for each in islice(Registry(config, follow_file=not state).entries(dialled), 2)]
    control, table = (
        CallControl(without_routes(config), origin, Turn(), "", DigitTimers(0, 0)),
        RouteTable(config.routes),
    )
    control.route_by(table)
    control.directory = Directory.of(each.number for each in subscribers)
    leg, unfinished = control.open(0, Call(number, complete=True)), control.open(0, Call(number))
    refusal = control.route(leg)
    control.route(unfinished)
    describe, route = _describer(config, file), table.match(analysed)
    found: Row = {
        "number": analysed.digits,
        "nature": Nature(analysed.nature).name.lower(),
        "origin": origin or None,
        "running": state is not None,
        "ok": refusal is None,
        "cause": refusal and int(refusal.cause.value),
        "why": refusal.reason if refusal else "",
        "subscriber": None,
        "route": None,
        "length": None,
        "waits": refusal is None and unfinished.walk is None,
        "via": [],
        "near_misses": [],
    }
    if leg.partner_group == LINES_GROUP:
        found |= {"subscriber": _subscriber(subscribers[0]), "via": [_lines_step(state, dialled, analysed)]}
    elif route:
        found |= {"route": describe(route), "length": _length(route, analysed) or "fits"}
        found["via"] = _steps(config, state, route, leg.walk.number) if leg.walk else []
    if refusal:
        near = [f"subscriber {each.number} starts with these digits" for each in subscribers]
        found["near_misses"] = [*near, *_near_misses(config, analysed, route, describe)][:_MOST_NEAR_MISSES]
    elif state and not any(step["available"] for step in found["via"]):
        last = found["via"][-1]
        found |= {"ok": False, "cause": last["cause"], "why": f"{last['group']}: {last['why']}"}
    return found


def _describer(config: Config, file: Path | None) -> Callable[[Route], Row]:
    try:
        document = Document(read_text(file, lambda _: None)) if file else None
    except Mistake:  # it has been edited since it was loaded
        document = None

    def describe(route: Route) -> Row:
        at = next(at for at, each in enumerate(config.routes) if each is route)
        return {
            "place": at + 1,
            "line": document and document.line(("routes", at)),
            "prefix": route.prefix,
            "nature": route.nature and route.nature.name.lower(),
            "shortest": shortest(route),
            "longest": route.length[1],
            "strip": route.strip,
            "add": route.add,
        }

    return describe


def _length(route: Route, number: Number) -> str:
    """Empty if it fits."""
    size = len(number.digits)
    return "too short" if size < shortest(route) else "too long" if size > route.length[1] else ""


def _near_misses(config: Config, number: Number, chosen: Route | None, describe: Callable[[Route], Row]) -> list[str]:
    digits, ranked = number.digits, []
    for route in config.routes:
        shared = len(list(takewhile(bool, map(str.__eq__, digits, route.prefix))))
        if route is chosen:
            continue
        if shared == len(route.prefix) and route.nature not in (None, number.nature):
            assert route.nature
            why = f"takes only {route.nature.name.lower()} numbers"
        elif shared == len(route.prefix):
            if _length(route, number):
                continue
            why = "would take it, but the closer match wins"
        elif shared == len(digits):
            why = "needs more digits"
        elif route.prefix and (extra := digits.find(route.prefix, 1, 4 + len(route.prefix))) > 0 and digits[0] == "0":
            if _length(route, Number(digits[extra:])):
                continue
            shared, why = len(digits), f"would take it without the {digits[:extra]} in front"
        elif shared:
            why = f"differs from digit {shared + 1} on"
        else:
            continue
        ranked.append((shared, route, why))
    misses = []
    for _, route, why in sorted(ranked, key=lambda each: -each[0])[:_MOST_NEAR_MISSES]:
        where = describe(route)
        place = f"line {where['line']}" if where["line"] else f"route {where['place']}"
        misses.append(f'prefix "{route.prefix}" ({place}) {why}')
    return misses


def _subscriber(subscriber: Subscriber) -> Row:
    services = [field.name for field, _ in subscriber.ListFields() if field.name in SERVICES]
    return {"number": subscriber.number, "name": subscriber.name, "services": services}


def _step(step: int, group: str, weight: int, sent: Number, obstacle: tuple[int, str] | None, idle: int | None) -> Row:
    """`idle` is None for an exchange that is not running."""
    cause, why = obstacle or (None, "")
    return {
        "step": step,
        "group": group,
        "weight": weight,
        "sent": sent.digits,
        "sent_as": Nature(sent.nature).name.lower(),
        "available": None if idle is None else not obstacle,
        "idle": idle,
        "cause": cause and int(cause),
        "why": why,
    }


def _unowned(state: State, group: str) -> tuple[int, str] | None:
    return None if state.client.exists(state.store.group(group).lease) else (Q850.TEMPORARY_FAILURE, links.NO_ACTOR)


def _lines_step(state: State | None, subscriber: str, number: Number) -> Row:
    if state is None:
        return _step(1, LINES_GROUP, 1, number, None, None)
    idle = max(state.config.lines.calls - sum(bool(getattr(each, "leg", None)) for each in state.stored_lines()), 0)
    full = None if idle else (Q850.NO_CIRCUIT_AVAILABLE, "the limit of calls is reached")
    return _step(1, LINES_GROUP, 1, number, _unowned(state, LINES_GROUP) or full, idle)


def _steps(config: Config, state: State | None, route: Route, number: Number) -> list[Row]:
    steps = []
    for step, share in enumerate(route.via, 1):
        for name, weight in share:
            if name not in config.group_names:
                waiting = Q850.NO_CIRCUIT_AVAILABLE, "its circuits wait for another trunk group to drain"
                steps.append(_step(step, name, weight, number, waiting, 0))
                continue
            group, sent = config.any_group(name), number
            if not isinstance(group, SipGroup) and group.international:
                sent = borders.depart(Call(number), config.exchange.country_code, group.country_code).called
            steps.append(_step(step, name, weight, sent, *(_obstacle(state, group) if state else (None, None))))
    return steps


def _obstacle(state: State, group: AnyGroup) -> tuple[tuple[int, str] | None, int]:
    """Why it would refuse a call now, as far as the store tells, and how many of its circuits are idle."""
    rows, ways = list(circuits.of_group(state, group)), links.serving(state, group)
    idle, sip = sum(row["state"] == "idle" for row in rows), isinstance(group, SipGroup)
    if unowned := _unowned(state, group.name):
        return unowned, idle
    if not any(group.point_code in way["reachable"] if isinstance(group, TrunkGroup) else way["up"] for way in ways):
        why = "; ".join(f"link {way['name']} is down: {way['why']}" for way in ways)
        return (Q850.NO_USER_RESPONDING if sip else Q850.NO_CIRCUIT_AVAILABLE, why), idle
    if sip and rows[0]["alarms"]:
        return (Q850.NO_CIRCUIT_AVAILABLE, rows[0]["alarms"][0]), idle
    if idle:
        return None, idle
    counts = Counter(
        "blocked by " + " and ".join(f"{each['by']} ({each['why']})" for each in row["blocks"])
        if row["state"] == "blocked"
        else row["state"]
        for row in rows
    )
    states = ", ".join(f"{count} {word}" for word, count in counts.most_common())
    return (Q850.NO_CIRCUIT_AVAILABLE, f"no free {'channel' if sip else 'circuit'}: {states}"), idle
