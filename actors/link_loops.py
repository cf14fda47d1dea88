"""The loops that every link runs between its sockets and the store: commit, read and clock.

Inward, messages are appended in numbered commits, so a retry doubles none. Reading pauses while the store or
a trunk group is behind.
"""

import asyncio
import os
import re
import time
from abc import ABC, abstractmethod
from collections.abc import Coroutine, Iterable, Mapping, Sequence
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

import redis
import uvloop

from actors.bulletins import Standing
from actors.ownership import LOAD_SCRIPT, RENEWAL, RETRY, Grant, Ownership, Report, pack_command, retry_pause
from actors.store import Store
from trunkline.calls.turn import Journal
from trunkline.config import Config
from trunkline.mail import ToLink, Unreadable, unpack_link_mail

#: Reading pauses while this many messages wait for the store, or this many batches for one trunk group.
MOST_UNCOMMITTED, MOST_BACKLOG = 20_000, 5_000
#: How long messages wait for a store that is away, before new calls are refused.
STORE_PATIENCE = 2.0
_TICK = 0.1


class CannotStart(Exception):
    """The link's address is taken, its certificate cannot be read, or this machine lacks its transport."""


def explain(error: OSError) -> str:
    if error.errno and error.errno > 0:
        return os.strerror(error.errno).lower()
    return re.sub(r"^\[Errno -?\d+\] ", "", str(error)) or "timed out"


class LinkLoops(ABC):
    def __init__(self, config: Config, grant: Grant, journal: Journal, groups: Iterable[str]) -> None:
        """It ends with `_open`, so a subclass calls it last."""
        self._store = store = Store(config)
        self._config = config
        self._ownership, self._journal = Ownership(store, grant), journal
        self._mailboxes = {group: store.group(group).mailbox for group in groups}
        self._work, self._uncommitted, self._backlog = asyncio.Event(), 0, 0
        self._paused = self._store_away = False
        self._loop = uvloop.new_event_loop()
        self._writer = store.async_connection()
        self._committing_since: float | None = None
        self._leased, self._report = b"", Report()
        try:
            self._loop.run_until_complete(self._open())
        except CannotStart:
            self._loop.close()
            raise

    @abstractmethod
    async def _open(self) -> None:
        """Listen, or raise `CannotStart`."""

    @abstractmethod
    async def _sort_by(self, config: Config) -> Iterable[str]:
        """Take settings that leave the sockets as they are. It gives the trunk groups that may now get mail."""

    @abstractmethod
    def _own_loops(self) -> list[Coroutine[Any, Any, None]]: ...

    @abstractmethod
    def _take_mail(self) -> Mapping[str, Sequence[object]]: ...

    @abstractmethod
    def _lease(self) -> bytes: ...

    @abstractmethod
    def _transmit(self, items: list[ToLink]) -> None:
        """Some may be from when a link of this name was of another kind."""

    @abstractmethod
    def _pause(self, paused: bool) -> None: ...

    @abstractmethod
    def _besiege(self, store_away: bool) -> None:
        """Begin to refuse new calls, or cease to."""

    def _tick(self, now: float) -> None:  # noqa: B027
        """Ten times a second."""

    def _announce(self) -> None:  # noqa: B027
        """The store has lost data, so say again what the trunk groups must know."""

    def _standing(self) -> Standing:
        """Its alarms. They change only with its lease."""
        return {}

    def run(self) -> None:
        self._loop.run_until_complete(self._serve())

    def configure(self, config: Config) -> Future[None]:
        """From any thread."""
        return asyncio.run_coroutine_threadsafe(self._configure(config), self._loop)

    async def _configure(self, config: Config) -> None:
        if config != self._config:
            self._mailboxes = {group: self._store.group(group).mailbox for group in await self._sort_by(config)}
            self._config = config
            self._work.set()

    async def _serve(self) -> None:
        await asyncio.gather(self._commit_loop(), self._read_loop(), self._clock_loop(), *self._own_loops())

    def _posted(self, messages: int) -> None:
        self._uncommitted += messages
        self._work.set()
        self._throttle()

    def _throttle(self) -> None:
        full = self._uncommitted > MOST_UNCOMMITTED or self._backlog > MOST_BACKLOG
        paused = full and not self._store_away  # a siege has its own bound, and must go on refusing calls
        if paused != self._paused:
            self._paused = paused
            if paused:
                self._journal.count("reading_paused")
            self._pause(paused)

    async def _commit_loop(self) -> None:
        while True:
            await self._work.wait()
            self._work.clear()
            await self._commit()

    async def _commit(self) -> None:
        ownership = self._ownership
        mailboxes = self._mailboxes
        streams = [(mailboxes[group], items) for group, items in self._take_mail().items() if group in mailboxes]
        taken, lease = self._uncommitted, self._lease()
        if lease != self._leased:
            self._leased, self._report = lease, Report(standing=self._standing())
        command = ownership.commit(streams, *self._journal.take(), lease=lease, report=self._report)
        # An idle commit, or a large one, also looks at how far behind the trunk groups are.
        watched = list(self._mailboxes.values()) if not streams or taken > 100 or self._paused else []
        lengths = b"".join(pack_command(("XLEN", mailbox)) for mailbox in watched)
        self._committing_since = time.monotonic()
        while True:
            answer, *backlogs = await self._ask(self._writer, command + lengths, 1 + len(watched))
            if ownership.stored(answer):
                break
            if answer == b"behind":
                command = ownership.write_back((), lease)
                self._announce()
                self._work.set()
            else:
                await asyncio.sleep(RETRY)
        self._committing_since = None
        if self._store_away:
            self._store_away = False
            self._besiege(False)
        self._uncommitted -= taken
        self._backlog = max(backlogs, default=self._backlog)
        self._throttle()

    async def _read_loop(self) -> None:
        reader = self._store.async_connection()
        while True:
            (reply,) = await self._ask(reader, self._ownership.read(RENEWAL), 1)
            items: list[ToLink] = []
            for entry in self._ownership.take(reply).entries:
                try:
                    items += unpack_link_mail(entry)
                except Unreadable as error:
                    self._journal.raise_alarm("unreadable_mail", f"a batch of mail is skipped: {error}")
            self._transmit(items)

    async def _clock_loop(self) -> None:
        renew_at = 0.0
        while True:
            now = time.monotonic()
            if not self._store_away and self._committing_since and now - self._committing_since > STORE_PATIENCE:
                self._store_away = True
                self._besiege(True)
                self._throttle()
            self._tick(now)
            if now >= renew_at or self._paused or self._journal.counts:
                renew_at = now + RENEWAL - _TICK
                self._work.set()
            await asyncio.sleep(_TICK)

    async def _ask(self, connection: Any, commands: bytes, replies: int) -> list[Any]:
        """Send until the store answers. Every command that comes here is safe to repeat."""
        prelude = b""
        while True:
            answers = []
            try:
                if not connection.is_connected:
                    await connection.connect()
                await connection.send_packed_command([prelude + commands], check_health=False)
                for _ in range(replies + bool(prelude)):
                    answers.append(await connection.read_response())
                return answers[-replies:]
            except redis.RedisError as error:
                pause = retry_pause(error)
                with suppress(redis.RedisError):
                    await connection.disconnect()
                await asyncio.sleep(pause)
                if b"ok" in answers:  # the commit is stored, and only what followed it failed
                    return [b"ok"]
                prelude = LOAD_SCRIPT
