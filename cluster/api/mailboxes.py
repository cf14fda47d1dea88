"""The API's mail to the lines, and theirs to it. Both ways ride out a store that is away."""

import asyncio
import logging
import secrets
from collections import deque
from collections.abc import Callable
from itertools import count
from typing import Any, NamedTuple

import redis

from actors.store import Store
from trunkline import mail
from trunkline.config.model import LINES_GROUP

#: Seconds that mail which can be refused waits for the store, and how much of it may wait.
PATIENCE, MOST_WAITING = 3.0, 20_000
STORE_TROUBLE = (redis.RedisError, OSError)
AWAY = "the exchange's store is away"
_PAUSE = 0.1
_MOST_READ, _BLOCK_MS = 64, 1000
#: A batch has a name, so that one whose reply was lost can be sent again.
_APPEND_ONCE = """
if redis.call('GET', KEYS[2]) ~= ARGV[1] then
    redis.call('XADD', KEYS[1], '*', 'm', ARGV[2])
    redis.call('SET', KEYS[2], ARGV[1])
end
"""

log = logging.getLogger("trunkline.api")


async def converse(connection: Any, *commands: tuple[object, ...]) -> Any:
    """One round trip. The result is the last command's reply."""
    try:
        await connection.connect()
        await connection.send_packed_command(connection.pack_commands(commands))
        return [await connection.read_response() for _ in commands][-1]
    except BaseException:  # replies may be left unread
        await connection.disconnect(nowait=True)
        raise
    finally:  # the client sends under `wait_for`, which in Python 3.11 can swallow a cancellation
        if (task := asyncio.current_task()) and task.cancelling():
            raise asyncio.CancelledError


class _Letter(NamedTuple):
    mail: mail.ToGroup
    deadline: float
    give_up: Callable[[], object] | None


class Outbox:
    """The one writer toward the lines, which therefore get everything once and in order."""

    def __init__(self, store: Store, fence: Callable[[], None]) -> None:
        """`fence` raises store trouble while this replica may not touch the mail."""
        self._store, self._connection, self._fence = store, store.async_connection(), fence
        self._waiting: deque[_Letter] = deque()
        self._wake = asyncio.Event()
        #: What the lines wrote for an earlier API is gone.
        self.fresh = asyncio.Event()
        self.post(mail.Detached(None))

    def post(self, item: mail.ToGroup, give_up: Callable[[], object] | None = None) -> None:
        """With no `give_up`, it waits for as long as the store is away."""
        if give_up and len(self._waiting) >= MOST_WAITING:
            give_up()
            return
        self._waiting.append(_Letter(item, asyncio.get_running_loop().time() + PATIENCE, give_up))
        self._wake.set()

    async def run(self) -> None:
        life = secrets.token_hex(8)
        try:
            await self._insist("DEL", self._store.api)
            self.fresh.set()
            for serial in count():
                while not self._waiting:
                    self._wake.clear()
                    await self._wake.wait()
                await self._append(f"{life}-{serial}")
        finally:
            await self._connection.disconnect(nowait=True)

    async def _insist(self, *command: object) -> None:
        while not await self._attempt(command):
            self._waiting = deque(filter(_still_waits, self._waiting))

    async def _append(self, name: str) -> None:
        batch = [self._waiting.popleft() for _ in range(min(len(self._waiting), mail.BATCH))]
        keys = self._store.group(LINES_GROUP).mailbox, f"{self._store.api}:posted"
        while batch:
            (entry,) = mail.pack([letter.mail for letter in batch])
            if await self._attempt(("EVAL", _APPEND_ONCE, len(keys), *keys, name, entry)):
                return
            batch, self._waiting = list(filter(_still_waits, batch)), deque(filter(_still_waits, self._waiting))

    async def _attempt(self, command: tuple[object, ...]) -> bool:
        try:
            self._fence()
            await converse(self._connection, command)
        except STORE_TROUBLE:
            await asyncio.sleep(_PAUSE)
            return False
        return True


def _still_waits(letter: _Letter) -> bool:
    if letter.give_up and asyncio.get_running_loop().time() >= letter.deadline:
        letter.give_up()
        return False
    return True


async def read_inbox(
    store: Store,
    fresh: asyncio.Event,
    deliver: Callable[[mail.ToLine], None],
    run: Callable[[mail.Errand], None],
    fence: Callable[[], None],
) -> None:
    """It keeps no cursor, behind which a store that was wiped or rolled back could hide mail."""
    connection = store.async_connection()
    read = ("XREAD", "COUNT", _MOST_READ, "BLOCK", _BLOCK_MS, "STREAMS", store.api, "0")
    consumed: list[bytes] = []
    await fresh.wait()
    try:
        while True:
            try:
                fence()
                reply = await converse(connection, *([("XDEL", store.api, *consumed)] if consumed else []), read)
            except STORE_TROUBLE:
                await asyncio.sleep(_PAUSE)
                continue
            entries = reply[0][1] if reply else []
            consumed = [name for name, _ in entries]
            for _, fields in entries:
                try:
                    items = mail.unpack_line_mail(fields[1])
                except mail.Unreadable as error:
                    log.warning("mail from the lines is dropped, since %s", error)
                    continue
                for item in items:
                    run(item) if isinstance(item, mail.Errand) else deliver(item)
    finally:
        await connection.disconnect(nowait=True)
