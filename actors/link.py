"""The loop around a link's logic: sockets on one side, the store on the other.

Inward, messages are appended in numbered commits, so a retry doubles none. Outward, they go at most
once: each is addressed to one association, and no association outlives its owner.
"""

import asyncio
import os
import random
import re
import time
from contextlib import suppress
from typing import Any

import msgspec
import redis
import uvloop

from actors.ownership import LOAD_SCRIPT, RENEWAL, RETRY, Grant, Ownership, pack_command, retry_pause
from actors.store import Store
from actors.transports import TRANSPORTS
from actors.transports.channel import MOST_UNSENT, Channel, Unavailable
from trunkline.calls.turn import Severity
from trunkline.config import Config
from trunkline.links.link import Link
from trunkline.links.siege import Siege
from trunkline.mail import Send, Unreadable, unpack_link_mail

#: Reconnection waits double from the first to the last, and start over after a connection that lasted.
FIRST_BACKOFF, LAST_BACKOFF = 0.25, 8.0
CONNECT_TIMEOUT = 5.0
#: Reading pauses while this many messages wait for the store, or this many batches for one trunk group.
MOST_UNCOMMITTED, MOST_BACKLOG = 20_000, 5_000
#: How long messages wait for a store that is away, before new calls are refused.
STORE_PATIENCE = 2.0
_TICK = 0.1


class CannotStart(Exception):
    """The link's address is taken, or this machine lacks its transport."""


def _explain(error: OSError) -> str:
    if error.errno and error.errno > 0:
        return os.strerror(error.errno).lower()
    return re.sub(r"^\[Errno -?\d+\] ", "", str(error)) or "timed out"


class _Connection:
    def __init__(self, owner: "LinkOwner", channel: Channel) -> None:
        self._owner, self.channel, self._link = owner, channel, owner.link
        self.association = self._link.open(time.monotonic())
        self.over = asyncio.Event()
        self._closing = False

    def received(self, frames: list[bytes]) -> None:
        if not self._closing:
            self._link.receive(self.association, frames, time.monotonic())
            self._owner.took(len(frames))

    def broken(self, why: str) -> None:
        self.association.ended = why
        self.flush()

    def closed(self) -> None:
        self._owner.connections.remove(self)
        self._link.close(self.association)
        self.over.set()
        self._owner.took(0)

    def flush(self) -> None:
        association = self.association
        output, association.output = association.output, []
        if self._closing:
            return
        if output:
            self.channel.send(output)
            if self.channel.unsent() > MOST_UNSENT:
                association.ended = f"it has left {MOST_UNSENT >> 20} MiB unread"
        if association.ended:
            self._closing = True
            self._link.journal.note("associations_closed", f"closing {self.channel.peer}: {association.ended}")
            self.channel.close()


class LinkOwner:
    def __init__(self, config: Config, grant: Grant) -> None:
        self._store = store = Store(config)
        self._ownership = Ownership(store, grant)
        self.link = Link(config, grant.name, grant.epoch)
        self.connections: list[_Connection] = []
        self._mailboxes = {group.name: store.group(group.name).mailbox for group in self.link.sorter.groups}
        self._transport = TRANSPORTS[self.link.settings.address.scheme]
        self._work, self._uncommitted, self._backlog, self._paused = asyncio.Event(), 0, 0, False
        self._loop = uvloop.new_event_loop()
        self._writer = store.async_connection()
        self._committing_since: float | None = None
        try:
            self._loop.run_until_complete(self._open())
        except CannotStart:
            self._loop.close()
            raise

    async def _open(self) -> None:
        settings = self.link.settings
        try:
            self._transport.require()
        except Unavailable as error:
            raise CannotStart(f"link {settings.name} cannot use {settings.address}: {error}") from None
        if settings.listen:
            try:
                self._server = await self._transport.listen(settings, self._accept)
            except OSError as error:
                raise CannotStart(
                    f"link {settings.name} cannot listen on {settings.listen}: {_explain(error)}"
                ) from None

    def run(self) -> None:
        self._loop.run_until_complete(self._serve())

    async def _serve(self) -> None:
        loops = [self._commit_loop(), self._read_loop(), self._clock_loop()]
        await asyncio.gather(*loops, *([self._connect_loop()] if self.link.settings.connect else []))

    def _accept(self, channel: Channel) -> _Connection:
        connection = _Connection(self, channel)
        self.connections.append(connection)
        if self._paused:
            channel.pause(True)
        self._flush()
        return connection

    def took(self, messages: int) -> None:
        self._flush()
        if self.link.sorter.has_mail:
            self._uncommitted += messages
            self._work.set()
            self._throttle()

    def _flush(self) -> None:
        for connection in self.connections:
            connection.flush()

    def _throttle(self) -> None:
        full = self._uncommitted > MOST_UNCOMMITTED or self._backlog > MOST_BACKLOG
        paused = full and not self.link.sorter.siege  # a siege has its own bound, and must go on refusing calls
        if paused != self._paused:
            self._paused = paused
            if paused:
                self.link.journal.count("reading_paused")
            for connection in self.connections:
                connection.channel.pause(paused)

    async def _commit_loop(self) -> None:
        while True:
            await self._work.wait()
            self._work.clear()
            await self._commit()

    async def _commit(self) -> None:
        ownership, sorter = self._ownership, self.link.sorter
        streams = [(self._mailboxes[group], items) for group, items in sorter.take_mail().items()]
        taken, lease = self._uncommitted, msgspec.msgpack.encode(self.link.reach)
        command = ownership.commit(streams, *self.link.journal.take(), lease=lease)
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
                self.link.announce()
                self._work.set()
            else:
                await asyncio.sleep(RETRY)
        self._committing_since = sorter.siege = None
        self._uncommitted -= taken
        self._backlog = max(backlogs, default=self._backlog)
        self._throttle()

    async def _read_loop(self) -> None:
        reader = self._store.async_connection()
        while True:
            (reply,) = await self._ask(reader, self._ownership.read(RENEWAL), 1)
            for entry in self._ownership.take(reply).entries:
                try:
                    for item in unpack_link_mail(entry):
                        if not isinstance(item, Send):  # from when a link of this name was of another kind
                            self.link.transmit(item)
                except Unreadable as error:
                    self.link.journal.note("unreadable_mail", f"a batch of mail is skipped: {error}", Severity.ALARM)
            self._flush()

    async def _clock_loop(self) -> None:
        renew_at = 0.0
        while True:
            now, sorter = time.monotonic(), self.link.sorter
            sorter.now = time.time()
            if not sorter.siege and self._committing_since and now - self._committing_since > STORE_PATIENCE:
                sorter.siege = Siege(self.link.journal)
                self._throttle()
            if not self._paused:  # silence that we cause is not the far end's
                self.link.tick(now)
            self._flush()
            if now >= renew_at or self._paused or self.link.journal.counts:
                renew_at = now + RENEWAL - _TICK
                self._work.set()
            await asyncio.sleep(_TICK)

    async def _connect_loop(self) -> None:
        settings, backoff = self.link.settings, FIRST_BACKOFF
        while True:
            began = time.monotonic()
            try:
                await asyncio.wait_for(self._transport.connect(settings, self._accept), CONNECT_TIMEOUT)
            except OSError as error:
                if backoff == FIRST_BACKOFF:
                    self.link.journal.note(
                        "connects_failed", f"cannot connect to {settings.connect}: {_explain(error)}"
                    )
                else:
                    self.link.journal.count("connects_failed")
            else:
                for connection in self.connections[:]:
                    await connection.over.wait()
                    if connection.association.token:  # it was active, so the far end is there
                        backoff = min(backoff, 4 * FIRST_BACKOFF)
                if time.monotonic() - began > LAST_BACKOFF:
                    backoff = FIRST_BACKOFF
            await asyncio.sleep(backoff * random.uniform(0.75, 1))
            backoff = min(backoff * 2, LAST_BACKOFF)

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
