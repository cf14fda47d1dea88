"""Which of the numbers that an application names are subscribers."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress

from actors.store import Store
from cluster.api import mailboxes
from cluster.api.stream import Refusal
from cluster.failure import Failure
from cluster.subscribers.registry import Registry
from trunkline.v1 import lines_pb2 as pb

#: Numbers that are looked up at once. Other streams, and the store's other clients, have their turn in between.
_CHUNK = 1000
_PAUSE = 0.1


class Roll:
    def __init__(self, store: Store, registry: Registry) -> None:
        self._store, self._registry = store, registry
        self._connection, self._in_use = store.async_connection(), asyncio.Lock()

    def normal(self, written: str) -> str:
        try:
            return self._registry.number(written)
        except ValueError as error:
            raise Refusal(pb.REFUSAL_INVALID, f"subscriber: {error}") from None

    async def check(self, written: Sequence[str]) -> tuple[list[str], list[str]]:
        """The numbers as the exchange writes them, and those of them that it does not have."""
        numbers: dict[str, None] = {}
        missing: dict[str, None] = {}
        copied = True
        for start in range(0, len(written), _CHUNK):
            chunk = [self.normal(number) for number in written[start : start + _CHUNK]]
            revision, profiles = await self._look_up(chunk)
            copied &= revision is not None
            numbers.update(dict.fromkeys(chunk))
            missing.update((number, None) for number, found in zip(chunk, profiles, strict=True) if found is None)
        try:  # the store has only a copy, which may be lost or behind
            saved = await asyncio.to_thread(self._registry.get_many, missing) if missing else {}
        except Failure as failure:
            raise Refusal(pb.REFUSAL_UNAVAILABLE, str(failure)) from None
        unknown = [number for number in missing if number not in saved]
        if unknown and not copied:
            raise Refusal(pb.REFUSAL_UNAVAILABLE, "the exchange has not loaded its subscribers yet")
        return list(numbers), unknown

    async def _look_up(self, numbers: list[str]) -> tuple[bytes | None, list[bytes | None]]:
        commands = ("MULTI",), ("GET", self._store.revision), ("HMGET", self._store.profiles, *numbers), ("EXEC",)
        try:
            async with asyncio.timeout(mailboxes.PATIENCE), self._in_use:
                while True:
                    with suppress(*mailboxes.STORE_TROUBLE):
                        revision, profiles = await mailboxes.converse(self._connection, *commands)
                        return revision, profiles
                    await asyncio.sleep(_PAUSE)
        except TimeoutError:
            raise Refusal(pb.REFUSAL_UNAVAILABLE, mailboxes.AWAY) from None

    async def close(self) -> None:
        await self._connection.disconnect(nowait=True)
