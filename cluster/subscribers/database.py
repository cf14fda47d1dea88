"""The subscriber database: an SQLite file in the state folder, which any process may write.

subscribers    each number's `Subscriber` message, and who last changed it
file_entries   the exchange file's entries, as they were last applied
changes        the numbers that each recent write touched, so that the publisher need not read the rest
state          one row: the revision, which each write raises, and how many subscribers there are
"""

import sqlite3
import threading
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

FILE_NAME = "subscribers.sqlite"
FORMAT = 1

_SCHEMA = (
    "CREATE TABLE subscribers (number TEXT PRIMARY KEY, profile BLOB NOT NULL, source TEXT NOT NULL) WITHOUT ROWID",
    "CREATE TABLE file_entries (number TEXT PRIMARY KEY, profile BLOB NOT NULL) WITHOUT ROWID",
    "CREATE TABLE changes (revision INTEGER PRIMARY KEY, numbers TEXT NOT NULL)",
    "CREATE TABLE state (revision INTEGER NOT NULL, count INTEGER NOT NULL)",
    "INSERT INTO state VALUES (0, 0)",
    f"PRAGMA user_version = {FORMAT}",
)
#: A writer waits this long for another, which may be importing a million subscribers.
_PATIENCE = 60.0
#: So many writes are remembered. One that touches more numbers than this is remembered alone.
_REMEMBERED = 1000
#: Closing the new file would drop the locks of any connection that another thread had opened meanwhile.
_creating = threading.Lock()


class Row(NamedTuple):
    number: str
    profile: bytes
    source: str


class Database:
    def __init__(self, state_dir: Path, *, create: bool = False) -> None:
        """Without `create`, a file that does not exist reads as an empty one, and is not made."""
        path = state_dir / FILE_NAME
        try:
            with _creating:
                found = path.exists()
                if create and not found:
                    state_dir.mkdir(0o700, parents=True, exist_ok=True)
                    path.touch(0o600)
        except OSError as error:
            why = "a file is in the way" if isinstance(error, FileExistsError) else error.strerror
            raise sqlite3.OperationalError(why) from None
        self._connection = sqlite3.connect(
            path if create or found else ":memory:", _PATIENCE, isolation_level=None, check_same_thread=False
        )
        self._execute = self._connection.execute
        try:
            self._prepare()
        except sqlite3.Error:
            self.close()
            raise

    def _prepare(self) -> None:
        self._execute("PRAGMA synchronous = FULL")
        if not self._format():
            with self.transaction(write=True):
                for statement in () if self._format() else _SCHEMA:
                    self._execute(statement)
        try:
            self._execute("PRAGMA journal_mode = WAL")
        except sqlite3.OperationalError as error:  # this does not wait for others, so it is left to the next to open
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise

    def _format(self) -> int:
        version: int = self._execute("PRAGMA user_version").fetchone()[0]
        if version > FORMAT:
            raise sqlite3.DatabaseError(f"it has format {version}, from a later version of Trunkline")
        return version

    def close(self) -> None:
        self._connection.close()

    @contextmanager
    def transaction(self, *, write: bool = False) -> Iterator[None]:
        self._execute("BEGIN IMMEDIATE" if write else "BEGIN")
        with self._connection:
            yield

    def state(self) -> tuple[int, int]:
        """The revision, and the number of subscribers."""
        if not (row := self._execute("SELECT revision, count FROM state").fetchone()):
            raise sqlite3.DatabaseError("it has lost its revision")
        return row[0], row[1]

    def row(self, number: str) -> Row | None:
        found = self._execute("SELECT * FROM subscribers WHERE number = ?", (number,)).fetchone()
        return Row(*found) if found else None

    def rows(self, prefix: str = "", after: str = "") -> Iterator[Row]:
        query = "SELECT * FROM subscribers WHERE number >= ? AND number < ? AND number != ? ORDER BY number"
        return map(Row._make, self._execute(query, (max(prefix, after), prefix + "~", after)))

    def numbers(self) -> Iterator[str]:
        return (number for (number,) in self._execute("SELECT number FROM subscribers"))

    def write(self, rows: Collection[Row], removed: Collection[str], count: int) -> None:
        """`count` is how many subscribers that leaves."""
        if not rows and not removed:
            return
        revision, numbers = self.state()[0] + 1, [*(row.number for row in rows), *removed]
        self._connection.executemany("INSERT OR REPLACE INTO subscribers VALUES (?, ?, ?)", sorted(rows))
        self._connection.executemany("DELETE FROM subscribers WHERE number = ?", zip(removed))
        forgotten = revision if len(numbers) > _REMEMBERED else revision - _REMEMBERED
        self._execute("DELETE FROM changes WHERE revision <= ?", (forgotten,))
        self._execute("INSERT INTO changes VALUES (?, ?)", (revision, " ".join(numbers)))
        self._execute("UPDATE state SET revision = ?, count = ?", (revision, count))

    def touched_since(self, revision: int) -> set[str] | None:
        """None if that is no longer known."""
        writes = self._execute("SELECT numbers FROM changes WHERE revision > ?", (revision,)).fetchall()
        if len(writes) != self.state()[0] - revision:
            return None
        return {number for (numbers,) in writes for number in numbers.split()}

    def file_entries(self) -> dict[str, bytes]:
        return dict(self._execute("SELECT number, profile FROM file_entries"))

    def note_file_entry(self, number: str, profile: bytes | None) -> None:
        if profile is None:
            self._execute("DELETE FROM file_entries WHERE number = ?", (number,))
        else:
            self._execute("INSERT OR REPLACE INTO file_entries VALUES (?, ?)", (number, profile))

    def unlike_the_file(self) -> int:
        """How many of the file's entries have been changed or removed since."""
        joined = "file_entries AS entry LEFT JOIN subscribers AS now USING (number)"
        return int(self._execute(f"SELECT count(*) FROM {joined} WHERE now.profile IS NOT entry.profile").fetchone()[0])
