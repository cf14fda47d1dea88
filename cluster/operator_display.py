"""Circuits, calls, links, timers and routes for people, and call records for spreadsheets."""

import csv
import sys
from collections.abc import Iterable, Sequence
from itertools import chain, islice
from typing import Any

from cluster.display import circuit, print_table, printable
from cluster.subscribers.cells import guarded
from trunkline.config.values import format_cics

Row = dict[str, Any]
_TIMES = frozenset(("started", "alerted", "answered", "ended"))


def _print_rows(headings: Sequence[str], rows: Sequence[Sequence[object]], none: str) -> None:
    if rows:
        print_table(headings, rows)
    else:
        print(none)


def print_circuits(circuits: list[Row]) -> None:
    """Those of a group that are alike share a row."""
    alike: dict[tuple[str, ...], list[int]] = {}
    for each in circuits:
        state = each["state"] + f", {each['activity']}" * bool(each["activity"])
        blocks = "; ".join(f"{block['by']}: {block['why']}" for block in each["blocks"])
        call = f"{each['call']} {each['direction']}, to {each['called']}" if each["call"] else ""
        alike.setdefault((each["group"], state, blocks, call, "; ".join(each["alarms"])), []).append(each["cic"])
    rows = [(group, format_cics(cics), *rest) for (group, *rest), cics in alike.items()]
    _print_rows(("trunk group", "CIC", "state", "blocked by", "call", "alarms"), rows, "no circuit matches")


def print_calls(calls: list[Row]) -> None:
    charged = any(each["units"] for each in calls)
    rows = [
        (
            *(each[key] for key in ("call", "state", "calling", "called")),
            circuit(each["in_group"], each["in_cic"]),
            circuit(each["out_group"], each["out_cic"]),
            each["started"][:19].replace("T", " "),
            round(each["seconds"]),
            *[each["units"]] * charged,
        )
        for each in calls
    ]
    headings = "call", "state", "calling", "called", "from", "to", "started (UTC)", "seconds", *["units"] * charged
    _print_rows(headings, rows, "no such call is in progress")


def print_links(links: list[Row]) -> None:
    rows = [
        (
            each["name"],
            f"{each['role']} {each['address']}",
            "up" if each["up"] else "down",
            ", ".join(map(str, each["reachable"])),
            each["why"],
        )
        for each in links
    ]
    _print_rows(("link", "address", "state", "reaches", "why"), rows, "the exchange has no link")


def print_timers(timers: list[Row]) -> None:
    rows = [
        (each["group"], each["cic"], each["timer"], f"{each['left']:.1f} s", each["call"], each["waits_for"])
        for each in timers
    ]
    headings = "trunk group", "CIC", "timer", "left", "call", "waits for"
    _print_rows(headings, rows, "no timer runs; --values lists their durations")


def print_timer_values(timers: list[Row]) -> None:
    print_table(
        ("trunk group", "timer", "duration", "default", "waits for"),
        (
            (each["group"], each["timer"], f"{each['seconds']:g} s", f"{each['default']:g} s", each["waits_for"])
            for each in timers
        ),
    )


def print_route(found: Row) -> None:
    size = len(found["number"])
    lines = [("number", f"{found['number']}, {found['nature']}" + f", from {found['origin']}" * bool(found["origin"]))]
    if subscriber := found["subscriber"]:
        services = f"with {', '.join(subscriber['services'])}" * bool(subscriber["services"])
        lines.append(("subscriber", ", ".join(filter(None, (subscriber["number"], subscriber["name"], services)))))
    elif route := found["route"]:
        place = f"at line {route['line']}" if route["line"] else f"route {route['place']}"
        lengths = " to ".join(map(str, dict.fromkeys((route["shortest"], route["longest"]))))
        lines.append(("route", f'prefix "{route["prefix"]}", {place}'))
        lines.append(("length", f"{found['length']}: it has {size} digits, and the route takes {lengths}"))
        if changes := [f"{key} {route[key]}" for key in ("strip", "add") if route[key]]:
            lines.append(("digits", ", ".join(changes)))
    else:
        lines.append(("route", "no prefix matches, and it is no subscriber's number"))
    if found["waits"]:
        lines.append(("overlap", "more digits could follow, so without end of pulsing it waits for the digit timer"))
    lines += ((f"via {step['step']}", _step(step, found["via"])) for step in found["via"])
    lines += (("near miss", miss) for miss in found["near_misses"])
    if found["file_edited"]:
        lines.append(("note", "these are the routes in force; the file has been edited since: see `trunkline reload`"))
    for label, text in (*lines, ("result", _result(found))):
        print(f"{label:10}  {printable(text)}")


def _step(step: Row, steps: list[Row]) -> str:
    total = sum(each["weight"] for each in steps if each["step"] == step["step"])
    share = f", {step['weight']} in {total} calls" * (total != step["weight"])
    now = "" if step["available"] is None else f": {step['idle']} idle" if step["available"] else f": {step['why']}"
    return f"{step['group']}{share}, sent as {step['sent_as']} {step['sent']}{now}"


def _result(found: Row) -> str:
    if not found["ok"]:
        return f"the call fails with cause {found['cause']}: {found['why']}"
    usable = [step for step in found["via"] if step["available"] is not False]
    groups = " or ".join(step["group"] for step in usable if step["step"] == usable[0]["step"])
    return f"the call is offered to {groups}" + "; the exchange is not running" * (not found["running"])


def print_sheet(fields: Sequence[str], records: Iterable[Row]) -> None:
    def cell(key: str, value: object) -> object:
        if isinstance(value, str):
            return value if key in _TIMES else guarded(printable(value))
        return str(value).lower() if isinstance(value, bool) else value

    records = iter(records)
    first = list(islice(records, 1))  # a file that cannot be read gets no heading
    sheet = csv.writer(sys.stdout)
    sheet.writerow(fields)
    sheet.writerows([cell(key, record[key]) for key in fields] for record in chain(first, records))
