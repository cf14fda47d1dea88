"""The commands that read the trunk groups' histories."""

import json
import signal
import sys
import time
from pathlib import Path
from typing import Annotated

import typer

from cluster import naming
from cluster.arguments import DEFAULT_FILE, Running, settings
from cluster.failure import Failure, Misuse
from cluster.output_file import output_file
from trunkline.config import Config, values

_POLL = 0.2


def _with_history(file: Path) -> Config:
    config = settings(file)
    if not config.exchange.history:
        raise Failure("the exchange keeps no signalling, since `exchange.history` is off")
    return config


def ladder(
    call: Annotated[str, typer.Argument(help="A call's id, as `cdr` and `calls` give it.", metavar="CALL")],
    config: Running = DEFAULT_FILE,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, with every field of every message.")] = False,
) -> None:
    """Draw the messages and timers of a recent call."""
    from cluster import operator
    from cluster.history import ladder as ladders
    from cluster.history.recall import recall
    from trunkline.wire.explain import cause_in_words, printable

    with operator.connect(_with_history(config)) as exchange:
        found = recall(exchange, call)
    if as_json:
        print(json.dumps(found, indent=2))
        return
    print(ladders.draw(found) if found["rungs"] else "its messages are older than what `exchange.history` keeps")
    if record := found["record"]:
        print()
        reason = f": {record['reason']}" if record["reason"] else ""
        print(printable(f"{cause_in_words(record['cause'])}, cleared by the {record['cleared_by']}{reason}"))
    if found["trace"]:
        print(f"trace {found['trace_url'] or found['trace']}" + ", once the call has ended" * (not record))


def capture(
    file: Annotated[str, typer.Argument(help="The pcap file to write, or - for standard output.", metavar="PCAP")],
    config: Running = DEFAULT_FILE,
    group: Annotated[list[str] | None, typer.Option(help="Only this trunk group. It may be repeated.")] = None,
    cic: Annotated[str | None, typer.Option(help="Only these circuits, such as 5 or 1-15.", metavar="CICS")] = None,
    number: Annotated[str | None, typer.Option(help="Only calls from or to numbers that start so.")] = None,
    since: Annotated[str | None, typer.Option(help="Start this long ago, such as 5min.", metavar="DURATION")] = None,
    seconds: Annotated[float | None, typer.Option(help="Stop after this long. 0 takes only the past.", min=0)] = None,
    count: Annotated[int | None, typer.Option(help="Stop after this many messages.", min=1)] = None,
    force: Annotated[bool, typer.Option("--force", help="Write over an existing file.")] = False,
) -> None:
    """Write live signalling to a pcap file, until Ctrl-C."""
    from cluster import in_force, operator
    from cluster.history.capture import ByNumber, Follower, Framer, frames
    from trunkline.lab.capture.writer import Writer

    exchange = _with_history(config)
    groups = [naming.trunk_group(exchange, name) for name in group] if group else exchange.trunk_groups
    starts = naming.number_starts(number, exchange.exchange.country_code) if number is not None else ()
    try:
        cics, ago = frozenset(values.cics(cic) if cic else ()), values.duration(since) if since else 0.0
    except ValueError as error:
        raise Misuse(str(error)) from None
    by_number = ByNumber(starts) if starts else None
    chosen, written, stopped = frozenset(each.name for each in groups), 0, list[int]()
    opening = output_file(file, "a capture", "wireshark -k -i -", force=force, mode=0o600)
    with operator.connect(exchange) as running, opening as output:
        running.note(f"captures the signalling of {', '.join(sorted(chosen))}" + f", for {number}" * bool(starts))
        follower, editions = Follower(running.client, running.store, ago), in_force.Editions(exchange, running.client)
        framer, until = Framer(exchange, Writer(output)), time.time() + (float("inf") if seconds is None else seconds)
        for each in (signal.SIGINT, signal.SIGTERM):
            signal.signal(each, lambda number, _: stopped.append(number))
        output.flush()
        print(f"capturing {', '.join(sorted(chosen))}", file=sys.stderr, flush=True)
        while written != count:
            if editions.moved_on():
                exchange = editions.config
                chosen |= frozenset(() if group else (each.name for each in exchange.trunk_groups))
                framer.learn(exchange)
            follower.follow(exchange.group_names if by_number else chosen)  # a number may show only on the other leg
            until = min(until, time.time()) if stopped else until
            pages = [page for page in follower.read(_POLL if time.time() < until else 0) if page.when <= until]
            for frame in frames(pages, chosen, cics, by_number):
                if written != count:
                    framer.write(frame)
                    written += 1
            output.flush()
            if not pages and time.time() >= until:
                break
    if follower.overtaken:
        print("some messages are missing: the capture fell behind by more than `exchange.history`", file=sys.stderr)
    print(f"{written:,} message{'s' * (written != 1)} captured", file=sys.stderr)
