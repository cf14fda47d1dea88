"""Snapshots of the exchange, taken off the event loop."""

import asyncio
import time
from typing import NamedTuple

import redis

from actors.store import Store
from cluster import in_force, snapshot
from cluster.snapshot import Snapshot
from trunkline.config import Config

#: However many ask, the store is read no more often than this.
_FRESH = 0.05


class Sight(NamedTuple):
    #: The settings in force, which say what each letter of a glance stands for.
    config: Config
    snapshot: Snapshot


class Lookout:
    def __init__(self, config: Config) -> None:
        self._client = Store(config).client()
        self._editions = in_force.Editions(config, self._client)
        self._next: asyncio.Task[Sight | None] | None = None
        self._not_before = 0.0

    async def sight(self) -> Sight | None:
        """None if the store is away. Those who ask at the same time share one."""
        if self._next is None or self._next.done():
            self._next = asyncio.create_task(asyncio.to_thread(self._take))
        return await asyncio.shield(self._next)

    async def look(self) -> Snapshot | None:
        return found.snapshot if (found := await self.sight()) else None

    def _take(self) -> Sight | None:
        time.sleep(max(self._not_before - time.monotonic(), 0))
        self._not_before = time.monotonic() + _FRESH
        for _ in range(2):  # the first try may only find that the store has restarted
            try:
                self._editions.moved_on()
                return Sight(config := self._editions.config, snapshot.take(self._client, config))
            except redis.TimeoutError:
                break
            except (redis.RedisError, OSError):
                continue
        return None
