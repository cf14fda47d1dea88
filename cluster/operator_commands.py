"""The commands that look at an exchange and give it orders. Each imports what only it needs."""

import json
import time
from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from cluster import naming
from cluster.arguments import (
    DEFAULT_FILE,
    AsJson,
    AsJsonLines,
    Form,
    Format,
    Running,
    group_names,
    settings,
    trunk_group_names,
)
from cluster.failure import Misuse
from trunkline.mail import Block, Order

app = typer.Typer()

GroupName = Annotated[str, typer.Argument(help="A trunk group.", metavar="GROUP", autocompletion=trunk_group_names)]
OnlyGroup = Annotated[
    str, typer.Option(help="Only the calls that use this trunk group.", metavar="NAME", autocompletion=group_names)
]
OnlyNumber = Annotated[
    str, typer.Option(help="Only the calls from or to numbers that start so.", metavar="DIGITS", show_default=False)
]
Cics = Annotated[str, typer.Argument(help="Its circuits or SIP channels, such as 5 or 1-15,17.", metavar="CICS")]
_REASONS = "Hardware, software and system blocks also end the calls. Outgoing and incoming ones bar only that way."
Reason = Annotated[Block, typer.Option(help=_REASONS, case_sensitive=False)]
Wait = Annotated[float, typer.Option(help="Seconds to wait for the far exchange's answer.", min=0.1)]
Patience = Annotated[float, typer.Option(help="Seconds to wait for it to be done.", min=0.1)]
NodeAddress = Annotated[str, typer.Argument(help="A node's address, as `status` shows it.", metavar="NODE")]


class RecordFormat(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSONL = "jsonl"


class CircuitState(StrEnum):
    IDLE = "idle"
    BUSY = "busy"
    BLOCKED = "blocked"
    RESETTING = "resetting"
    ALARMED = "alarmed"


class NumberNature(StrEnum):
    NATIONAL = "national"
    INTERNATIONAL = "international"
    SUBSCRIBER = "subscriber"
    UNKNOWN = "unknown"


class Carrier(StrEnum):
    DOWN = "down"
    UP = "up"


def _show(found: Any, as_json: bool, for_people: Callable[[Any], None]) -> None:
    if as_json:
        print(json.dumps(found, indent=2))
    else:
        for_people(found)


def _done(summary: str, as_json: bool) -> None:
    _show({"summary": summary}, as_json, lambda _: print(summary))


@app.command()
def status(config: Running = DEFAULT_FILE, as_json: AsJson = False) -> None:
    """Show links, circuits, alarms and counters."""
    from cluster import display, operator

    with operator.connect(settings(config)) as exchange:
        found = exchange.status() | {"file_edited": exchange.edited(config)}
    _show(found, as_json, display.print_status)


@app.command()
def circuits(
    group: Annotated[
        str, typer.Argument(help="Only this trunk group.", metavar="[GROUP]", autocompletion=trunk_group_names)
    ] = "",
    cics: Annotated[str, typer.Argument(help="Only these, such as 5 or 1-15,17.", metavar="[CICS]")] = "",
    config: Running = DEFAULT_FILE,
    state: Annotated[CircuitState | None, typer.Option(help="Only those in this state.", case_sensitive=False)] = None,
    as_json: AsJson = False,
) -> None:
    """List circuits, with their blocks, calls and alarms."""
    from cluster import operator, operator_display

    with operator.connect(settings(config)) as exchange:
        found = exchange.circuits(group, cics, state or "")
    _show(found, as_json, operator_display.print_circuits)


@app.command()
def calls(
    config: Running = DEFAULT_FILE, number: OnlyNumber = "", group: OnlyGroup = "", as_json: AsJson = False
) -> None:
    """List the calls in progress."""
    from cluster import operator, operator_display

    with operator.connect(settings(config)) as exchange:
        found = exchange.calls(number, group)
    _show(found, as_json, operator_display.print_calls)


@app.command()
def links(config: Running = DEFAULT_FILE, as_json: AsJson = False) -> None:
    """List the links, and why one is down."""
    from cluster import operator, operator_display

    with operator.connect(settings(config)) as exchange:
        found = exchange.links()
    _show(found, as_json, operator_display.print_links)


@app.command()
def timers(
    group: Annotated[
        str, typer.Argument(help="Only this trunk group.", metavar="[GROUP]", autocompletion=group_names)
    ] = "",
    config: Running = DEFAULT_FILE,
    values: Annotated[bool, typer.Option("--values", help="List every timer's duration instead.")] = False,
    as_json: AsJson = False,
) -> None:
    """List the timers that run, or their durations."""
    from cluster import operator, operator_display

    if values:
        _show(operator.timer_values(settings(config), group), as_json, operator_display.print_timer_values)
        return
    with operator.connect(settings(config)) as exchange:
        found = exchange.timers(group)
    _show(found, as_json, operator_display.print_timers)


@app.command()
def route(
    number: Annotated[str, typer.Argument(help="A called number. + makes it international.", metavar="NUMBER")],
    config: Running = DEFAULT_FILE,
    origin: Annotated[
        str,
        typer.Option(
            "--from", help="The trunk group on which it arrives.", metavar="GROUP", autocompletion=group_names
        ),
    ] = "",
    nature: Annotated[NumberNature | None, typer.Option(help="Its nature of address.", case_sensitive=False)] = None,
    as_json: AsJson = False,
) -> None:
    """Explain where a call would go, or why it would fail."""
    from cluster import operator, operator_display

    found = operator.explain_route(settings(config), number, origin, nature=nature or "", file=config)
    _show(found, as_json, operator_display.print_route)
    if not found["ok"]:
        raise typer.Exit(1)


@app.command()
def phones(
    config: Running = DEFAULT_FILE,
    form: Form = Format.TABLE,
    as_json: AsJsonLines = False,
) -> None:
    """List the SIP phones that are registered."""
    from cluster import display, operator

    exchange = settings(config)
    if not exchange.phones:
        raise Misuse("no phone can register, since no SIP trunk group has `phones: true`")
    with operator.connect(exchange) as running:
        bindings = sorted(running.survey(exchange.phones).bindings, key=lambda each: (each.subscriber, each.contact))
    keys = "subscriber", "contact", "link", "host", "port", "agent"
    rows = [
        {key: getattr(each, key) for key in keys} | {"expires_in": max(round(each.expires - time.time()), 0)}
        for each in bindings
    ]
    if form is Format.TABLE and not as_json:
        display.print_phones(rows)
    else:
        for row in rows:
            print(json.dumps(row))


@app.command()
def cdr(
    config: Running = DEFAULT_FILE,
    since: Annotated[
        str, typer.Option(help="Started from then on: 2001-09-09T01:46 in UTC, a date, or 10min ago.", metavar="TIME")
    ] = "",
    until: Annotated[str, typer.Option(help="Started before then. A date includes its day.", metavar="TIME")] = "",
    number: OnlyNumber = "",
    group: OnlyGroup = "",
    cause: Annotated[str, typer.Option(help="Only these Q.850 causes, such as 34,42.", metavar="CAUSES")] = "",
    call: Annotated[str, typer.Option(help="Only the call with this id.", metavar="ID")] = "",
    last: Annotated[
        int | None, typer.Option(min=1, max=10**9, help="Only the latest so many. A table shows 50 unless told.")
    ] = None,
    form: Annotated[RecordFormat, typer.Option("--format", case_sensitive=False)] = RecordFormat.TABLE,
    as_json: AsJsonLines = False,
) -> None:
    """List call records, one for each attempt. The exchange need not be running."""
    from cluster import cdr, display, operator_display

    if as_json and form is RecordFormat.CSV:
        raise Misuse("give either --json or --format csv")
    exchange = settings(config).exchange
    only = cdr.Filter.parse(exchange, since=since, until=until, number=number, group=group, cause=cause, call=call)
    if form is RecordFormat.CSV:
        operator_display.print_sheet(cdr.FIELDS, cdr.read(exchange, last, only))
    elif form is RecordFormat.JSONL or as_json:
        for record in cdr.read(exchange, last, only):
            print(json.dumps(record))
    else:
        display.print_records(cdr.read(exchange, last or 50, only))


def _order(
    file: Path, name: str, cics: str, order: Order, wait: float, as_json: bool, reason: Block = Block.MAINTENANCE
) -> None:
    from cluster import operator

    config = settings(file)
    group, command = operator.orders.command(config, name, cics, order, reason)
    with operator.connect(config) as exchange:
        outcome = exchange.obey(group, command, wait)
    _show(outcome, as_json, lambda _: print(f"{name}: {outcome['summary']}"))


@app.command()
def block(
    group: GroupName,
    cics: Cics,
    config: Running = DEFAULT_FILE,
    reason: Reason = Block.MAINTENANCE,
    wait: Wait = 5,
    as_json: AsJson = False,
) -> None:
    """Take circuits out of service at both ends."""
    _order(config, group, cics, Order.BLOCK, wait, as_json, reason)


@app.command()
def unblock(
    group: GroupName,
    cics: Cics,
    config: Running = DEFAULT_FILE,
    reason: Reason = Block.MAINTENANCE,
    wait: Wait = 5,
    as_json: AsJson = False,
) -> None:
    """Lift our block of circuits."""
    _order(config, group, cics, Order.UNBLOCK, wait, as_json, reason)


@app.command()
def reset(
    group: GroupName, cics: Cics, config: Running = DEFAULT_FILE, wait: Wait = 5, as_json: AsJson = False
) -> None:
    """Make circuits idle at both ends, which ends their calls."""
    _order(config, group, cics, Order.RESET, wait, as_json)


@app.command()
def query(
    group: GroupName, cics: Cics, config: Running = DEFAULT_FILE, wait: Wait = 5, as_json: AsJson = False
) -> None:
    """Compare circuits with an ISUP far end, and mend them."""
    _order(config, group, cics, Order.QUERY, wait, as_json)


@app.command()
def test(group: GroupName, cics: Cics, config: Running = DEFAULT_FILE, wait: Wait = 5, as_json: AsJson = False) -> None:
    """Make a test call on idle circuits.

    It checks continuity, or on tone circuits calls the far exchange's responder.
    """
    _order(config, group, cics, Order.TEST, wait, as_json)


@app.command()
def carrier(
    state: Annotated[Carrier, typer.Argument(case_sensitive=False, metavar="down|up")],
    group: GroupName,
    cics: Cics,
    config: Running = DEFAULT_FILE,
    wait: Wait = 5,
    as_json: AsJson = False,
) -> None:
    """Report that the carrier of circuits is down, or up."""
    _order(config, group, cics, Order.CARRIER_DOWN if state is Carrier.DOWN else Order.CARRIER_UP, wait, as_json)


@app.command()
def release(
    call: Annotated[str, typer.Argument(help="A call's id, as `calls` shows it.", metavar="CALL")],
    config: Running = DEFAULT_FILE,
    cause: Annotated[int, typer.Option(help="The Q.850 cause that both sides get.", min=1, max=127)] = 16,
    wait: Patience = 5,
    as_json: AsJson = False,
) -> None:
    """End a call on both sides."""
    from cluster import operator

    with operator.connect(settings(config)) as exchange:
        outcome = exchange.release(call, cause, wait)
    _show(outcome, as_json, lambda _: print(f"call {call} is released with cause {cause}"))


@app.command()
def move(
    group: Annotated[str, typer.Argument(help="A trunk group.", metavar="GROUP", autocompletion=group_names)],
    config: Running = DEFAULT_FILE,
    to: Annotated[str | None, typer.Option(help="The address of the node to move it to.", metavar="NODE")] = None,
    wait: Patience = 30,
    as_json: AsJson = False,
) -> None:
    """Hand a trunk group to a spare actor, with its calls."""
    from cluster import moves, operator

    exchange = settings(config)
    with operator.connect(exchange) as running:
        _done(moves.Moves(running).move(naming.group_name(exchange, group), to, wait), as_json)


@app.command()
def drain(node: NodeAddress, config: Running = DEFAULT_FILE, wait: Patience = 120, as_json: AsJson = False) -> None:
    """Move every trunk group off a node, and keep them off."""
    from cluster import moves, operator

    with operator.connect(settings(config)) as running:
        _done(moves.Moves(running).drain(node, wait), as_json)


@app.command()
def undrain(node: NodeAddress, config: Running = DEFAULT_FILE, as_json: AsJson = False) -> None:
    """Let a drained node take trunk groups again."""
    from cluster import moves, operator

    with operator.connect(settings(config)) as running:
        _done(moves.Moves(running).undrain(node), as_json)
