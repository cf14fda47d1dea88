"""All that is still known of one call: its record, its ladder and the way to its trace."""

import re
from contextlib import suppress
from datetime import datetime
from typing import Any

from cluster import cdr
from cluster.failure import Failure, Misuse
from cluster.history.ladder import Ladder, gather
from cluster.operator import Operator, narrow, seats
from trunkline.calls.history import Page
from trunkline.calls.records import CallRecord
from trunkline.config.findings import quote


class Forgotten(Failure):
    """Neither the call records nor the histories have the call."""


def recall(exchange: Operator, call: str) -> dict[str, Any]:
    """A call in progress has `parties` and no `record`. `rungs` is empty once the histories have moved on."""
    if not re.fullmatch(r"[\w.-]{3,80}", call, re.ASCII):
        raise Misuse(f"{quote(call)} is not a call's id; `trunkline cdr` and `trunkline calls` give those")
    config, record = exchange.config, None
    with suppress(cdr.NoRecords):
        record = next(cdr.read(config.exchange, only=cdr.Filter(call=call)), None)
    # A forwarded call's first steps are older than its record.
    bounded = record and not record["forwarded_from"]
    times = (
        [datetime.fromisoformat(record[key]).timestamp() for key in ("started", "ended")] if record and bounded else []
    )
    pages = gather(exchange.client, config, call, *times)
    going = None if record else _in_progress(exchange, call, pages)
    if not (record or pages or going):
        raise Forgotten(f"there is no call {call}")
    trace, viewer = record["trace"] if record else going and going.trace, config.tracing.viewer
    link = {"trace": trace, "trace_url": f"{viewer}/trace/{trace}" if trace and viewer else None}
    parties = {"parties": {"calling": going.calling, "called": going.called}} if going else {}
    return {"call": call, "record": record, **parties, **link, **Ladder(config, pages).plain()}


def _in_progress(exchange: Operator, call: str, pages: list[Page]) -> CallRecord | None:
    """Its record so far. A long call may have outlasted its pages, and then it may be in any group."""
    groups = dict.fromkeys(page.group for page in pages)
    found = (
        seat for group in groups or [""] for seat in seats.read(exchange if groups else narrow.to_busy(exchange), group)
    )
    legs = [seat.leg for seat in found if seat.leg and seat.call == call and not seat.toward_phone]
    return min(legs, key=lambda leg: "/" in leg.id).record if legs else None
