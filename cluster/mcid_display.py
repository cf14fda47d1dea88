"""MCID records as `trunkline mcid list` shows them."""

from collections.abc import Iterable
from typing import Any

from google.protobuf.timestamp_pb2 import Timestamp

from cluster.display import print_table
from services import numbers
from trunkline.v1.mcid_pb2 import (
    MOMENT_AFTER,
    MOMENT_BEFORE_ANSWER,
    MOMENT_DURING,
    MOMENT_EVERY_CALL,
    McidRecord,
)

_MOMENTS = {
    MOMENT_EVERY_CALL: "every_call",
    MOMENT_BEFORE_ANSWER: "before_answer",
    MOMENT_DURING: "during",
    MOMENT_AFTER: "after",
}


def _time(time: Timestamp) -> str | None:
    return f"{time.ToDatetime().isoformat(timespec='milliseconds')}Z" if time.ByteSize() else None


def plain(record: McidRecord) -> dict[str, Any]:
    """Flat, with every key always there, like a call record."""
    report = record.report
    return {
        "call": report.call,
        "exchange": report.exchange,
        "subscriber": report.subscriber,
        "started": _time(report.started),
        "identified": _time(report.identified),
        "moment": _MOMENTS.get(report.moment),
        "lead": record.lead,
        "calling": numbers.written(report.calling),
        "restricted": report.calling.restricted,
        "incomplete": report.calling.incomplete,
        "unverified": numbers.unverified(report.calling),
        "additional": numbers.written(report.additional),
        "original_called": numbers.written(report.original_called),
        "redirecting": numbers.written(report.redirecting),
        "trunk_group": report.trunk_group,
        "cic": report.cic,
        "earlier_trunk": report.earlier_trunk,
        "held": report.held,
        "held_at_origin": report.held_at_origin,
    }


def print_records(records: Iterable[McidRecord]) -> None:
    print_table(
        ("started (UTC)", "subscriber", "lead", "original called", "moment", "held", "call"),
        (
            (
                (row["started"] or row["identified"] or "")[:19].replace("T", " "),
                row["subscriber"],
                row["lead"],
                row["original_called"],
                (row["moment"] or "").replace("_", " "),
                "to origin" if row["held_at_origin"] else "here" if row["held"] else "no",
                row["call"],
            )
            for row in map(plain, records)
        ),
    )
