"""The line service of one replica, which serves only while that replica is on duty."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from typing import Any

import grpc
from grpc_health.v1.health_pb2 import HealthCheckResponse

from actors.store import Store
from cluster.api.duty import Duty
from cluster.api.errands import Errands
from cluster.api.forwarding import Forwarding
from cluster.api.lines import Lines
from cluster.api.mailboxes import Outbox, read_inbox
from cluster.api.roll import Roll
from cluster.api.switchboard import Switchboard
from trunkline import endpoints
from trunkline.v1 import lines_pb2 as pb
from trunkline.v1.lines_pb2_grpc import LineServiceServicer

SERVICE = "trunkline.v1.LineService"


class Desk(LineServiceServicer):
    def __init__(self, store: Store, roll: Roll, forwarding: Forwarding) -> None:
        self._store, self._roll, self._forwarding = store, roll, forwarding
        self._lines: Lines | None = None

    async def Attach(
        self, request_iterator: AsyncIterator[pb.AttachRequest], context: Any
    ) -> AsyncIterator[pb.AttachResponse]:
        if self._lines is None:
            await anext(request_iterator, None)  # a write that crosses the refusal would hide it, in gRPC for Python
            await context.abort(grpc.StatusCode.UNAVAILABLE, endpoints.OFF_DUTY)
        else:
            async for response in self._lines.Attach(request_iterator, context):
                yield response

    @asynccontextmanager
    async def open(self, fence: Callable[[], None] = lambda: None) -> AsyncIterator[None]:
        outbox = Outbox(self._store, fence)
        switchboard, errands = Switchboard(outbox.post), Errands(self._forwarding, outbox.post)
        async with AsyncExitStack() as stack:
            # The mail stops before the streams end, so that a stop detaches nobody and hangs up nothing.
            stack.callback(switchboard.close_all)
            tasks = await stack.enter_async_context(asyncio.TaskGroup())
            for work in (outbox.run(), read_inbox(self._store, outbox.fresh, switchboard.deliver, errands.run, fence)):
                stack.callback(tasks.create_task(work).cancel)
            self._lines = Lines(switchboard, outbox, self._roll, self._forwarding)
            try:
                yield
            finally:
                self._lines = None

    async def take_turns(self, duty: Duty, health: Any) -> None:
        while True:
            if duty.ours:
                async with self.open(duty.fence):
                    await health.set(SERVICE, HealthCheckResponse.SERVING)
                    await duty.until(ours=False)
            await health.set(SERVICE, HealthCheckResponse.NOT_SERVING)
            await duty.until(ours=True)
