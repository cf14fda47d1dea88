"""Call records in the database, and the recorder that brings them there from the store.

A batch leaves the store only after the database has committed it, and the call's id is the key, so a
crash at any point neither loses a record nor doubles one.
"""

import threading
from collections.abc import Iterator, Sequence
from contextlib import closing
from typing import Any

import redis
from msgspec.structs import astuple

from actors.store import Store
from trunkline import logs, sql
from trunkline.calls.records import CallRecord
from trunkline.mail import Unreadable, unpack_records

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
SCHEMA = sql.Schema("records", _MIGRATIONS, ordered=("calls",))
FILE_NAME, FORMAT = SCHEMA.file_name, len(_MIGRATIONS)
_FIELDS = CallRecord.__struct_fields__
_INSERT = f"INSERT INTO calls ({', '.join(_FIELDS)}) VALUES ({sql.marks(_FIELDS)}) ON CONFLICT DO NOTHING"
#: A search may read every record before it finds one.
_SEARCH_PATIENCE = 600.0
#: Records gather for this long, so that one sync to disk serves many.
_GATHER = 0.1
#: Between two tries that fail.
_PAUSE = 1.0
#: With no record to write, it sleeps in the store until one comes, or for this long.
_IDLE_MS = 500
_MOST_ENTRIES = 2000
_PAGE = 1000
#: A record that seems to end later than this from now was written by a wrong clock.
_CLOCK_ERROR = 3600.0


def read(
    home: sql.Home, last: int | None = None, condition: str = "TRUE", parameters: Sequence[object] = ()
) -> Iterator[CallRecord]:
    """Those that meet an SQL condition, in the order in which they were written, and up to the newest at the start.

    Each page is read by itself. A slow reader that held one snapshot would keep the write-ahead log growing.
    """
    with closing(sql.connect(sql.place(home, SCHEMA), SCHEMA, sql.Mode.READ, _SEARCH_PATIENCE)) as database:
        after: int | None = 0
        ((newest,),), columns = database.execute("SELECT max(rowid) FROM calls"), ", ".join(database.columns("calls"))
        chosen = f"FROM calls WHERE rowid > ? AND rowid <= ? AND {condition} ORDER BY rowid"
        if last is not None:
            first = f"SELECT min(rowid) - 1 FROM (SELECT rowid {chosen} DESC LIMIT ?) AS latest"
            ((after,),) = database.execute(first, (0, newest, *parameters, last))
        while after is not None:
            page = database.execute(f"SELECT rowid, {columns} {chosen} LIMIT {_PAGE}", (after, newest, *parameters))
            # Columns are in the order of the record's fields, so those that an earlier format lacks get their defaults.
            yield from (CallRecord(*row[1:]) for row in page)
            after = page[-1][0] if len(page) == _PAGE else None


def prune(home: sql.Home, before: float, now: float) -> Iterator[int]:
    """Delete the records that ended before then, a page at each step. It yields how many went.

    They were written as they ended, so it walks from the oldest, and stops at a page that is all to be kept. One
    with a time after `now` is from a clock that was wrong, and does not count as the end.
    """
    with closing(sql.connect(sql.place(home, SCHEMA), SCHEMA, sql.Mode.CHANGE)) as database:
        database.tune("synchronous = NORMAL")  # a step that a power cut undoes is simply taken again
        page = f"SELECT rowid AS place, ended FROM calls WHERE rowid > ? ORDER BY rowid LIMIT {_PAGE}"
        after = 0
        while True:
            counts = "count(*) FILTER (WHERE ended < ?), count(*) FILTER (WHERE ended > ?)"
            look = f"SELECT max(place), {counts} FROM ({page}) AS page"
            ((last, old, ahead),) = database.execute(look, (before, now + _CLOCK_ERROR, after))
            if not (old or ahead):
                return
            if old:
                database.execute(
                    "DELETE FROM calls WHERE rowid > ? AND rowid <= ? AND ended < ?", (after, last, before)
                )
            after = last
            yield old


class Recorder(threading.Thread):
    def __init__(self, store: Store, home: sql.Home) -> None:
        super().__init__(name="recorder", daemon=True)
        self._stream, self._client, self._stopping = store.records, store.client(), threading.Event()
        self._database = sql.connect(sql.place(home, SCHEMA), SCHEMA)
        self._after, self.failing = "-", False

    def run(self) -> None:
        while True:
            last_round = self._stopping.wait(_PAUSE if self.failing else _GATHER)
            try:
                while (moved := self._move()) == _MOST_ENTRIES:
                    pass
                if not (moved or last_round):
                    self._client.xread({self._stream: self._after.strip("(-") or 0}, count=1, block=_IDLE_MS)
            except redis.RedisError:
                pass  # `run` reports a store that is away
            except sql.Error as error:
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
            with self._database.transaction(write=True):
                self._database.execute_many(_INSERT, rows)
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
