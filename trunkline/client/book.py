"""The calls that an application has, kept in step with what the exchange says."""

import asyncio
from collections import OrderedDict
from collections.abc import Awaitable, Callable, Iterable

from trunkline.client.call import Call
from trunkline.client.terms import State
from trunkline.v1 import lines_pb2 as pb

#: So many ended calls are remembered, so that late word of one brings none back.
_REMEMBERED = 10_000


class Book:
    def __init__(self, ask: Callable[[pb.AttachRequest], Awaitable[pb.Outcome]]) -> None:
        self._ask = ask
        self.live: dict[str, Call] = {}
        self._ended: OrderedDict[str, Call] = OrderedDict()
        self._offers: OrderedDict[str, Call] = OrderedDict()
        self._stirred, self._closed = asyncio.Event(), False

    def note(self, snapshot: pb.Call) -> Call:
        if call := self.live.get(snapshot.id) or self._ended.get(snapshot.id):
            call._update(snapshot)
        else:
            call = self.live[snapshot.id] = Call(snapshot, self._ask)
            if call.state is State.OFFERED:
                self._offers[call.id] = call
                self._stirred.set()
        if call.state is State.ENDED and call.id in self.live:
            del self.live[call.id]
            self._offers.pop(call.id, None)
            self._ended[call.id] = call
            if len(self._ended) > _REMEMBERED:
                self._ended.popitem(last=False)
        return call

    def find(self, snapshot: pb.Call) -> Call:
        """The call that this was noted for. It may have changed since."""
        return self.live.get(snapshot.id) or self._ended.get(snapshot.id) or self.note(snapshot)

    def hear(self, far: pb.FarLoopCheck | pb.FarMessage) -> None:
        if call := self.live.get(far.call):
            call._hear(far)

    def lose(self, calls: Iterable[Call]) -> None:
        """They have ended, or are no longer ours, and no cause is known."""
        for call in list(calls):
            last = pb.Call()
            last.CopyFrom(call.snapshot)
            last.state = pb.CALL_STATE_ENDED
            self.note(last)

    def reconcile(self, listed: Iterable[pb.Call]) -> None:
        """These are all the calls that there are."""
        present = {self.note(snapshot).id for snapshot in listed}
        self.lose(call for call in self.live.values() if call.id not in present)

    async def next_offer(self) -> Call | None:
        """None once the book is closed."""
        while not (self._offers or self._closed):
            self._stirred.clear()
            await self._stirred.wait()
        return self._offers.popitem(last=False)[1] if self._offers else None

    def close(self) -> None:
        self.lose(self.live.values())
        self._closed = True
        self._stirred.set()
