"""Which replica of the API serves the lines. They have one mailbox, and two readers would each take some of it.

The one on duty holds a lease in the store. The others serve subscribers and operators, and wait for it to lapse.
"""

import asyncio
import time
from contextlib import suppress

import redis

from actors.store import Store
from cluster.api.mailboxes import STORE_TROUBLE, converse

LEASE, RENEWAL = 5.0, 1.0
#: After an outage of the store, the holder gets this many renewals to come back first.
_COURTESY = 3
_CLAIM = """
local holder = redis.call('GET', KEYS[1])
if holder == ARGV[1] or (not holder and ARGV[3] == '1') then
    redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2])
    return 1
end
return 0
"""
_RESIGN = "if redis.call('GET', KEYS[1]) == ARGV[1] then redis.call('DEL', KEYS[1]) end"


class Duty:
    def __init__(self, store: Store, identity: str) -> None:
        """A process with the identity of one that has died takes its place at once."""
        self._key, self._identity, self._connection = f"{store.api}:duty", identity, store.async_connection()
        self._sure_until, self._answers = 0.0, _COURTESY
        #: An outage of the store does not end it. Only another holder does.
        self.ours = False

    async def claim(self) -> None:
        """Take or renew the lease."""
        asked, may_take = time.monotonic(), self.ours or self._answers >= _COURTESY
        command = "EVAL", _CLAIM, 1, self._key, self._identity, int(LEASE * 1000), int(may_take)
        try:
            self.ours = bool(await converse(self._connection, command))
        except STORE_TROUBLE:
            self._answers = 0
        else:
            self._answers += 1
            self._sure_until = asked + LEASE if self.ours else 0.0

    async def until(self, *, ours: bool) -> None:
        while self.ours != ours:
            await asyncio.sleep(RENEWAL)
            await self.claim()

    def fence(self) -> None:
        """One that was frozen or cut off must not touch the mail before it has renewed the lease."""
        if time.monotonic() > self._sure_until:
            raise redis.ConnectionError("the lease may have lapsed")

    async def resign(self) -> None:
        with suppress(*STORE_TROUBLE):
            async with asyncio.timeout(RENEWAL):
                await converse(self._connection, ("EVAL", _RESIGN, 1, self._key, self._identity))
        await self._connection.disconnect(nowait=True)
