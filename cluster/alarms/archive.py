"""The alarms in the database."""

from collections.abc import Iterable, Mapping
from contextlib import closing
from typing import Any

import msgspec

from cluster.alarms.entry import Entry
from trunkline import sql

#: Of the alarms that have cleared, and of the actors whose last bulletin is known, the latest so many are kept.
MOST_CLEARED = MOST_SENDERS = 10_000

#: What makes each format from the one before.
_MIGRATIONS = (
    """
CREATE TABLE alarms (
    source TEXT NOT NULL, alarm TEXT NOT NULL, raised REAL NOT NULL, last REAL NOT NULL, cleared REAL,
    repeats INTEGER NOT NULL, members TEXT NOT NULL, affected TEXT NOT NULL, detail TEXT NOT NULL,
    UNIQUE (source, alarm, raised)
);
CREATE INDEX by_clearing ON alarms (cleared);
CREATE TABLE senders (sender TEXT NOT NULL UNIQUE, serial INTEGER NOT NULL)""",
)
SCHEMA = sql.Schema("alarms", _MIGRATIONS, ordered=("alarms", "senders"))
FILE_NAME, FORMAT = SCHEMA.file_name, len(_MIGRATIONS)
_COLUMNS = ", ".join(Entry.__struct_fields__)
# A row that changes is added anew, so rowids are in the order of the last change, whatever the clock did.
_PRUNE = "DELETE FROM {0} WHERE {1} AND rowid <= (SELECT rowid FROM {0} WHERE {1} ORDER BY rowid DESC LIMIT 1 OFFSET ?)"
#: Less than the lease of what stands, which the warden cannot renew while it waits.
_PATIENCE = 3.0


def _runs(numbers: set[int]) -> str:
    """In JSON, the first and the last of each run of numbers."""
    firsts, lasts = (sorted(each for each in numbers if each + step not in numbers) for step in (-1, 1))
    return msgspec.json.encode(list(zip(firsts, lasts, strict=True))).decode()


def _entry(row: tuple[Any, ...]) -> Entry:
    fields = dict(zip(Entry.__struct_fields__, row, strict=True))
    try:  # SQLite lets any column hold anything
        for name in ("members", "affected"):
            runs = msgspec.json.decode(fields[name], type=list[tuple[int, int]])
            fields[name] = {number for first, last in runs for number in range(first, last + 1)}
        return msgspec.convert(fields, Entry)
    except (msgspec.DecodeError, TypeError) as error:
        raise sql.Error(f"an alarm in it is damaged: {error}") from None


def _since(database: sql.Connection, since: float) -> list[Entry]:
    query = f"SELECT {_COLUMNS} FROM alarms WHERE cleared IS NULL OR cleared >= ? ORDER BY raised, rowid"
    return list(map(_entry, database.execute(query, (since,))))


def read(home: sql.Home, since: float) -> list[Entry]:
    """Those that have stood at any time since then, oldest first."""
    with closing(sql.connect(sql.place(home, SCHEMA), SCHEMA, sql.Mode.READ)) as database:
        return _since(database, since)


class Archive:
    def __init__(self, home: sql.Home) -> None:
        self._database = sql.connect(sql.place(home, SCHEMA), SCHEMA, patience=_PATIENCE)
        self._database.tune("wal_autocheckpoint = 100")

    def load(self, since: float) -> tuple[list[Entry], dict[str, int]]:
        """As `read`, and the last bulletin that was taken from each sender."""
        senders = self._database.execute("SELECT sender, serial FROM senders ORDER BY rowid")
        return _since(self._database, since), dict(senders)

    def save(self, entries: Iterable[Entry], senders: Mapping[str, int]) -> None:
        """All or nothing, so a bulletin that comes again is known to have been counted."""
        rows = [
            (*each.key, each.last, each.cleared, each.repeats, _runs(each.members), _runs(each.affected), each.detail)
            for each in entries
        ]
        with (database := self._database).transaction(write=True):
            keys = (row[:3] for row in rows)
            database.execute_many("DELETE FROM alarms WHERE source = ? AND alarm = ? AND raised = ?", keys)
            database.execute_many(f"INSERT INTO alarms ({_COLUMNS}) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", rows)
            database.execute_many("DELETE FROM senders WHERE sender = ?", zip(senders))
            database.execute_many("INSERT INTO senders (sender, serial) VALUES (?, ?)", senders.items())
            database.execute(_PRUNE.format("alarms", "cleared IS NOT NULL"), (MOST_CLEARED,))
            database.execute(_PRUNE.format("senders", "TRUE"), (MOST_SENDERS,))

    def close(self) -> None:
        self._database.close()
