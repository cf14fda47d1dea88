"""`trunkline alarms`."""

import json
from typing import Annotated, Any

import typer

from cluster.arguments import DEFAULT_FILE, AsJson, Running, settings
from cluster.failure import Failure

Since = Annotated[
    str,
    typer.Option(help="All that have stood since then, such as 2h or 2001-09-09.", metavar="TIME", show_default=False),
]


def alarms(
    config: Running = DEFAULT_FILE,
    everything: Annotated[bool, typer.Option("--all", help="Also those that have cleared.")] = False,
    since: Since = "",
    as_json: AsJson = False,
) -> None:
    """List the alarms, and what to do about each."""
    from cluster import operator
    from cluster.alarms import reading

    found, history, absent = settings(config), bool(everything or since), None
    try:
        with operator.connect(found) as exchange:
            rows = exchange.alarms(history=history, since=since)
    except (operator.NotRunning, operator.Unreachable) as failure:
        try:
            rows = reading.history(found.exchange, since) if history else reading.last_known(found.exchange)
        except reading.NoneKept as none:
            raise (none if history else failure) from None
        absent = failure
    if as_json:
        print(json.dumps(rows, indent=2))
    elif history:
        _print_history(rows)
    elif rows or not absent:
        _print_standing(rows)
    if absent and not history:
        raise Failure(f"{absent}" + "; those alarms are the last that were kept" * bool(rows))


def _last_words(detail: str) -> str:
    """Of a traceback, what it is about and its exception."""
    lines = detail.splitlines()
    return f"{lines[0]} ... {lines[-1]}" if len(lines) > 1 else detail


def _print_standing(rows: list[dict[str, Any]]) -> None:
    from cluster.alarms.reading import place
    from cluster.display import printable

    if not rows:
        print("no alarm stands")
    for at, row in enumerate(rows):
        when = f"{'at' if row['one_off'] else 'since'} {row['raised']}"
        if row["repeats"]:
            when = f"{row['repeats'] + 1:,} times, first at {row['raised']} and last at {row['last']}"
        lines = [
            f"{row['severity'].upper()} {row['alarm']}: {place(row)}: {row['meaning']}",
            f"  {when}",
            *[f"  {_last_words(row['detail'])}"] * (bool(row["detail"]) and not row["detail"].endswith(row["meaning"])),
            f"  what to do: {row['advice']}",
        ]
        print(*[""] * bool(at), *map(printable, lines), sep="\n")


def _print_history(rows: list[dict[str, Any]]) -> None:
    from cluster.alarms.reading import place
    from cluster.display import print_table

    if not rows:
        print("no alarm is kept from that time")
        return
    print_table(
        ("raised", "cleared", "severity", "alarm", "where", "repeats", "detail"),
        (
            (
                *(row["raised"], row["cleared"] or "stands", row["severity"], row["alarm"], place(row), row["repeats"]),
                _last_words(row["detail"]) or row["meaning"],
            )
            for row in rows
        ),
    )
