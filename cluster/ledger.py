"""The supervisor's side of the store: it alone writes epochs, and it reads each owner's progress.

A *lineage* is a stretch of the store's life in which it lost nothing. It ends when the server is
another one, or has restarted uncleanly. Each owner's record says which lineage it last committed in, so
a new owner can be told whether what it finds may be stale.
"""

import json
import secrets
import time
from collections.abc import Collection
from contextlib import suppress
from dataclasses import astuple
from itertools import chain, compress
from typing import Any, NamedTuple

import redis

from actors.ownership import LEASE, Grant
from actors.store import Store
from cluster.failure import Failure
from trunkline.config.model import LINES_GROUP

# KEYS: the lease of `run`, and an owner. ARGV: our `run`, then the owner's fields.
_GRANT = """
local holder = redis.call('GET', KEYS[1])
if ARGV[1] ~= '' and holder and holder ~= ARGV[1] then return 0 end
redis.call('HSET', KEYS[2], unpack(ARGV, 2))
return 1
"""
_TIME_DIGITS = 11


class Superseded(Failure):
    """Another `run` holds the store, as after this one was cut off. The actors are now the other's."""

    def __init__(self) -> None:
        super().__init__("another `trunkline run` has taken the exchange over")


class Progress(NamedTuple):
    epoch: str | None
    turn: int
    lineage: str | None


class Survey(NamedTuple):
    lineage: str
    owners: list[Progress]
    drained: set[str]
    #: Trunk groups that the operator wants moved, each with a node or "".
    moves: dict[str, str]


class Seat(NamedTuple):
    """Where an owner runs."""

    pid: int
    node: str


def _text(value: bytes | None) -> str | None:
    return value.decode(errors="replace") if value else None


def new_epoch(after: bytes | None = None) -> str:
    """Never reused, and rising: a counter in the store would restart after a wipe. `after` may be by another clock."""
    milliseconds = time.time_ns() // 1_000_000
    with suppress(ValueError):
        milliseconds = max(milliseconds, int((after or b"")[:_TIME_DIGITS], 16) + 1)
    return f"{milliseconds:x}{secrets.token_hex(3)}"


class Ledger:
    def __init__(self, store: Store, holder: bytes = b"") -> None:
        """With a `holder`, it raises `Superseded` while the lease of `run` is anyone else's."""
        self._store, self._holder = store, holder
        self._client: Any = store.client()

    def _lineage(self) -> str:
        server = str(self._client.info("server")["run_id"])
        known, token = map(_text, self._client.hmget(self._store.lineage, "server", "token"))
        if known != server or token is None:
            token = secrets.token_hex(8)
            self._client.hset(self._store.lineage, mapping={"server": server, "token": token})
        return token

    def survey(self, places: list[tuple[str, str]], report: dict[str, Any], nodes: Collection[str] = ()) -> Survey:
        """It writes too, so a store that would refuse an owner's commit raises here."""
        lineage = self._lineage()
        with self._client.pipeline(transaction=False) as batch:
            batch.set(self._store.supervision, json.dumps(report), px=int(LEASE * 1000))
            batch.smembers(self._store.drained).hgetall(self._store.moves)
            batch.mget(self._store.running, *map(self._store.retiring, nodes))
            for place in places:
                batch.hmget(self._store.keys(*place).owner, "epoch", "turn", "lineage")
            _, drained, moves, (holder, *retiring), *owners = batch.execute()
        if self._holder and holder not in (None, self._holder):
            raise Superseded
        return Survey(
            lineage,
            [
                Progress(_text(epoch), int(turn) if turn and turn.isdigit() else -1, _text(line))
                for epoch, turn, line in owners
            ],
            {node.decode() for node in drained} | set(compress(nodes, retiring)),
            {group.decode(): node.decode() for group, node in moves.items()},
        )

    def has_lines(self) -> bool:
        """There are subscribers, or calls and reports that are left from some."""
        return bool(self._client.exists(self._store.directory, self._store.group(LINES_GROUP).circuits))

    def epoch(self, kind: str, name: str) -> str | None:
        return _text(self._client.hget(self._store.keys(kind, name).owner, "epoch"))

    def grant(self, kind: str, name: str, seat: Seat) -> Grant:
        """From here on, the store refuses the last owner."""
        lineage, last = self._client.hmget(self._store.keys(kind, name).owner, "lineage", "epoch")
        grant = Grant(kind, name, new_epoch(last), _text(lineage) != self._lineage())
        self._write(grant, 0, seat)
        return grant

    def grant_again(self, grant: Grant, seat: Seat) -> None:
        """To a living owner, after the store has lost its epoch. No turn follows -1, so it will write back."""
        self._write(grant, -1, seat)

    def _write(self, grant: Grant, turn: int, seat: Seat) -> None:
        fields = {"epoch": grant.epoch, "turn": turn, "pid": seat.pid, "node": seat.node}
        keys = self._store.running, self._store.keys(grant.kind, grant.name).owner
        if not self._client.eval(_GRANT, len(keys), *keys, self._holder, *chain.from_iterable(fields.items())):
            raise Superseded

    def lag(self, links: Collection[str], digest: str) -> bool:
        """Whether any of these links, which are served by themselves, is at work with other settings."""
        with self._client.pipeline(transaction=False) as batch:
            for keys in map(self._store.link, links):
                batch.exists(keys.lease).hget(keys.owner, "digest")
            found = batch.execute()
        return any(at_work and _text(has) != digest for at_work, has in zip(found[::2], found[1::2], strict=True))

    def confirm(self, grant: Grant, seat: Seat, lineage: str) -> None:
        """The owner has committed in this lineage."""
        fields = {"lineage": lineage, "pid": seat.pid, "node": seat.node}
        self._client.hset(self._store.keys(grant.kind, grant.name).owner, mapping=fields)

    def failed_over(self, kind: str, name: str) -> None:
        with suppress(redis.RedisError):  # it is only a count, and a spare is waiting
            self._client.hincrby(self._store.keys(kind, name).counters, "failovers")

    def forget(self, kind: str, name: str) -> None:
        """One of that name that comes later starts from nothing."""
        self._client.unlink(*astuple(self._store.keys(kind, name)))

    def moved(self, group: str) -> None:
        """The operator's wish is fulfilled, or never can be."""
        self._client.hdel(self._store.moves, group)
