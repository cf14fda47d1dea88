"""Putting each password in the place of its reference. Tokens stay references, and are read at each use."""

from collections.abc import Callable
from pathlib import Path
from typing import TypeVar
from urllib.parse import quote

from trunkline.config import databases, sip, subscribers, values
from trunkline.config.findings import Where
from trunkline.config.model import Config, Exchange
from trunkline.config.secrets import Reference
from trunkline.config.section import Section

Remarks = list[tuple[Where, str]]
S = TypeVar("S", bound=Section)


def _reveal(section: S, key: str, read: Callable[[object], str], folder: Path, here: Where, remarks: Remarks) -> S:
    if not isinstance(named := getattr(section, key, None), Reference):
        return section
    try:
        secret = named.within(folder).read()
        try:
            return section.model_copy(update={key: read(secret)})
        except ValueError as error:
            raise ValueError(f"{error} (from {named})") from None
    except ValueError as error:
        remarks.append(((*here, key), f"{key}: {error}"))
        return section


def _with_database_password(exchange: Exchange, folder: Path, remarks: Remarks) -> Exchange:
    exchange = _reveal(exchange, "database", databases.url, folder, ("exchange",), remarks)
    password: object = _reveal(exchange, "database_password", str, folder, ("exchange",), remarks).database_password
    if isinstance(password, str) and isinstance(exchange.database, str):
        try:
            return exchange.model_copy(update={"database": databases.with_password(exchange.database, password)})
        except ValueError as error:
            remarks.append((("exchange", "database_password"), f"database_password: {error}"))
    return exchange


def with_store_password(config: Config, folder: Path, remarks: Remarks) -> Config:
    """The store's and the database's. Each goes into its URL, which is all that their users look at."""
    exchange = _with_database_password(config.exchange, folder, remarks)
    exchange = _reveal(exchange, "redis", values.redis_url, folder, ("exchange",), remarks)
    password: object = _reveal(exchange, "redis_password", str, folder, ("exchange",), remarks).redis_password
    if isinstance(password, str) and isinstance(exchange.redis, str):
        scheme, _, rest = exchange.redis.partition("://")
        authority, slash, path = rest.partition("/")
        user, _, hosts = authority.rpartition("@")
        if user.partition(":")[2]:
            remarks.append((("exchange", "redis_password"), "redis_password: the URL in `redis` has a password too"))
        url = f"{scheme}://{user.rstrip(':')}:{quote(password, safe='')}@{hosts}{slash}{path}"
        exchange = exchange.model_copy(update={"redis": url})
    return config if exchange is config.exchange else config.model_copy(update={"exchange": exchange})


def with_sip_passwords(config: Config, folder: Path, remarks: Remarks) -> Config:
    def subscriber(at: int, each: subscribers.Subscriber) -> subscribers.Subscriber:
        if not (found := each.sip):
            return each
        for key, read in (("password", subscribers.read_password), ("digest", subscribers.read_digest)):
            found = _reveal(found, key, read, folder, ("subscribers", at, "sip"), remarks)
        return each if found is each.sip else each.model_copy(update={"sip": found})

    revealed = {
        "trunk_groups": tuple(
            _reveal(group, "password", sip.one_line, folder, ("trunk_groups", at), remarks)
            for at, group in enumerate(config.trunk_groups)
        ),
        "subscribers": tuple(subscriber(at, each) for at, each in enumerate(config.subscribers)),
    }
    return config.model_copy(update={key: found for key, found in revealed.items() if found})
