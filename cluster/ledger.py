"""The supervisor's side of the store: it alone writes epochs, and it reads each owner's progress.

A *lineage* is a stretch of the store's life in which it lost nothing. It ends when the server is
another one, or has restarted uncleanly. Each owner's record says which lineage it last committed in, so
a new owner can be told whether what it finds may be stale.
"""

import json
import secrets
import time
from contextlib import suppress
from dataclasses import astuple
from typing import Any, NamedTuple

import redis

from actors.ownership import LEASE, Grant
from actors.store import Store
from trunkline.config.model import LINES_GROUP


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


class Ledger:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._client: Any = store.client()

    def _lineage(self) -> str:
        server = str(self._client.info("server")["run_id"])
        known, token = map(_text, self._client.hmget(self._store.lineage, "server", "token"))
        if known != server or token is None:
            token = secrets.token_hex(8)
            self._client.hset(self._store.lineage, mapping={"server": server, "token": token})
        return token

    def survey(self, places: list[tuple[str, str]], report: dict[str, Any]) -> Survey:
        """It writes too, so a store that would refuse an owner's commit raises here."""
        lineage = self._lineage()
        with self._client.pipeline(transaction=False) as batch:
            batch.set(self._store.supervision, json.dumps(report), px=int(LEASE * 1000))
            batch.smembers(self._store.drained).hgetall(self._store.moves)
            for place in places:
                batch.hmget(self._store.keys(*place).owner, "epoch", "turn", "lineage")
            _, drained, moves, *owners = batch.execute()
        return Survey(
            lineage,
            [
                Progress(_text(epoch), int(turn) if turn and turn.isdigit() else -1, _text(line))
                for epoch, turn, line in owners
            ],
            {node.decode() for node in drained},
            {group.decode(): node.decode() for group, node in moves.items()},
        )

    def has_lines(self) -> bool:
        """There are subscribers, or calls and reports that are left from some."""
        return bool(self._client.exists(self._store.directory, self._store.group(LINES_GROUP).circuits))

    def epoch(self, kind: str, name: str) -> str | None:
        return _text(self._client.hget(self._store.keys(kind, name).owner, "epoch"))

    def grant(self, kind: str, name: str, seat: Seat) -> Grant:
        """From here on, the store refuses the last owner."""
        # Never reused, and rising: a counter in the store would restart after a wipe.
        epoch, owner = f"{time.time_ns() // 1_000_000:x}{secrets.token_hex(3)}", self._store.keys(kind, name).owner
        stale = _text(self._client.hget(owner, "lineage")) != self._lineage()
        self._client.hset(owner, mapping={"epoch": epoch, "turn": 0, "pid": seat.pid, "node": seat.node})
        return Grant(kind, name, epoch, stale)

    def grant_again(self, grant: Grant, seat: Seat) -> None:
        """To a living owner, after the store has lost its epoch. No turn follows -1, so it will write back."""
        fields = {"epoch": grant.epoch, "turn": -1, "pid": seat.pid, "node": seat.node}
        self._client.hset(self._store.keys(grant.kind, grant.name).owner, mapping=fields)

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
