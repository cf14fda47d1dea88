"""The URL of a Redis that Sentinel watches: redis+sentinel://:password@host:26379,host:26379/service/database."""

from typing import NamedTuple
from urllib.parse import parse_qsl, unquote, urlencode, urlsplit

_PORT = 26379


class SentinelParts(NamedTuple):
    sentinels: list[tuple[str, int]]
    service: str
    #: The rest of the URL, as that of a server named "master": credentials, database and options.
    as_if_direct: str
    #: The Sentinels' own password, from the option `sentinel_password`.
    password: str | None

    def __repr__(self) -> str:
        return f"SentinelParts({self.sentinels!r}, {self.service!r}, ...)"


def sentinel_parts(url: str) -> SentinelParts:
    """Raises `ValueError` if it is no such URL."""
    scheme, _, rest = url.partition("://")
    authority, _, rest = rest.partition("/")
    credentials, at, hosts = authority.rpartition("@")
    path, _, query = rest.partition("?")
    service, _, database = path.strip("/").partition("/")
    addresses = [urlsplit(f"//{host.strip()}") for host in hosts.split(",")]
    if not service or not (database.isdecimal() or not database):
        raise ValueError("it names no service, or no database by its number")
    # A bare ? or # would end the credentials early, and the client would then quote them as a mistaken port.
    if {"?", "#"} & set(authority) or not all(each.hostname and each.port != 0 for each in addresses):
        raise ValueError("its credentials or hosts are mistaken")
    options = dict(parse_qsl(query))
    password = options.pop("sentinel_password", None)
    direct = f"{scheme.removesuffix('+sentinel')}://{credentials}{at}master/{database or 0}?{urlencode(options)}"
    return SentinelParts(
        [(each.hostname or "", each.port or _PORT) for each in addresses], unquote(service), direct, password
    )
