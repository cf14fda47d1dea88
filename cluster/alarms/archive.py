"""The alarms on disk: an SQLite file in the state folder."""

import sqlite3
from collections.abc import Iterable, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

import msgspec

from cluster.alarms.entry import Entry

FILE_NAME = "alarms.sqlite"
FORMAT = 1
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
# A row that is replaced gets a new rowid, so rowids are in the order of the last change, whatever the clock did.
_PRUNE = "DELETE FROM {0} WHERE rowid IN (SELECT rowid FROM {0} WHERE {1} ORDER BY rowid DESC LIMIT -1 OFFSET ?)"


def _check_format(database: sqlite3.Connection) -> int:
    version: int = database.execute("PRAGMA user_version").fetchone()[0]
    if version > FORMAT:
        raise sqlite3.DatabaseError(f"it has format {version}, from a later version of Trunkline")
    return version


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
        raise sqlite3.DatabaseError(f"an alarm in it is damaged: {error}") from None


def _since(database: sqlite3.Connection, since: float) -> list[Entry]:
    rows = database.execute("SELECT * FROM alarms WHERE cleared IS NULL OR cleared >= ? ORDER BY raised", (since,))
    return list(map(_entry, rows))


def read(state_dir: Path, since: float) -> list[Entry]:
    """Those that have stood at any time since then, oldest first."""
    with closing(sqlite3.connect(f"{(state_dir / FILE_NAME).as_uri()}?mode=ro", uri=True)) as database:
        return _since(database, since) if _check_format(database) else []


class Archive:
    def __init__(self, state_dir: Path) -> None:
        self._database = database = sqlite3.connect(state_dir / FILE_NAME, check_same_thread=False)
        if steps := _MIGRATIONS[_check_format(database) :]:
            database.executescript(f"BEGIN; {'; '.join(steps)}; PRAGMA user_version = {FORMAT}; COMMIT")
        database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA wal_autocheckpoint = 100")

    def load(self, since: float) -> tuple[list[Entry], dict[str, int]]:
        """As `read`, and the last bulletin that was taken from each sender."""
        return _since(self._database, since), dict(self._database.execute("SELECT * FROM senders ORDER BY rowid"))

    def save(self, entries: Iterable[Entry], senders: Mapping[str, int]) -> None:
        """All or nothing, so a bulletin that comes again is known to have been counted."""
        rows = [
            (*each.key, each.last, each.cleared, each.repeats, _runs(each.members), _runs(each.affected), each.detail)
            for each in entries
        ]
        with self._database as database:
            database.executemany("INSERT OR REPLACE INTO alarms VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", rows)
            database.executemany("INSERT OR REPLACE INTO senders VALUES (?, ?)", senders.items())
            database.execute(_PRUNE.format("alarms", "cleared IS NOT NULL"), (MOST_CLEARED,))
            database.execute(_PRUNE.format("senders", "1"), (MOST_SENDERS,))

    def close(self) -> None:
        self._database.close()
