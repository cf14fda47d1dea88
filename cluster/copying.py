"""Copying an exchange's tables from one database to another, of either kind. What is there already stays."""

from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from itertools import islice

from actors import records
from cluster.alarms import archive as alarms
from cluster.failure import Failure
from cluster.subscribers import database as subscribers
from cluster.subscribers import precedence
from services.mcid import archive as mcid
from trunkline import sql

#: Rows in one commit, which is short enough that a running exchange gets its turns to write.
_PAGE = 2000
_PATIENCE = 60.0

#: Of a source that is inside a transaction, and the target. It gives how many rows it read.
Copier = Callable[[sql.Connection, sql.Home], int]


def _rows(table: str, choice: str, source: sql.Connection, home: sql.Home) -> int:
    """A table of an earlier format lacks some columns, which then get their defaults."""
    columns, count = source.columns(table), 0
    insert = f"INSERT INTO {table} ({', '.join(columns)}) VALUES ({sql.marks(columns)}) ON CONFLICT DO NOTHING"
    rows = source.stream(f"SELECT {', '.join(columns)} FROM {table} {choice}")
    with closing(sql.connect(sql.place(home, source.schema), source.schema, patience=_PATIENCE)) as target:
        while page := list(islice(rows, _PAGE)):
            with target.transaction(write=True):
                target.execute_many(insert, page)
            count += len(page)
    return count


def _subscribers(source: sql.Connection, home: sql.Home) -> int:
    """A subscriber whom only the exchange file has set gives way to a later change, as ever."""
    rows = [subscribers.Row(*row) for row in source.stream("SELECT number, profile, source FROM subscribers")]
    entries = source.execute("SELECT number, profile FROM file_entries")
    with closing(subscribers.Database(home, create=True)) as target, target.transaction(write=True):
        there = {row.number: row.source for row in target.find(row.number for row in rows)}
        new = [row for row in rows if row.number not in there]
        later = [row for row in rows if there.get(row.number) == precedence.FILE != row.source]
        target.write(new + later, (), precedence.within_limit(target.state()[1] + len(new)))
        applied = target.file_entries()
        target.note_file_entries({number: profile for number, profile in entries if number not in applied})
    return len(rows)


#: An alarm that stands is left out, since nobody would clear it there.
_PARTS: dict[str, tuple[sql.Schema, Copier]] = {
    "subscribers": (subscribers.SCHEMA, _subscribers),
    "MCID records": (mcid.SCHEMA, partial(_rows, "reports", "")),
    "cleared alarms": (alarms.SCHEMA, partial(_rows, "alarms", "WHERE cleared IS NOT NULL ORDER BY rowid")),
    "call records": (records.SCHEMA, partial(_rows, "calls", "ORDER BY rowid")),
}


def copy(source: sql.Home, target: sql.Home) -> Iterator[str]:
    """Each part as it was at one moment. It yields a line for each."""
    found = False
    for what, (schema, copier) in _PARTS.items():
        place = sql.place(source, schema)
        try:
            with closing(sql.connect(place, schema, sql.Mode.READ, _PATIENCE)) as tables, tables.transaction():
                count = copier(tables, target)
        except sql.Missing:
            continue
        except sql.Error as error:
            raise Failure(f"cannot copy the {what} from {place} to {sql.place(target, schema)}: {error}") from None
        found = True
        yield f"{what}: {count:,}"
    if not found:
        raise Failure(f"there are no call records, MCID records, subscribers or alarms of this exchange in {source}")
