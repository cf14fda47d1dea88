"""The records: in an SQLite file that replicas on one machine may share, or in PostgreSQL.

Each report is kept as the JSON of its message, so that it can be read as evidence without Trunkline.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from google.protobuf import json_format

from services.mcid import rules
from trunkline import sql
from trunkline.v1.mcid_pb2 import McidReport

_MIGRATIONS = (
    """
CREATE TABLE reports (
    call TEXT NOT NULL PRIMARY KEY, subscriber TEXT NOT NULL, started_us INTEGER NOT NULL, report TEXT NOT NULL
);
CREATE INDEX by_time ON reports (started_us, call);
CREATE INDEX by_subscriber ON reports (subscriber, started_us, call)""",
)
SCHEMA, FORMAT = sql.Schema("mcid", _MIGRATIONS), len(_MIGRATIONS)
_KEEP = """
INSERT INTO reports (started_us, call, subscriber, report) VALUES (?, ?, ?, ?) ON CONFLICT (call)
DO UPDATE SET started_us = excluded.started_us, subscriber = excluded.subscriber, report = excluded.report"""
_PAGE = 500


class Unusable(Exception):
    """The text says why the records cannot be read or written."""


class Absent(Unusable):
    """None has ever been kept there."""


def _parse(text: str) -> McidReport:
    return json_format.Parse(text, McidReport(), ignore_unknown_fields=True)


class Archive:
    """For one thread at a time."""

    def __init__(self, place: Path | sql.Server, *, read_only: bool = False) -> None:
        self._place = place
        with self._failing_to("open"):
            self._database = sql.connect(place, SCHEMA, sql.Mode.READ if read_only else sql.Mode.CREATE)

    @contextmanager
    def _failing_to(self, act: str) -> Iterator[None]:
        try:
            yield
        except sql.Missing as missing:
            raise Absent(str(missing)) from None
        except (sql.Error, json_format.ParseError) as error:
            raise Unusable(f"cannot {act} the MCID records in {self._place}: {error}") from None

    def keep(self, report: McidReport) -> None:
        """Returns once it is on the disk. No other replica comes between the read and the write."""
        with self._failing_to("write"), self._database.transaction(write=True):
            for (text,) in self._database.execute("SELECT report FROM reports WHERE call = ?", (report.call,)):
                kept = _parse(text)
                if (report := rules.merged(kept, report)) == kept:
                    return
            text = json_format.MessageToJson(report, preserving_proto_field_name=True, indent=None)
            self._database.execute(_KEEP, (*rules.age(report), report.subscriber, text))

    def pages(self, subscriber: str = "", last: int = 0) -> Iterator[list[McidReport]]:
        """Oldest first. No lock is held between pages, so a slow reader holds up nobody."""
        whose, number = ("subscriber = ?", [subscriber]) if subscriber else ("TRUE", [])
        after: tuple[object, ...] = (-(2**63), "")
        with self._failing_to("read"):
            if last:
                query = f"SELECT started_us, call FROM reports WHERE {whose} ORDER BY 1 DESC, 2 DESC LIMIT 1 OFFSET ?"
                after = next(iter(self._database.execute(query, (*number, last))), after)
            query = (
                f"SELECT started_us, call, report FROM reports WHERE {whose} AND (started_us, call) > (?, ?)"
                f" ORDER BY 1, 2 LIMIT {_PAGE}"
            )
            while rows := self._database.execute(query, (*number, *after)):
                yield [_parse(row[2]) for row in rows]
                after = rows[-1][:2]

    def close(self) -> None:
        self._database.close()
