"""What the two databases have in common, and how tables are brought up to date in either."""

import re
import sqlite3
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence, Sized
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from enum import Enum
from typing import Any, NamedTuple

#: A tuple, as wide as its query.
Row = Any
#: Of either database. It is SQLite's own, so that nothing stands between a query and that driver.
Error = sqlite3.Error


class Away(Error):
    """The server cannot be reached now. The same connection may be tried again."""


class Missing(Error):
    """The tables have never been made."""


class Mode(Enum):
    """SQLite's words for them. Only `CREATE` makes or migrates the tables."""

    READ = "ro"
    CHANGE = "rw"
    CREATE = "rwc"


class Schema(NamedTuple):
    """Tables that have one version, and one writer at a time."""

    name: str
    #: What makes each format from the one before: statements, with semicolons between them.
    migrations: Sequence[str]
    #: The tables whose queries use `rowid`, which grows with each row that is added.
    ordered: tuple[str, ...] = ()

    @property
    def file_name(self) -> str:
        return f"{self.name}.sqlite"

    @property
    def tables(self) -> list[str]:
        return re.findall(r"CREATE TABLE (\w+)", " ".join(self.migrations))


@dataclass(frozen=True, slots=True)
class Server:
    """An exchange's part of a PostgreSQL database."""

    url: str = field(repr=False)
    exchange: str

    def __str__(self) -> str:
        return f"the database at {self.url.partition('://')[2].partition('?')[0].rpartition('@')[2] or 'its socket'}"


def marks(values: Sized) -> str:
    return ", ".join("?" * len(values))


class Connection(ABC):
    """Outside a transaction each statement commits by itself, and must be safe to repeat."""

    schema: Schema

    @abstractmethod
    def execute(self, query: str, parameters: Sequence[object] = ()) -> list[Row]: ...

    @abstractmethod
    def execute_many(self, query: str, rows: Iterable[Sequence[object]]) -> None:
        """Inside a transaction."""

    @abstractmethod
    def stream(self, query: str, parameters: Sequence[object] = ()) -> Iterator[Row]:
        """Inside a transaction: rows that may be too many to hold."""

    @abstractmethod
    def transaction(self, *, write: bool = False) -> AbstractContextManager[None]:
        """A reader sees one moment. A writer shuts out the schema's other writers, and commits to the disk."""

    @abstractmethod
    def columns(self, table: str) -> list[str]:
        """Without `rowid`. A table of an earlier format has fewer."""

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def _stored_format(self) -> int:
        """0 if there are no tables yet."""

    @abstractmethod
    def _migrate_to(self, version: int, statements: list[str]) -> None: ...

    def tune(self, pragma: str) -> None:  # noqa: B027
        """One of SQLite's settings. A server has its own."""

    def format(self) -> int:
        if (version := self._stored_format()) > len(self.schema.migrations):
            raise Error(f"it has format {version}, from a later version of Trunkline")
        return version

    def _migrate(self) -> None:
        latest = len(self.schema.migrations)
        if self.format() < latest:
            with self.transaction(write=True):  # another process may have been first
                if steps := self.schema.migrations[self.format() :]:
                    self._migrate_to(latest, [each.strip() for step in steps for each in step.split(";")])
