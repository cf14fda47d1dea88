"""The commands and their arguments. Each imports what only it needs, so that the others start quickly."""

import json
import logging
import os
import shlex
import sys
import time
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from cluster import holds, service_commands
from cluster.api import commands as line_commands
from cluster.arguments import DEFAULT_FILE, File, Running
from cluster.chaos import chaos
from cluster.decode import decode
from cluster.failure import Failure, Misuse
from cluster.subscribers import commands as subscriber_commands
from trunkline.config import Config, load, values
from trunkline.config.findings import quote, suggest
from trunkline.config.model import LINES_GROUP, AnyGroup
from trunkline.config.sip import SipGroup
from trunkline.mail import Block, Command, Order

app = typer.Typer(
    help="Trunkline, a softswitch for SS7 and SIP.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

GroupName = Annotated[str, typer.Argument(help="A trunk group.", metavar="GROUP")]
Cics = Annotated[str, typer.Argument(help="Its circuits or SIP channels, such as 5 or 1-15,17.", metavar="CICS")]
Reason = Annotated[Block, typer.Option(help="Hardware and software blocks also end the calls.", case_sensitive=False)]
Wait = Annotated[float, typer.Option(help="Seconds to wait for the far exchange's answer.", min=0.1)]
Patience = Annotated[float, typer.Option(help="Seconds to wait for it to be done.", min=0.1)]
NodeAddress = Annotated[str, typer.Argument(help="A node's address, as `status` shows it.", metavar="NODE")]


class Format(StrEnum):
    TABLE = "table"
    JSONL = "jsonl"


class Carrier(StrEnum):
    DOWN = "down"
    UP = "up"


def _load_with_warnings(file: Path) -> Config:
    return load(file, lambda warning: print(warning.render(str(file)), file=sys.stderr), starting=True)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"trunkline {version('trunkline')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[bool, typer.Option("--version", help="Show the version.", callback=_show_version)] = False,
) -> None:
    pass


@app.command()
def init(file: File = DEFAULT_FILE) -> None:
    """Write a commented exchange file to start from."""
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        with file.open("xb") as new:
            new.write(Path(__file__).with_name("exchange.yaml").read_bytes())
    except OSError as error:
        why = error.strerror
        if isinstance(error, FileExistsError):
            why = "it exists already, and is left as it is" if os.path.lexists(file) else "a file is in the way"
        raise Failure(f"cannot write {file}: {why}") from None
    print(f"wrote {file}; start it with `trunkline run {shlex.quote(str(file))}`")


@app.command()
def check(file: File = DEFAULT_FILE) -> None:
    """Find the mistakes in an exchange file."""
    config = _load_with_warnings(file)
    counts = {
        "link": len(config.links),
        "trunk group": len(config.trunk_groups),
        "circuit": sum(len(group.cics) for group in config.ss7_groups),
    }
    if config.sip_groups:
        counts["SIP channel"] = sum(group.channels for group in config.sip_groups)
    counts["route"] = len(config.routes)
    if config.subscribers:
        counts["subscriber"] = len(config.subscribers)
    contents = ", ".join(f"{count} {thing}{'s' * (count != 1)}" for thing, count in counts.items())
    print(f"ok: exchange {config.exchange.name}, point code {config.exchange.point_code}, {contents}")


@app.command()
def run(file: File = DEFAULT_FILE) -> None:
    """Run an exchange until SIGTERM or Ctrl-C."""
    from cluster.run import Exchange

    config = _load_with_warnings(file)
    logging.addLevelName(logging.ERROR, "ALARM")
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)-7s %(message)s")
    Exchange(config).run()


@app.command()
def status(
    config: Running = DEFAULT_FILE,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")] = False,
) -> None:
    """Show links, circuits, alarms and counters."""
    from cluster import display, operator

    with operator.connect(load(config)) as exchange:
        found = exchange.status()
    if as_json:
        print(json.dumps(found, indent=2))
    else:
        display.print_status(found)


@app.command()
def phones(
    config: Running = DEFAULT_FILE,
    form: Annotated[Format, typer.Option("--format", case_sensitive=False)] = Format.TABLE,
) -> None:
    """List the SIP phones that are registered."""
    from cluster import display, operator

    exchange = load(config)
    if not exchange.phones:
        raise Misuse("no phone can register, since no SIP trunk group has `phones: true`")
    with operator.connect(exchange) as running:
        bindings = sorted(running.survey(exchange.phones).bindings, key=lambda each: (each.subscriber, each.contact))
    keys = "subscriber", "contact", "link", "host", "port", "agent"
    rows = [
        {key: getattr(each, key) for key in keys} | {"expires_in": max(round(each.expires - time.time()), 0)}
        for each in bindings
    ]
    if form is Format.TABLE:
        display.print_phones(rows)
    else:
        for row in rows:
            print(json.dumps(row))


@app.command()
def cdr(
    config: Running = DEFAULT_FILE,
    form: Annotated[Format, typer.Option("--format", case_sensitive=False)] = Format.TABLE,
    last: Annotated[
        int | None, typer.Option(min=1, max=10**9, help="Only the latest so many. A table shows 50 unless told.")
    ] = None,
) -> None:
    """List call records, one for each attempt. The exchange need not be running."""
    from cluster import cdr, display

    exchange = load(config).exchange
    if form is Format.TABLE:
        display.print_records(cdr.read(exchange, last or 50))
    else:
        for record in cdr.read(exchange, last):
            print(json.dumps(record))


def _group(config: Config, name: str) -> AnyGroup:
    groups = {group.name: group for group in config.trunk_groups}
    if name not in groups:
        raise Misuse(f"there is no trunk group {quote(name)}{suggest(name, groups)}")
    return groups[name]


def _channels(written: str, group: SipGroup) -> tuple[int, ...]:
    """They go higher than CICs do."""
    if not (spans := values.several(values.span(1, group.channels))(written)):
        raise ValueError("needs at least one channel")
    return tuple(sorted({channel for low, high in spans for channel in range(low, high + 1)}))


def _order(file: Path, name: str, cics: str, order: Order, wait: float, reason: Block = Block.MAINTENANCE) -> None:
    from cluster import operator

    config = load(file)
    group = _group(config, name)
    try:
        command = Command(order, _channels(cics, group) if isinstance(group, SipGroup) else values.cics(cics), reason)
    except ValueError as error:
        raise Misuse(f"CICS: {error}") from None
    if objection := command.objection(group):
        raise Misuse(objection)
    with operator.connect(config) as exchange:
        print(f"{name}: {exchange.order(group, command, wait)}")


@app.command()
def block(
    group: GroupName, cics: Cics, config: Running = DEFAULT_FILE, reason: Reason = Block.MAINTENANCE, wait: Wait = 5
) -> None:
    """Take circuits out of service at both ends."""
    _order(config, group, cics, Order.BLOCK, wait, reason)


@app.command()
def unblock(
    group: GroupName, cics: Cics, config: Running = DEFAULT_FILE, reason: Reason = Block.MAINTENANCE, wait: Wait = 5
) -> None:
    """Lift our block of circuits."""
    _order(config, group, cics, Order.UNBLOCK, wait, reason)


@app.command()
def reset(group: GroupName, cics: Cics, config: Running = DEFAULT_FILE, wait: Wait = 5) -> None:
    """Make circuits idle at both ends, which ends their calls."""
    _order(config, group, cics, Order.RESET, wait)


@app.command()
def query(group: GroupName, cics: Cics, config: Running = DEFAULT_FILE, wait: Wait = 5) -> None:
    """Compare circuits with an ISUP far end, and mend them."""
    _order(config, group, cics, Order.QUERY, wait)


@app.command()
def test(group: GroupName, cics: Cics, config: Running = DEFAULT_FILE, wait: Wait = 5) -> None:
    """Make a continuity test call on idle circuits."""
    _order(config, group, cics, Order.TEST, wait)


@app.command()
def carrier(
    state: Annotated[Carrier, typer.Argument(case_sensitive=False, metavar="down|up")],
    group: GroupName,
    cics: Cics,
    config: Running = DEFAULT_FILE,
    wait: Wait = 5,
) -> None:
    """Report that the carrier of circuits is down, or up."""
    _order(config, group, cics, Order.CARRIER_DOWN if state is Carrier.DOWN else Order.CARRIER_UP, wait)


@app.command()
def move(
    group: GroupName,
    config: Running = DEFAULT_FILE,
    to: Annotated[str | None, typer.Option(help="The address of the node to move it to.", metavar="NODE")] = None,
    wait: Patience = 30,
) -> None:
    """Hand a trunk group to a spare actor, with its calls."""
    from cluster import moves, operator

    exchange = load(config)
    with operator.connect(exchange) as running:
        print(moves.Moves(running).move(group if group == LINES_GROUP else _group(exchange, group).name, to, wait))


@app.command()
def drain(node: NodeAddress, config: Running = DEFAULT_FILE, wait: Patience = 120) -> None:
    """Move every trunk group off a node, and keep them off."""
    from cluster import moves, operator

    with operator.connect(load(config)) as running:
        print(moves.Moves(running).drain(node, wait))


@app.command()
def undrain(node: NodeAddress, config: Running = DEFAULT_FILE) -> None:
    """Let a drained node take trunk groups again."""
    from cluster import moves, operator

    with operator.connect(load(config)) as running:
        print(moves.Moves(running).undrain(node))


app.add_typer(subscriber_commands.app, name="subscribers")
app.command()(line_commands.call)
app.command()(line_commands.answer)
service_commands.mcid.command()(holds.held)
service_commands.mcid.command()(holds.release)
app.add_typer(service_commands.mcid, name="mcid")
app.add_typer(service_commands.serve, name="serve")
service_commands.serve.command()(line_commands.api)
app.command(short_help="Inject faults under traffic, and count what is lost.")(chaos)
app.command()(decode)


@app.command()
def conformance(
    only: Annotated[
        str, typer.Argument(help="Only the cases that start so, such as 'Q.784 5.2'.", metavar="CASE")
    ] = "",
    ladders: Annotated[bool, typer.Option("--ladders", help="Draw each case's messages.")] = False,
) -> None:
    """Run the Q.783 and Q.784 test cases on simulated time."""
    from cluster import display
    from trunkline.lab import conformance as cases

    chosen = cases.matching(only)
    if not chosen:
        raise Misuse(f"no case starts with {quote(only)}; they are named like 'Q.784 5.2.1'")
    outcomes = [case.run() for case in chosen]
    display.print_outcomes(outcomes, ladders=ladders)
    if any(outcome.verdict == "failed" for outcome in outcomes):
        raise typer.Exit(1)


@app.command()
def demo() -> None:
    """Start an exchange on loopback, and show some calls."""
    from cluster.demo import run_demo

    run_demo()
