"""Asking a running exchange to read its file again. The request and the outcome both go through the store."""

import secrets
import time
from contextlib import suppress
from typing import Any, Literal

import msgspec
import redis

from actors.store import Store
from cluster import operator
from cluster.failure import Failure
from trunkline.config import Config

PATIENCE = 180.0
#: Requests that may wait their turn.
MOST_WAITING = 16
#: On a machine that is overloaded, `run` may be this late with its lease while it reads a large file.
_LAPSE = 15.0


class Request(msgspec.Struct):
    id: str
    dry_run: bool = False
    #: Who asks, for the log.
    by: str = ""


class Outcome(msgspec.Struct):
    #: `refused` has changed nothing. `late` is accepted, but is not yet in effect everywhere.
    result: Literal["applied", "unchanged", "checked", "refused", "late"]
    #: The file that `run` read.
    file: str
    #: Each is a line for people.
    changes: list[str] = []
    draining: list[str] = []
    warnings: list[str] = []
    mistakes: list[str] = []


def requests_key(store: Store) -> str:
    return f"{store.running}:reloads"


def outcome_key(store: Store, request: str) -> str:
    return f"{store.running}:reloaded:{request}"


def reload(config: Config, *, dry_run: bool = False, by: str = "the operator", patience: float = PATIENCE) -> Outcome:
    """Wait until the file is in effect or refused. `config` only says where the store is, since `run` reads its own.

    It raises `Failure` if the exchange is not running, cannot be reached, or has not answered in time.
    """
    with operator.connect(config) as exchange:
        return _ask(exchange.store, exchange.client, Request(secrets.token_hex(8), dry_run, by), patience)


def _ask(store: Store, client: Any, request: Request, patience: float) -> Outcome:
    entry, deadline = msgspec.json.encode(request), time.monotonic() + patience
    seen = time.monotonic()
    try:
        if client.rpush(requests_key(store), entry) > MOST_WAITING:
            raise Failure(f"{MOST_WAITING} reloads are waiting already")
        while (answer := client.getdel(outcome_key(store, request.id))) is None:
            seen = time.monotonic() if client.exists(store.running) else seen
            if time.monotonic() - seen > _LAPSE:
                raise Failure("the exchange stopped before it answered")
            if time.monotonic() > deadline:
                if client.lrem(requests_key(store), 1, entry):
                    raise Failure(f"the exchange has not begun the reload in {patience:g} s, so it is called off")
                raise Failure(f"the reload has not ended in {patience:g} s; it goes on, and the log will say how")
            time.sleep(0.05)
    finally:  # or it would happen at some later time that nobody expects
        with suppress(redis.RedisError):
            client.lrem(requests_key(store), 1, entry)
    return msgspec.json.decode(answer, type=Outcome)
