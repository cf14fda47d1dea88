"""An SQLite file, which the processes of one machine may share."""

import os
import sqlite3
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from trunkline.sql.connection import Connection, Error, Missing, Mode, Row, Schema

#: Closing the new file would drop the locks of any connection that another thread had opened meanwhile.
_creating = threading.Lock()


def _address(file: Path, mode: Mode) -> str:
    try:
        with _creating:
            if mode is Mode.CREATE:
                with suppress(FileExistsError):  # it is private, and SQLite's side files copy the mode
                    os.close(os.open(file, os.O_CREAT | os.O_EXCL, 0o600))
            elif not file.exists():
                raise Missing(f"{file} does not exist")
    except OSError as error:
        raise Error(error.strerror) from None
    return f"{file.absolute().as_uri()}?mode={mode.value}"


class SqliteConnection(Connection):
    def __init__(self, file: Path | None, schema: Schema, mode: Mode, patience: float) -> None:
        self.schema, address = schema, _address(file, mode) if file else ":memory:"
        self._database = sqlite3.connect(address, patience, uri=True, isolation_level=None, check_same_thread=False)
        try:
            version = self.format()
            if mode is Mode.CREATE:
                self._keep_a_log(patience)
                self._migrate()
            elif not version:
                raise Missing(f"{file} has nothing in it")
        except Error:
            self.close()
            raise

    def _keep_a_log(self, patience: float) -> None:
        deadline = time.monotonic() + patience
        while True:
            try:
                self._database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL")
                return
            except sqlite3.OperationalError as error:  # this change does not wait for a process that starts with us
                if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                    raise
                time.sleep(0.01)

    def _stored_format(self) -> int:
        ((version, tables, ours),) = self.execute(
            "SELECT (SELECT user_version FROM pragma_user_version), count(*), sum(name = ?) FROM sqlite_master",
            self.schema.tables[:1],
        )
        if tables and not (ours and version) and version <= len(self.schema.migrations):
            raise Error("it is some other database")
        return int(version)

    def _migrate_to(self, version: int, statements: list[str]) -> None:
        for statement in (*statements, f"PRAGMA user_version = {version}"):
            self.execute(statement)

    def tune(self, pragma: str) -> None:
        self.execute(f"PRAGMA {pragma}")

    def execute(self, query: str, parameters: Sequence[object] = ()) -> list[Row]:
        return self._database.execute(query, parameters).fetchall()

    def execute_many(self, query: str, rows: Iterable[Sequence[object]]) -> None:
        self._database.executemany(query, rows)

    def stream(self, query: str, parameters: Sequence[object] = ()) -> Iterator[Row]:
        return self._database.execute(query, parameters)

    @contextmanager
    def transaction(self, *, write: bool = False) -> Iterator[None]:
        self._database.execute("BEGIN IMMEDIATE" if write else "BEGIN")
        with self._database:
            yield

    def columns(self, table: str) -> list[str]:
        return [column[0] for column in self._database.execute(f"SELECT * FROM {table} LIMIT 0").description]

    def close(self) -> None:
        self._database.close()
