"""Status, phones, call records and test outcomes, as tables for people."""

from collections import Counter
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from trunkline.wire.sip.fields import host_and_port

if TYPE_CHECKING:
    from trunkline.lab.conformance import Outcome

#: Folding cells to the terminal's width takes a millisecond for each row.
_MOST_FOLDED = 200


def printable(text: str) -> str:
    """A terminal would obey the control characters in text from outside."""
    return text if text.isprintable() else "".join(letter if letter.isprintable() else "?" for letter in text)


def print_table(headings: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    headings = list(headings)
    cells = [["-" if cell is None or cell == "" else printable(str(cell)) for cell in row] for row in rows]
    if len(cells) <= _MOST_FOLDED:
        _print_folded(headings, cells)
        return
    widths = [max(map(len, column)) for column in zip(headings, *cells, strict=True)]
    for row in (headings, *cells):
        print("  ".join(map(str.ljust, row, widths)).rstrip())


def _print_folded(headings: list[str], rows: list[list[str]]) -> None:
    from rich.console import Console  # JSON output does without it
    from rich.table import Table

    table = Table(box=None, pad_edge=False)
    for heading in headings:
        table.add_column(heading, overflow="fold")
    for row in rows:
        table.add_row(*row)
    console = Console(markup=False, emoji=False, highlight=False)  # names stay text
    if not console.is_terminal:
        console.width = 400  # a pipe gets whole lines
    with console.capture() as captured:
        console.print(table)
    print(*(line.rstrip() for line in captured.get().splitlines()), sep="\n")


def _reaches(link: dict[str, Any]) -> str:
    if cics := link.get("streams", {}).get("up"):
        return f"CIC {cics}"
    return "listening" if link.get("listening") else ", ".join(map(str, link["reachable"])) or "down"


def print_status(status: dict[str, Any]) -> None:
    links, groups = status["links"], status["trunk_groups"]
    print(f"exchange {status['name']}, point code {status['point_code']}\n")
    print_table(
        ("link", "address", "reaches", "node", "pid"),
        ((each["name"], each["address"], _reaches(each), each["node"], each["pid"]) for each in links),
    )
    print()
    keys = ("name", "protocol", "point_code", "idle", "busy", "blocked", "resetting", "node", "pid")
    print_table(("trunk group", "protocol", "point code", *keys[3:]), ((each[key] for key in keys) for each in groups))
    for count in (each["registered"] for each in groups if "registered" in each):
        print(f"\n{count} phone{' is' if count == 1 else 's are'} registered")
    if len(status["nodes"]) > 1:
        print()
        nodes = (
            (each["address"], "drained" if each["drained"] else "in use", each["spare"]) for each in status["nodes"]
        )
        print_table(("node", "state", "spare"), nodes)
    notes = ["the file has been edited since it was applied: see `trunkline reload --dry-run`"] * status.get(
        "file_edited", 0
    )
    notes += [*status.get("draining", ()), *(f"ALARM {alarm}" for alarm in status["alarms"])]
    notes += [f"ALARM {each['name']} CIC {one['cics']}: {one['alarm']}" for each in groups for one in each["alarms"]]
    notes += [f"ALARM lately, {incident}" for incident in status.get("incidents", ())]
    for kind, owners in (("link", links), ("trunk group", groups)):
        notes += (
            f"{kind} {each['name']}: {', '.join(f'{name} {count}' for name, count in each['counters'].items())}"
            for each in owners
            if each["counters"]
        )
    if notes:
        print("", *map(printable, notes), sep="\n")


def print_phones(phones: Iterable[dict[str, Any]]) -> None:
    print_table(
        ("subscriber", "link", "from", "expires in", "contact", "user agent"),
        (
            (
                each["subscriber"],
                each["link"],
                host_and_port(each["host"], each["port"]),
                f"{each['expires_in']} s",
                each["contact"],
                each["agent"],
            )
            for each in phones
        ),
    )


def circuit(group: str | None, cic: int | None) -> str | None:
    return group if cic is None else f"{group}/{cic}"


def _units(record: dict[str, Any]) -> str:
    waiting = record["units_unacknowledged"]
    return f"{record['units']} (+{waiting}?)" if waiting else str(record["units"])


def print_records(found: Iterable[dict[str, Any]]) -> None:
    """Units have a column only if some call has any."""
    records = list(found)
    charged = any(row["units"] or row["units_unacknowledged"] for row in records)
    print_table(
        (
            "started (UTC)",
            "calling",
            "called",
            "from",
            "to",
            "seconds",
            *["units"] * charged,
            "cause",
            "call",
            "cleared by",
        ),
        (
            (
                row["started"][:19].replace("T", " "),
                row["calling"],
                row["called"],
                circuit(row["in_group"], row["in_cic"]),
                circuit(row["out_group"], row["out_cic"]),
                row["seconds"],
                *[_units(row)] * charged,
                row["cause"],
                row["call"],
                row["cleared_by"] + (f": {row['reason']}" if row["reason"] else ""),
            )
            for row in records
        ),
    )


def print_outcomes(outcomes: list["Outcome"], *, ladders: bool) -> None:
    from trunkline.lab import ladder

    for outcome in outcomes:
        if outcome.crossings and (ladders or outcome.verdict == "failed"):
            print(f"{outcome.case.name}: {outcome.case.title}\n\n{ladder(outcome.crossings, outcome.columns)}\n")
    rows = (
        (each.case.name, each.case.title, ": ".join(filter(None, (each.verdict, each.remark)))) for each in outcomes
    )
    print_table(("case", "test", "result"), rows)
    totals = Counter(outcome.verdict for outcome in outcomes)
    print("\n" + ", ".join(f"{totals[verdict]} {verdict}" for verdict in ("passed", "failed", "not applicable")))
