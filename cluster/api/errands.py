"""Forwarding that is set from a phone's keypad. The lines ask, since only the API writes the subscriber database."""

import asyncio
from collections.abc import Callable

from cluster.api.forwarding import Forwarding
from cluster.api.stream import Refusal
from trunkline.mail import Advice, Errand, ToGroup
from trunkline.v1 import lines_pb2 as pb

_MOST_AT_ONCE = 100


class Errands:
    def __init__(self, forwarding: Forwarding, post: Callable[[ToGroup], None]) -> None:
        self._forwarding, self._post = forwarding, post
        self._running: set[asyncio.Task[None]] = set()

    def run(self, errand: Errand) -> None:
        task = asyncio.create_task(self._run(errand))
        self._running.add(task)
        task.add_done_callback(self._running.discard)

    async def _run(self, errand: Errand) -> None:
        try:
            if len(self._running) > _MOST_AT_ONCE:
                raise Refusal(pb.REFUSAL_UNAVAILABLE, f"{_MOST_AT_ONCE} changes of forwarding are under way")
            profile = await self._forwarding.serve(errand.subscriber, pb.Forward.FromString(errand.request))
            outcome = pb.Outcome(forwarding=profile)
        except Refusal as refusal:
            outcome = refusal.outcome
        self._post(Advice(errand.ticket, outcome.SerializeToString()))
