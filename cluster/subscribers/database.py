"""The subscriber database: its tables, which any process may write.

subscribers    each number's `Subscriber` message, and who last changed it
file_entries   the exchange file's entries, as they were last applied
changes        the numbers that each recent write touched, so that the publisher need not read the rest
state          one row: the revision, which each write raises, and how many subscribers there are
"""

from collections.abc import Collection, Iterable, Iterator
from contextlib import AbstractContextManager
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from trunkline import sql

_MIGRATIONS = (
    """
CREATE TABLE subscribers (number TEXT PRIMARY KEY, profile BLOB NOT NULL, source TEXT NOT NULL) WITHOUT ROWID;
CREATE TABLE file_entries (number TEXT PRIMARY KEY, profile BLOB NOT NULL) WITHOUT ROWID;
CREATE TABLE changes (revision INTEGER PRIMARY KEY, numbers TEXT NOT NULL);
CREATE TABLE state (revision INTEGER NOT NULL, count INTEGER NOT NULL);
INSERT INTO state VALUES (0, 0)""",
)
SCHEMA = sql.Schema("subscribers", _MIGRATIONS)
FILE_NAME, FORMAT = SCHEMA.file_name, len(_MIGRATIONS)
_PUT = """
INSERT INTO subscribers VALUES (?, ?, ?)
ON CONFLICT (number) DO UPDATE SET profile = excluded.profile, source = excluded.source"""
_NOTE = "INSERT INTO file_entries VALUES (?, ?) ON CONFLICT (number) DO UPDATE SET profile = excluded.profile"
#: A writer waits this long for another, which may be importing a million subscribers.
_PATIENCE = 60.0
#: So many writes are remembered. One that touches more numbers than this is remembered alone.
_REMEMBERED = 1000
#: Numbers in one query.
_CHUNK = 500


class Row(NamedTuple):
    number: str
    profile: bytes
    source: str


def _chunks(numbers: Iterable[str]) -> Iterator[list[str]]:
    rest = iter(numbers)
    while chunk := list(islice(rest, _CHUNK)):
        yield chunk


class Database:
    def __init__(self, home: sql.Home, *, create: bool = False, patience: float = _PATIENCE) -> None:
        """Without `create`, tables that do not exist read as empty ones, and are not made."""
        self.exists = True
        try:
            if create and isinstance(home, Path):
                home.mkdir(0o700, parents=True, exist_ok=True)
        except OSError as error:
            raise sql.Error("a file is in the way" if isinstance(error, FileExistsError) else error.strerror) from None
        try:
            mode = sql.Mode.CREATE if create else sql.Mode.CHANGE
            self._connection = sql.connect(sql.place(home, SCHEMA), SCHEMA, mode, patience)
        except sql.Missing:
            self._connection, self.exists = sql.empty(SCHEMA), False
        self._execute = self._connection.execute

    def close(self) -> None:
        self._connection.close()

    def transaction(self, *, write: bool = False) -> AbstractContextManager[None]:
        return self._connection.transaction(write=write)

    def state(self) -> tuple[int, int]:
        """The revision, and the number of subscribers."""
        for revision, count in self._execute("SELECT revision, count FROM state"):
            return revision, count
        raise sql.Error("it has lost its revision")

    def find(self, numbers: Iterable[str]) -> Iterator[Row]:
        """Those that exist, in no order."""
        for chunk in _chunks(numbers):
            yield from map(
                Row._make, self._execute(f"SELECT * FROM subscribers WHERE number IN ({sql.marks(chunk)})", chunk)
            )

    def rows(self, prefix: str = "", after: str = "") -> Iterator[Row]:
        """Inside a transaction, as is `numbers`."""
        query = "SELECT * FROM subscribers WHERE number >= ? AND number < ? AND number != ? ORDER BY number"
        return map(Row._make, self._connection.stream(query, (max(prefix, after), prefix + "~", after)))

    def numbers(self) -> Iterator[str]:
        return (number for (number,) in self._connection.stream("SELECT number FROM subscribers ORDER BY number"))

    def _remove(self, table: str, numbers: Iterable[str]) -> None:
        for chunk in _chunks(numbers):
            self._execute(f"DELETE FROM {table} WHERE number IN ({sql.marks(chunk)})", chunk)

    def write(self, rows: Collection[Row], removed: Collection[str], count: int) -> None:
        """`count` is how many subscribers that leaves."""
        if not rows and not removed:
            return
        revision, numbers = self.state()[0] + 1, [*(row.number for row in rows), *removed]
        self._connection.execute_many(_PUT, sorted(rows))
        self._remove("subscribers", removed)
        forgotten = revision if len(numbers) > _REMEMBERED else revision - _REMEMBERED
        self._execute("DELETE FROM changes WHERE revision <= ?", (forgotten,))
        self._execute("INSERT INTO changes VALUES (?, ?)", (revision, " ".join(numbers)))
        self._execute("UPDATE state SET revision = ?, count = ?", (revision, count))

    def touched_since(self, revision: int) -> set[str] | None:
        """None if that is no longer known."""
        writes = self._execute("SELECT numbers FROM changes WHERE revision > ?", (revision,))
        if len(writes) != self.state()[0] - revision:
            return None
        return {number for (numbers,) in writes for number in numbers.split()}

    def file_entries(self) -> dict[str, bytes]:
        return dict(self._execute("SELECT number, profile FROM file_entries"))

    def note_file_entries(self, profiles: dict[str, bytes | None]) -> None:
        """None stands for one that was taken out."""
        self._remove("file_entries", (number for number, profile in profiles.items() if profile is None))
        self._connection.execute_many(_NOTE, (each for each in profiles.items() if each[1] is not None))

    def unlike_the_file(self) -> int:
        """How many of the file's entries have been changed or removed since."""
        joined = "file_entries AS entry LEFT JOIN subscribers AS latest USING (number)"
        unlike = "latest.profile IS NULL OR latest.profile != entry.profile"
        return int(self._execute(f"SELECT count(*) FROM {joined} WHERE {unlike}")[0][0])
