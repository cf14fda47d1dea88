"""An M3UA link: its connections, around its logic.

Outward, messages go at most once: each is addressed to one association, and no association outlives its owner.
"""

import asyncio
import random
import time
from collections.abc import Coroutine, Mapping, Sequence
from typing import Any

import msgspec

from actors.bulletins import Standing
from actors.link_loops import CannotStart, LinkLoops, explain
from actors.ownership import Grant
from actors.transports import TRANSPORTS
from actors.transports.channel import MOST_UNSENT, Channel, Unavailable
from actors.transports.gate import gate
from trunkline.alarms import CATALOGUE
from trunkline.config import Config
from trunkline.links.link import Link
from trunkline.links.siege import Siege
from trunkline.mail import Part, ToLink, Transmit

#: Reconnection waits double from the first to the last, and start over after a connection that lasted.
FIRST_BACKOFF, LAST_BACKOFF = 0.25, 8.0
CONNECT_TIMEOUT = 5.0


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


class LinkOwner(LinkLoops):
    def __init__(self, config: Config, grant: Grant) -> None:
        self.link = Link(config, grant.name, grant.epoch)
        self.connections: list[_Connection] = []
        self._transport = TRANSPORTS[self.link.settings.address.scheme]
        super().__init__(config, grant, self.link.journal, (group.name for group in self.link.sorter.groups))

    async def _open(self) -> None:
        settings = self.link.settings
        try:
            self._transport.require()
        except Unavailable as error:
            raise CannotStart(f"link {settings.name} cannot use {settings.address}: {error}") from None
        if settings.listen:
            try:
                self._server = await self._transport.listen(settings, self._accept, gate(settings.allow, self._journal))
            except OSError as error:
                raise CannotStart(
                    f"link {settings.name} cannot listen on {settings.listen}: {explain(error)}"
                ) from None

    async def _sort_by(self, config: Config) -> list[str]:
        self.link.configure(config)
        return [group.name for group in self.link.sorter.groups]

    def _own_loops(self) -> list[Coroutine[Any, Any, None]]:
        return [self._connect_loop()] if self.link.settings.connect else []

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
            self._posted(messages)

    def _flush(self) -> None:
        for connection in self.connections:
            connection.flush()

    def _take_mail(self) -> Mapping[str, Sequence[object]]:
        return self.link.sorter.take_mail()

    def _lease(self) -> bytes:
        return msgspec.msgpack.encode(self.link.reach)

    def _standing(self) -> Standing:
        missing = [code for code, associations in self.link.reach.items() if not associations]
        return {CATALOGUE["link_down"].meaning: missing} if missing else {}

    def _announce(self) -> None:
        self.link.announce()

    def _transmit(self, items: list[ToLink]) -> None:
        for item in items:
            if isinstance(item, Transmit | Part):
                self.link.transmit(item)
        self._flush()

    def _pause(self, paused: bool) -> None:
        for connection in self.connections:
            connection.channel.pause(paused)

    def _besiege(self, store_away: bool) -> None:
        self.link.sorter.siege = Siege(self.link.journal) if store_away else None

    def _tick(self, now: float) -> None:
        self.link.sorter.now = time.time()
        if not self._paused:  # silence that we cause is not the far end's
            self.link.tick(now)
        self._flush()

    async def _connect_loop(self) -> None:
        settings, backoff = self.link.settings, FIRST_BACKOFF
        while True:
            began = time.monotonic()
            try:
                await asyncio.wait_for(self._transport.connect(settings, self._accept), CONNECT_TIMEOUT)
            except OSError as error:
                self.link.cannot_connect(explain(error))
            else:
                for connection in self.connections[:]:
                    await connection.over.wait()
                    if connection.association.token:  # it was active, so the far end is there
                        backoff = min(backoff, 4 * FIRST_BACKOFF)
                if time.monotonic() - began > LAST_BACKOFF:
                    backoff = FIRST_BACKOFF
            await asyncio.sleep(backoff * random.uniform(0.75, 1))
            backoff = min(backoff * 2, LAST_BACKOFF)
