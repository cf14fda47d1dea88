"""The seam between our queries and the two databases: SQLite files, or a PostgreSQL server.

Queries are written once, in what both understand, with `?` for parameters. Tables are written with SQLite's types.
Each `Schema` is a file of its own in SQLite. In PostgreSQL all share one schema, which is named after the exchange.
"""

from pathlib import Path
from typing import TYPE_CHECKING

from trunkline.sql.connection import Away, Connection, Error, Missing, Mode, Schema, Server, marks
from trunkline.sql.sqlite import SqliteConnection

if TYPE_CHECKING:
    from trunkline.config.model import Exchange

__all__ = [
    "Away",
    "Connection",
    "Error",
    "Home",
    "Missing",
    "Mode",
    "Schema",
    "Server",
    "connect",
    "empty",
    "home",
    "marks",
    "place",
]

#: Where an exchange's tables are: a folder of SQLite files, or a server.
Home = Path | Server


def home(exchange: "Exchange") -> Home:
    return Server(exchange.database, exchange.name) if exchange.database else exchange.state_dir


def place(within: Home, schema: Schema) -> Path | Server:
    """The file or the server. As text it is fit for a message."""
    return within / schema.file_name if isinstance(within, Path) else within


def connect(where: Path | Server, schema: Schema, mode: Mode = Mode.CREATE, patience: float = 5.0) -> Connection:
    """For one thread at a time. `patience` is how many seconds it waits for another writer, or for a silent server.

    With `CREATE`, a server that is `Away` is no error until the connection is used.
    """
    if isinstance(where, Path):
        return SqliteConnection(where, schema, mode, patience)
    from trunkline.sql.postgres import PostgresConnection  # its driver takes a tenth of a second to import

    return PostgresConnection(where, schema, mode, patience)


def empty(schema: Schema) -> Connection:
    """Tables with nothing in them, that are kept nowhere."""
    return SqliteConnection(None, schema, Mode.CREATE, 0)
