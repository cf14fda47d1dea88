"""The records on disk: an SQLite file that replicas on one machine may share.

Each report is kept as the JSON of its message, so that it can be read as evidence without Trunkline.
"""

import os
import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from google.protobuf import json_format

from services.mcid import rules
from trunkline.v1.mcid_pb2 import McidReport

FORMAT = 1
_SCHEMA = (
    "CREATE TABLE reports ("
    "call TEXT NOT NULL PRIMARY KEY, subscriber TEXT NOT NULL, started_us INTEGER NOT NULL, report TEXT NOT NULL)",
    "CREATE INDEX by_time ON reports (started_us, call)",
    "CREATE INDEX by_subscriber ON reports (subscriber, started_us, call)",
    f"PRAGMA user_version = {FORMAT}",
)
#: Seconds to wait for another replica's write.
_PATIENCE = 5.0
_PAGE = 500


class Unusable(Exception):
    """The text says why the file cannot be read or written."""


def _parse(text: str) -> McidReport:
    return json_format.Parse(text, McidReport(), ignore_unknown_fields=True)


class Archive:
    """For one thread at a time."""

    def __init__(self, path: Path, *, read_only: bool = False) -> None:
        self._path = path
        with self._failing_to("open"):
            if not read_only:
                with suppress(FileExistsError):  # it holds restricted numbers; SQLite's side files copy the mode
                    os.close(os.open(path, os.O_CREAT | os.O_EXCL, 0o600))
            address = f"{path.absolute().as_uri()}?mode={'ro' if read_only else 'rw'}"
            self._database = sqlite3.connect(
                address, _PATIENCE, uri=True, isolation_level=None, check_same_thread=False
            )
            try:
                self._format()
                if not read_only:
                    self._prepare()
            except sqlite3.Error:
                self.close()
                raise

    @contextmanager
    def _failing_to(self, act: str) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError, json_format.ParseError) as error:
            why = error.strerror if isinstance(error, OSError) else error
            raise Unusable(f"cannot {act} the MCID records in {self._path}: {why}") from None

    def _format(self) -> int:
        """0 for a file with nothing in it yet."""
        version, tables, ours = self._database.execute(
            "SELECT (SELECT user_version FROM pragma_user_version), count(*), sum(name = 'reports') FROM sqlite_master"
        ).fetchone()
        if version > FORMAT:
            raise sqlite3.DatabaseError(f"it has format {version}, from a later version of Trunkline")
        if tables and not (ours and version):
            raise sqlite3.DatabaseError("it is some other database")
        return int(version)

    def _prepare(self) -> None:
        deadline = time.monotonic() + _PATIENCE
        while True:
            try:
                self._database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL")
                break
            except sqlite3.OperationalError as error:  # this change does not wait for a replica that starts with us
                if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                    raise
                time.sleep(0.01)
        with self._database:
            self._database.execute("BEGIN IMMEDIATE")
            for statement in () if self._format() else _SCHEMA:
                self._database.execute(statement)

    def keep(self, report: McidReport) -> None:
        """Returns once it is on the disk."""
        with self._failing_to("write"), self._database:
            self._database.execute("BEGIN IMMEDIATE")  # no other replica comes between the read and the write
            if row := self._database.execute("SELECT report FROM reports WHERE call = ?", (report.call,)).fetchone():
                kept = _parse(row[0])
                if (report := rules.merged(kept, report)) == kept:
                    return
            text = json_format.MessageToJson(report, preserving_proto_field_name=True, indent=None)
            values = (*rules.age(report), report.subscriber, text)
            self._database.execute(
                "REPLACE INTO reports (started_us, call, subscriber, report) VALUES (?,?,?,?)", values
            )

    def pages(self, subscriber: str = "", last: int = 0) -> Iterator[list[McidReport]]:
        """Oldest first. No lock is held between pages, so a slow reader holds up nobody."""
        whose = "subscriber = :subscriber" if subscriber else "TRUE"
        values = {"subscriber": subscriber, "last": last, "time": -(2**63), "call": ""}
        with self._failing_to("read"):
            if not self._format():
                return
            if last:
                query = f"SELECT started_us, call FROM reports WHERE {whose} ORDER BY 1 DESC, 2 DESC LIMIT :last, 1"
                if before := self._database.execute(query, values).fetchone():
                    values["time"], values["call"] = before
            query = (
                f"SELECT started_us, call, report FROM reports WHERE {whose} AND (started_us, call) > (:time, :call)"
                f" ORDER BY 1, 2 LIMIT {_PAGE}"
            )
            while rows := self._database.execute(query, values).fetchall():
                yield [_parse(row[2]) for row in rows]
                values["time"], values["call"], _ = rows[-1]

    def close(self) -> None:
        self._database.close()
