"""`trunkline mcid held` and `release`: connections that are held for identification (Q.724 §10.5.4)."""

import json
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Annotated

import typer

from cluster.arguments import DEFAULT_FILE, AsJson, Running, settings
from cluster.failure import Failure
from trunkline import mail
from trunkline.config.findings import quote
from trunkline.config.model import LINES_GROUP

if TYPE_CHECKING:
    from cluster.operator import Operator


def _held(exchange: "Operator") -> list[tuple[str, ...]]:
    from trunkline.lines.line import Line

    rows = []
    for line in exchange.stored_lines():
        if isinstance(line, Line) and line.leg and line.held_for_operator:
            record, calling = line.leg.record, line.call.calling
            trunk = (record.out_group, record.out_cic) if line.dialled else (record.in_group, record.in_cic)
            started = f"{datetime.fromtimestamp(record.started, UTC):%Y-%m-%d %H:%M:%S}"
            parties = calling.digits if calling else "", record.called
            by = "the called side" if line.dialled else "this exchange"
            rows.append((record.call, started, *parties, "/".join(map(str, trunk)), by))
    return sorted(rows, key=lambda row: row[1])


def held(config: Running = DEFAULT_FILE, as_json: AsJson = False) -> None:
    """List the connections that are being held."""
    from cluster import display, operator

    with operator.connect(settings(config)) as exchange:
        rows = _held(exchange)
    if as_json:
        keys = "call", "started", "calling", "called", "circuit", "held_by"
        found = [dict(zip(keys, row, strict=True)) | {"started": f"{row[1].replace(' ', 'T')}Z"} for row in rows]
        print(json.dumps(found, indent=2))
    else:
        display.print_table(("call", "started (UTC)", "calling", "called", "circuit", "held by"), rows)


def release(
    call: Annotated[str, typer.Argument(help="A call's id, as `mcid held` shows it.", metavar="CALL")],
    config: Running = DEFAULT_FILE,
    as_json: AsJson = False,
) -> None:
    """End a connection that is being held."""
    from cluster import operator
    from cluster.launch import wait_for

    with operator.connect(settings(config)) as exchange:

        def is_held() -> bool:
            return any(row[0] == call for row in _held(exchange))

        if not is_held():
            raise Failure(f"no call {quote(call)} is being held; `trunkline mcid held` lists those that are")
        exchange.note(f"releases call {call}, which was held for identification")
        exchange.client.xadd(exchange.store.group(LINES_GROUP).mailbox, {"m": mail.pack([mail.ReleaseHeld(call)])[0]})
        wait_for(lambda: not is_held(), "the lines to take the order, which waits in their mailbox", 10)
    summary = f"call {call} is released"
    print(json.dumps({"summary": summary}, indent=2) if as_json else summary)
