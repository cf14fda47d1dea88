"""Alarms as an operator asks for them, and as what JSON can hold."""

import math
from typing import Any

from actors.store import Store
from cluster import cdr
from cluster.alarms import archive
from cluster.alarms.entry import Entry, decode_standing, plain, worst_first
from cluster.failure import Failure
from trunkline import sql
from trunkline.config.model import Exchange

Row = dict[str, Any]


class NoneKept(Failure):
    pass


def _kept(exchange: Exchange, since: float) -> list[Entry]:
    try:
        return archive.read(home := sql.home(exchange), since)
    except sql.Missing as missing:
        raise NoneKept(f"exchange {exchange.name} has kept no alarms here: {missing}") from None
    except sql.Error as error:
        raise Failure(f"cannot read the alarms in {sql.place(home, archive.SCHEMA)}: {error}") from None


def standing(store: Store, client: Any) -> list[Row]:
    """The worst first."""
    return [plain(each) for each in sorted(decode_standing(client.get(store.standing)), key=worst_first)]


def last_known(exchange: Exchange) -> list[Row]:
    """What stands by the database, for when the store cannot be asked."""
    return [plain(each) for each in sorted(_kept(exchange, math.inf), key=worst_first)]


def history(exchange: Exchange, since: str = "", published: bytes | None = None) -> list[Row]:
    """Oldest first. `published` is what stands by the store, which knows more than a full database."""
    found = {each.key: each for each in decode_standing(published)}
    kept = _kept(exchange, cdr.Filter.parse(exchange, since=since).since or -math.inf)
    found |= {each.key: each for each in kept if each.cleared is not None or each.key not in found}
    return [plain(each) for each in sorted(found.values(), key=lambda each: each.raised)]


def place(row: Row) -> str:
    """Such as "trunk group west, CIC 1-4"."""
    codes = ", ".join(map(str, row["point_codes"]))
    return str(row["source"]) + f", CIC {row['cics']}" * bool(row["cics"]) + f", point code {codes}" * bool(codes)
