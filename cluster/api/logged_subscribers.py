"""`SubscriberService`, with each change in the log of operators' actions."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from typing import Any

import grpc

from cluster import operator
from cluster.api.callers import peer
from cluster.api.subscribers import Subscribers
from cluster.operator import logbook
from trunkline.config import Config
from trunkline.v1 import subscribers_pb2 as pb


class LoggedSubscribers(Subscribers):
    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self._config = config

    async def PutSubscribers(self, request: pb.PutSubscribersRequest, context: Any) -> pb.PutSubscribersResponse:
        if request.dry_run:
            return await super().PutSubscribers(request, context)
        async with self._logged(context, "adds or changes", [each.number for each in request.subscribers]):
            return await super().PutSubscribers(request, context)

    async def RemoveSubscribers(
        self, request: pb.RemoveSubscribersRequest, context: Any
    ) -> pb.RemoveSubscribersResponse:
        async with self._logged(context, "removes", request.numbers):
            return await super().RemoveSubscribers(request, context)

    @asynccontextmanager
    async def _logged(self, context: Any, verb: str, numbers: Sequence[str]) -> AsyncIterator[None]:
        """The line comes first, so that a client that leaves early cannot make a change unseen."""
        what, who = f"{verb} {logbook.subscribers(numbers)}", peer(context)
        await asyncio.to_thread(operator.note, self._config, what, who)
        try:
            yield
        except grpc.aio.AbortError:
            await asyncio.to_thread(operator.note, self._config, logbook.failed(what), who)
            raise
