"""Where the store is, and the names of the keys in it."""

from dataclasses import dataclass
from typing import Any
from urllib.parse import quote

import redis
import redis.asyncio
import redis.asyncio.retry
import redis.asyncio.sentinel
import redis.retry
import redis.sentinel
from redis.backoff import NoBackoff

from trunkline.config import Config
from trunkline.config.sentinel import sentinel_parts
from trunkline.endpoints import socket_path

GROUP, LINK = "trunk group", "link"
SOCKET_NAME = "store.sock"
#: Longer than any blocking read. A store that is silent for this long is treated as gone.
TIMEOUT = 2.5
_SENTINEL_TIMEOUT = 0.5


@dataclass(frozen=True, slots=True)
class Keys:
    """The keys of one trunk group or link."""

    #: A hash: the owner's epoch, its turn number and the time of that turn, where it runs, and a group's `Glance`.
    owner: str
    #: A stream that only the owner reads.
    mailbox: str
    #: A hash of a trunk group's circuits, by CIC.
    circuits: str
    counters: str
    #: It expires unless the owner renews it. A link's says which point codes it reaches.
    lease: str
    #: A stream of a trunk group's latest turns, each a `Page`. Anyone may read it, and the owner trims it.
    history: str


def entry_time(entry_id: bytes) -> float:
    """When a stream entry was added, by the store's clock."""
    return int(entry_id.partition(b"-")[0]) / 1000


class Store:
    def __init__(self, config: Config) -> None:
        self._url, self._folder = config.exchange.redis, config.exchange.state_dir / "store"
        # The embedded store belongs to the state folder, so it outlives a change of the exchange's name.
        self._prefix = f"trunkline:{config.exchange.name}:" if self._url else "trunkline:"
        #: The stream of call records that are not yet in the database.
        self.records = f"{self._prefix}records"
        #: The channel on which actors publish their log lines.
        self.log = f"{self._prefix}log"
        #: The lease of `trunkline run`.
        self.running = f"{self._prefix}running"
        #: What `run` and the supervisor report of themselves, as JSON.
        self.condition, self.supervision = f"{self._prefix}condition", f"{self._prefix}supervision"
        #: A hash that names the stretch of the store's life in which it has lost nothing.
        self.lineage = f"{self._prefix}lineage"
        #: The operator's wishes: a set of nodes, and a hash of trunk groups.
        self.drained, self.moves = f"{self._prefix}drained", f"{self._prefix}moves"
        #: Copies of the subscriber database: a hash of profiles by number, and the directory of numbers.
        self.profiles, self.directory = f"{self._prefix}profiles", f"{self._prefix}directory"
        #: The revision of that database which the next call meets.
        self.revision = f"{self._prefix}revision"
        #: The stream from the lines to the API.
        self.api = f"{self._prefix}api"
        #: The tracer's lease, which is its `Sampling`, and the stream of traced calls' records that it reads.
        self.sampling, self.traced = f"{self._prefix}sampling", f"{self._prefix}traced"
        #: A hash of the tracer's counts of spans, and of its trouble with the collector.
        self.tracer = f"{self._prefix}tracer"
        #: A sorted set of the numbers that are traced on demand, by when that ends.
        self.watched = f"{self._prefix}watched"
        #: The stream of the actors' alarm bulletins that are not yet on disk, and what `run` says stands, as JSON.
        self.bulletins, self.standing = f"{self._prefix}bulletins", f"{self._prefix}standing"
        self._pools: list[Any] = []

    def __str__(self) -> str:
        if self._url is None:
            return "the embedded store"
        # Without its password. `urlsplit` refuses a list of hosts that has an IPv6 address in it.
        authority, slash, path = self._url.partition("://")[2].partition("?")[0].partition("/")
        return f"the store at {authority.rpartition('@')[2] or slash + path}"

    def keys(self, kind: str, name: str) -> Keys:
        return Keys(*(f"{self._prefix}{kind.split()[-1]}:{name}:{key}" for key in Keys.__slots__))

    def group(self, name: str) -> Keys:
        return self.keys(GROUP, name)

    def link(self, name: str) -> Keys:
        return self.keys(LINK, name)

    def retiring(self, node: str) -> str:
        """A key that stands while this node is about to stop."""
        return f"{self.drained}:{node}"

    def trace(self, trace_id: str) -> str:
        """The stream of one traced call's pages."""
        return f"{self._prefix}trace:{trace_id}"

    def _address(self) -> str:
        if self._url:
            return self._url
        return f"unix://{quote(socket_path(self._folder, SOCKET_NAME))}"

    def _pool(self, flavour: Any) -> Any:
        """`flavour` is `redis` or `redis.asyncio`."""
        address = self._address()
        options: dict[str, Any] = {"socket_timeout": TIMEOUT, "socket_connect_timeout": TIMEOUT}
        options |= {"protocol": 2, "driver_info": None, "retry": flavour.retry.Retry(NoBackoff(), 0)}
        if "+sentinel" not in address.partition("://")[0]:
            return flavour.ConnectionPool.from_url(address, **options)
        sentinels, service, as_if_direct, password = sentinel_parts(address)
        master = flavour.connection.parse_url(as_if_direct)
        secure = master.pop("connection_class", None) is not None
        del master["host"]
        tls = {"ssl": secure, **{name: value for name, value in master.items() if name.startswith("ssl_")}}
        quick = {"socket_timeout": _SENTINEL_TIMEOUT, "socket_connect_timeout": _SENTINEL_TIMEOUT}
        watchers = flavour.sentinel.Sentinel(sentinels, sentinel_kwargs=options | quick | tls | {"password": password})
        return flavour.sentinel.SentinelConnectionPool(service, watchers, ssl=secure, **options | master)

    def client(self) -> redis.Redis:
        """It never retries by itself: only the caller knows whether a command may run twice."""
        return redis.Redis.from_pool(self._pool(redis))

    def connection(self) -> Any:
        """A bare connection, which costs half of what a client does for each round trip."""
        return self._bare(redis)

    def async_connection(self) -> Any:
        return self._bare(redis.asyncio)

    def _bare(self, flavour: Any) -> Any:
        self._pools.append(self._pool(flavour))  # a Sentinel connection holds its pool only weakly
        return self._pools[-1].make_connection()
