"""All that is still known of one call: its record, its ladder and the way to its trace."""

import re
from contextlib import suppress
from datetime import datetime
from typing import Any

from cluster import cdr
from cluster.failure import Failure, Misuse
from cluster.history.ladder import Ladder, gather
from trunkline.config import Config
from trunkline.config.findings import quote


class Forgotten(Failure):
    """Neither the call records nor the histories have the call."""


def recall(client: Any, config: Config, call: str) -> dict[str, Any]:
    """`record` is None while the call is in progress, and `rungs` is empty once the histories have moved on."""
    if not re.fullmatch(r"[\w.-]{3,80}", call, re.ASCII):
        raise Misuse(f"{quote(call)} is not a call's id; `trunkline cdr` and `trunkline calls` give those")
    record = None
    with suppress(cdr.NoRecords):
        record = next(cdr.read(config.exchange, only=cdr.Filter(call=call)), None)
    # A forwarded call's first steps are older than its record.
    bounded = record and not record["forwarded_from"]
    times = (
        [datetime.fromisoformat(record[key]).timestamp() for key in ("started", "ended")] if record and bounded else []
    )
    pages = gather(client, config, call, *times)
    if not (record or pages):
        raise Forgotten(f"there is no call {call}")
    trace, viewer = record and record["trace"], config.tracing.viewer
    link = {"trace": trace, "trace_url": f"{viewer}/trace/{trace}" if trace and viewer else None}
    return {"call": call, "record": record, **link, **Ladder(config, pages).plain()}
