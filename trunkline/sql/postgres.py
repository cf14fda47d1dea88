"""A connection to PostgreSQL. It is made again at the first use after a failure, and never waits without a limit."""

import hashlib
import itertools
import re
import time
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict

from trunkline.sql.connection import Away, Connection, Error, Missing, Mode, Row, Schema, Server

#: Text sorts by its octets, as in SQLite, whatever the database's locale. Searches by prefix rely on that.
_TYPES = {"INTEGER": "BIGINT", "REAL": "DOUBLE PRECISION", "BLOB": "BYTEA", "TEXT": 'TEXT COLLATE "C"'}
_ROWID = "rowid BIGINT GENERATED ALWAYS AS IDENTITY UNIQUE"
#: libpq's options, where the URL does not have them. A machine that has vanished is noticed in about 10 s.
_DEFAULTS = {
    "application_name": "trunkline",
    "connect_timeout": 3,
    "keepalives_idle": 5,
    "keepalives_interval": 2,
    "tcp_user_timeout": 10_000,
}
#: A writer that has vanished holds its lock for no longer than this.
_IDLE_WRITER = "120s"
_LONGEST_NAME = 63
_PAGE = 1000


def schema_name(exchange: str) -> str:
    """The server would cut a long name short, and two exchanges might then share it."""
    octets = f"trunkline_{exchange}".encode()
    if len(octets) > _LONGEST_NAME:
        octets = octets[: _LONGEST_NAME - 17] + b"_" + hashlib.sha256(octets).hexdigest()[:16].encode()
    return octets.decode(errors="ignore")


def _plain(values: Sequence[object]) -> list[object]:
    """Flags are kept as numbers. PostgreSQL's text cannot hold a NUL, and one record must not hold up the rest."""
    return [
        int(value) if isinstance(value, bool) else value.replace("\0", "\ufffd") if isinstance(value, str) else value
        for value in values
    ]


def _words(error: psycopg.Error) -> str:
    line = (error.diag.message_primary or str(error)).partition("\n")[0]
    return " ".join(line.rpartition(" failed: ")[2].removeprefix("FATAL:").split())


class _Silent(psycopg.OperationalError):
    pass


class _Driver(psycopg.Connection[Row]):
    """TCP's own limits do not notice a server that is frozen, since its kernel still answers."""

    patience = 5.0

    def wait(self, gen: Any, *more: Any, **options: Any) -> Any:
        return super().wait(self._within_patience(gen), *more, **options)

    def _within_patience(self, steps: Generator[Any, Any, Any]) -> Generator[Any, Any, Any]:
        ready, deadline = None, time.monotonic() + self.patience
        try:
            while True:
                if ready := (yield steps.send(ready)):
                    deadline = time.monotonic() + self.patience
                elif time.monotonic() > deadline:
                    self.pgconn.finish()
                    raise _Silent(f"it has not answered for {self.patience:g} s")
        except StopIteration as end:
            return end.value


class PostgresConnection(Connection):
    def __init__(self, server: Server, schema: Schema, mode: Mode, patience: float) -> None:
        self.schema, self._server, self._mode, self._patience = schema, server, mode, patience
        self._name = schema_name(server.exchange)
        self._quoted = '"' + self._name.replace('"', '""') + '"'
        self._driver: _Driver | None = None
        #: Inside a transaction, or while it is being set up, a lost connection must not be replaced.
        self._pinned = False
        self._cursors = itertools.count()
        try:
            self._open()
        except Away:
            if mode is not Mode.CREATE:
                raise

    def _dial(self) -> _Driver:
        try:
            options: dict[str, Any] = _DEFAULTS | conninfo_to_dict(self._server.url) | {"client_encoding": "UTF8"}
        except (psycopg.Error, UnicodeError):  # its words would quote the URL
            raise Error("its URL has an option that PostgreSQL does not know, or a wrong %-escape") from None
        try:
            driver = _Driver.connect(autocommit=True, **options)
        except psycopg.Error as error:
            # A server that is starting or stopping turns us away before it asks for a password.
            asked = error.pgconn and (error.pgconn.needs_password or error.pgconn.used_password)
            refused = "pg_hba.conf" in str(error) or (asked and re.search("FATAL|fe_sendauth", str(error)))
            raise (Error if refused or isinstance(error, psycopg.ProgrammingError) else Away)(_words(error)) from None
        driver.patience = self._patience
        return driver

    def _open(self) -> None:
        self._driver, self._pinned = self._dial(), True
        try:
            ((encoding, hasty),) = self.execute(
                "SELECT current_setting('server_encoding'), current_setting('synchronous_commit') = 'off'"
            )
            if encoding not in ("UTF8", "SQL_ASCII"):
                raise Error(f"its encoding is {encoding}, and must be UTF8")
            # A record leaves the store once its commit is answered, so the answer must wait for the disk.
            self.execute(f"SET search_path = {self._quoted}" + "; SET synchronous_commit = on" * hasty)
            if self._mode is Mode.CREATE:
                self._migrate()
            elif not self.format():
                raise Missing(f"{self._server} has none")
        except BaseException:
            self.close()
            raise
        finally:
            self._pinned = False

    def _exists(self, query: str, *parameters: str) -> bool:
        return bool(self.execute(f"SELECT 1 FROM pg_catalog.{query}", parameters))

    def _stored_format(self) -> int:
        if not self._exists("pg_tables WHERE schemaname = ? AND tablename = 'formats'", self._name):
            return 0
        found = self.execute(f"SELECT version FROM {self._quoted}.formats WHERE name = ?", (self.schema.name,))
        return int(found[0][0]) if found else 0

    def _migrate_to(self, version: int, statements: list[str]) -> None:
        self._lock("formats")
        if not self._exists("pg_namespace WHERE nspname = ?", self._name):  # IF NOT EXISTS would need the privilege
            self.execute(f"CREATE SCHEMA {self._quoted}")
        self.execute(f"CREATE TABLE IF NOT EXISTS {self._quoted}.formats (name TEXT PRIMARY KEY, version INT NOT NULL)")
        for statement in statements:
            text = re.sub(rf"\b({'|'.join(_TYPES)})\b", lambda word: _TYPES[word[0]], statement)
            for table in self.schema.ordered:
                text = text.replace(f"CREATE TABLE {table} (", f"CREATE TABLE {table} ({_ROWID}, ")
            self.execute(text.removesuffix(" WITHOUT ROWID"))
        note = "INSERT INTO formats VALUES (?, ?) ON CONFLICT (name) DO UPDATE SET version = excluded.version"
        self.execute(note, (self.schema.name, version))

    def _lock(self, what: str) -> None:
        key = int.from_bytes(hashlib.sha256(f"{self._name} {what}".encode()).digest()[:8], signed=True)
        self.execute("SELECT pg_advisory_xact_lock(?)", (key,))

    @contextmanager
    def _cursor(self) -> Iterator[psycopg.Cursor[Row]]:
        if self._driver is None and not self._pinned:
            self._open()
        if (driver := self._driver) is None:
            raise Away("the connection was lost")
        try:
            yield driver.cursor()
        except psycopg.Error as error:
            # A primary that has become a standby is left too, so that the URL can lead to the new one.
            if driver.closed or isinstance(error, psycopg.errors.ReadOnlySqlTransaction):
                self.close()
                raise Away(_words(error)) from error
            raise Error(_words(error)) from None

    def execute(self, query: str, parameters: Sequence[object] = ()) -> list[Row]:
        maybe_stale = self._driver is not None and not self._pinned
        try:
            with self._cursor() as cursor:
                cursor.execute(query.replace("?", "%s").encode(), _plain(parameters) or None)
                return cursor.fetchall() if cursor.description else []
        except Away as away:
            if not maybe_stale or isinstance(away.__cause__, _Silent):
                raise
        return self.execute(query, parameters)  # the server may have restarted while we were idle

    def execute_many(self, query: str, rows: Iterable[Sequence[object]]) -> None:
        """Many rows go in one INSERT, which takes a fraction of the time of one each."""
        rest, values = iter(rows), re.search(r"VALUES (\([?, ]+\))", query)
        while page := list(itertools.islice(rest, _PAGE if values else 1)):
            if values:
                numbers = itertools.count(1)
                every = ",".join(f"({','.join(f'${next(numbers)}' for _ in row)})" for row in page)
                with self._cursor() as cursor:
                    raw, text = psycopg.RawCursor(cursor.connection), query.replace(values[1], every)
                    raw.execute(text.encode(), _plain([value for row in page for value in row]), prepare=False)
            else:
                self.execute(query, page[0])

    def stream(self, query: str, parameters: Sequence[object] = ()) -> Iterator[Row]:
        name = f"stream_{next(self._cursors)}"
        self.execute(f"DECLARE {name} NO SCROLL CURSOR FOR {query}", parameters)
        while page := self.execute(f"FETCH {_PAGE} FROM {name}"):
            yield from page

    @contextmanager
    def transaction(self, *, write: bool = False) -> Iterator[None]:
        if write:  # at this level, a writer that has waited for the lock sees what the last one wrote
            self.execute(
                f"BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL lock_timeout = {int(self._patience * 900)};"
                f"SET LOCAL idle_in_transaction_session_timeout = '{_IDLE_WRITER}'"
            )
        else:
            self.execute("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY")
        pinned, self._pinned = self._pinned, True
        try:
            if write:
                self._lock(self.schema.name)
            yield
            self.execute("COMMIT")
        except BaseException:
            with suppress(Error):
                self.execute("ROLLBACK")
            raise
        finally:
            self._pinned = pinned

    def columns(self, table: str) -> list[str]:
        query = "SELECT attname::text FROM pg_attribute WHERE attrelid = ?::regclass AND attnum > 0 ORDER BY attnum"
        return [name for (name,) in self.execute(query, (table,)) if name != "rowid"]

    def close(self) -> None:
        if self._driver:
            self._driver.close()
        self._driver = None
