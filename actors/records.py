"""Call records on disk: an SQLite file in the state folder, and the recorder that fills it from the store.

A batch leaves the store only after the database has committed it, and the call's id is the key, so a
crash at any point neither loses a record nor doubles one.
"""

import sqlite3
import threading
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import redis
from msgspec.structs import astuple

from actors.store import Store
from trunkline import logs
from trunkline.calls.records import CallRecord
from trunkline.mail import Unreadable, unpack_records

FILE_NAME = "records.sqlite"
FORMAT = 3

#: What makes each format from the one before.
_MIGRATIONS = (
    """
CREATE TABLE calls (
    call TEXT NOT NULL UNIQUE, started REAL NOT NULL, calling TEXT NOT NULL, called TEXT NOT NULL,
    in_group TEXT NOT NULL, in_cic INTEGER NOT NULL, restricted INTEGER NOT NULL, category INTEGER NOT NULL,
    sent TEXT, out_group TEXT, out_cic INTEGER, alerted REAL, answered REAL, ended REAL NOT NULL,
    cause INTEGER NOT NULL, cleared_by TEXT NOT NULL, reason TEXT NOT NULL, charge INTEGER, cut_short INTEGER NOT NULL
)""",
    "ALTER TABLE calls ADD COLUMN forwarded_from TEXT; ALTER TABLE calls ADD COLUMN trace TEXT",
    "; ".join(
        f"ALTER TABLE calls ADD COLUMN {column} INTEGER NOT NULL DEFAULT 0"
        for column in ("units", "units_unacknowledged", "tariff_changes")
    ),
)
_COLUMNS = ", ".join(CallRecord.__struct_fields__)
_INSERT = f"INSERT OR IGNORE INTO calls ({_COLUMNS}) VALUES ({', '.join('?' * len(CallRecord.__struct_fields__))})"
#: Records gather for this long, so that one sync to disk serves many.
_GATHER = 0.1
#: With no record to write, it sleeps in the store until one comes, or for this long.
_IDLE_MS = 500
_MOST_ENTRIES = 2000
_PAGE = 1000
#: A record that seems to end later than this from now was written by a wrong clock.
_CLOCK_ERROR = 3600.0


def _check_format(database: sqlite3.Connection) -> int:
    version: int = database.execute("PRAGMA user_version").fetchone()[0]
    if version > FORMAT:
        raise sqlite3.DatabaseError(f"it has format {version}, from a later version of Trunkline")
    return version


def read(
    state_dir: Path, last: int | None = None, condition: str = "1", parameters: Sequence[object] = ()
) -> Iterator[CallRecord]:
    """Those that meet an SQL condition, in the order in which they were written, and up to the newest at the start.

    Each page is read by itself. A slow reader that held one snapshot would keep the write-ahead log growing.
    """
    address = f"{(state_dir / FILE_NAME).as_uri()}?mode=ro"
    with closing(sqlite3.connect(address, uri=True, check_same_thread=False)) as database:
        _check_format(database)
        after: int | None = 0
        newest = database.execute("SELECT max(rowid) FROM calls").fetchone()[0]
        chosen = f"FROM calls WHERE rowid > ? AND rowid <= ? AND {condition} ORDER BY rowid"
        if last is not None:
            first = f"SELECT min(rowid) - 1 FROM (SELECT rowid {chosen} DESC LIMIT ?)"
            after = database.execute(first, (0, newest, *parameters, last)).fetchone()[0]
        while after is not None:
            page = database.execute(f"SELECT rowid, * {chosen} LIMIT {_PAGE}", (after, newest, *parameters)).fetchall()
            # Columns are in the order of the record's fields, so those that an earlier format lacks get their defaults.
            yield from (CallRecord(*row[1:]) for row in page)
            after = page[-1][0] if len(page) == _PAGE else None


def prune(state_dir: Path, before: float, now: float) -> Iterator[int]:
    """Delete the records that ended before then, a page at each step. It yields how many went.

    They were written as they ended, so it walks from the oldest, and stops at a page that is all to be kept. One
    with a time after `now` is from a clock that was wrong, and does not count as the end.
    """
    address = f"{(state_dir / FILE_NAME).as_uri()}?mode=rw"
    with closing(sqlite3.connect(address, uri=True, isolation_level=None)) as database:
        _check_format(database)
        database.execute("PRAGMA synchronous = NORMAL")  # a step that a power cut undoes is simply taken again
        page = f"SELECT rowid AS place, ended FROM calls WHERE rowid > ? ORDER BY rowid LIMIT {_PAGE}"
        after = 0
        while True:
            look = f"SELECT max(place), sum(ended < ?), sum(ended > ?) FROM ({page})"
            last, old, ahead = database.execute(look, (before, now + _CLOCK_ERROR, after)).fetchone()
            if not (old or ahead):
                return
            if old:
                database.execute(
                    "DELETE FROM calls WHERE rowid > ? AND rowid <= ? AND ended < ?", (after, last, before)
                )
            after = last
            yield old


class Recorder(threading.Thread):
    def __init__(self, store: Store, state_dir: Path) -> None:
        super().__init__(name="recorder", daemon=True)
        self._stream, self._client, self._stopping = store.records, store.client(), threading.Event()
        self._database = database = sqlite3.connect(state_dir / FILE_NAME, check_same_thread=False)
        if steps := _MIGRATIONS[_check_format(database) :]:
            database.executescript(f"BEGIN; {'; '.join(steps)}; PRAGMA user_version = {FORMAT}; COMMIT")
        database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL")
        self._after, self.failing = "-", False

    def run(self) -> None:
        while True:
            last_round = self._stopping.wait(_GATHER)
            try:
                while (moved := self._move()) == _MOST_ENTRIES:
                    pass
                if not (moved or last_round):
                    self._client.xread({self._stream: self._after.strip("(-") or 0}, count=1, block=_IDLE_MS)
            except redis.RedisError:
                pass  # `run` reports a store that is away
            except sqlite3.Error as error:
                if not self.failing:
                    text = f"call records cannot be written, so they wait in the store: {error}"
                    logs.raise_alarm("records_waiting", text)
                self.failing = True
            if last_round:
                return

    def _move(self) -> int:
        entries: Any = self._client.xrange(self._stream, self._after, count=_MOST_ENTRIES)
        rows: list[tuple[object, ...]] = []
        done, kept = [], None
        for entry_id, fields in entries:
            try:
                rows += map(astuple, unpack_records(fields.get(b"m", b"")))
                done.append(entry_id)
            except Unreadable as error:
                kept = entry_id.decode()
                text = f"the call records in entry {kept} of {self._stream} stay there unread: {error}"
                logs.raise_alarm("unreadable_records", text)
        if done:
            with self._database:
                self._database.executemany(_INSERT, rows)
            self._client.xdel(self._stream, *done)
            if self.failing:
                logs.clear_alarm("records_waiting", "call records are being written again")
            self.failing = False
        if kept:
            self._after = f"({kept}"
        return len(entries)

    def stop(self) -> None:
        """Write what is left."""
        self._stopping.set()
        self.join()
        self._database.close()
