"""The commands that trace a number on demand, and that run the tracer alone."""

import json
import time
from typing import Annotated

import typer

from cluster import naming
from cluster.arguments import DEFAULT_FILE, Running, settings
from cluster.failure import Failure, Misuse
from trunkline.config import load, values

#: Every call's numbers are compared with each.
MOST_WATCHED = 100


def trace(
    number: Annotated[
        str | None,
        typer.Argument(help="A number, or its first digits. With none, list those traced.", metavar="NUMBER"),
    ] = None,
    config: Running = DEFAULT_FILE,
    lasting: Annotated[str, typer.Option("--for", help="How long, up to 24h.", metavar="DURATION")] = "15min",
    stop: Annotated[bool, typer.Option("--stop", help="Stop tracing the number, or all numbers.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")] = False,
) -> None:
    """Trace every call from or to a number, whatever the sampling."""
    from actors.leases import read_sampling
    from cluster import operator
    from cluster.launch import wait_for

    loaded = settings(config)
    starts = set(naming.number_starts(number, loaded.exchange.country_code) if number is not None else ())
    try:
        seconds = values.duration(lasting)
    except ValueError as error:
        raise Misuse(f"--for: {error}") from None
    with operator.connect(loaded) as exchange:
        client, store = exchange.client, exchange.store
        if not client.exists(store.sampling):
            raise Failure("no tracer is running: set `tracing.endpoint` in the exchange file, and reload")
        client.zremrangebyscore(store.watched, 0, time.time())
        before = {each.decode() for each in client.zrange(store.watched, 0, -1)}
        if stop and (starts := starts or before):
            exchange.note(f"stops tracing {', '.join(sorted(starts))}")
            client.zrem(store.watched, *starts)
        elif starts and len(before | starts) > MOST_WATCHED:
            raise Failure(f"{MOST_WATCHED} numbers are being traced, which is the limit")
        elif starts:
            exchange.note(f"traces {', '.join(sorted(starts))} for {seconds:g} s")
            client.zadd(store.watched, dict.fromkeys(starts, time.time() + seconds))

        def told() -> bool:
            numbers = read_sampling(client.get(store.sampling)).numbers
            return starts.isdisjoint(numbers) if stop else starts.issubset(numbers)

        wait_for(told, "the tracer", 10)
        watched = client.zrange(store.watched, 0, -1, withscores=True)
    rows = [{"number": each.decode(), "seconds_left": round(until - time.time())} for each, until in watched]
    if as_json:
        print(json.dumps(rows, indent=2))
        return
    lines = [f"calls from or to {row['number']}... are traced for {row['seconds_left']} s more" for row in rows]
    print("\n".join(lines) or "no number is traced on demand")


def tracer(config: Running = DEFAULT_FILE) -> None:
    """Send an exchange's traces to its collector."""
    from cluster.tracing.tracer import run

    run(load(config))
