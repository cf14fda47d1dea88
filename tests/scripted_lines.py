"""The API in the test's own event loop, on a real store, with the test playing the `lines` trunk group."""

import asyncio
import json
from collections import deque
from contextlib import AsyncExitStack, contextmanager

import grpc

from actors.store import Store
from cluster.api.server import serving
from cluster.embedded_store import EmbeddedStore
from cluster.subscribers.publisher import Publisher
from trunkline import endpoints, mail
from trunkline.client import Lines
from trunkline.config import load
from trunkline.v1 import lines_pb2 as pb
from trunkline.v1.lines_pb2_grpc import LineServiceStub

ALICE, BOB, CAROL = "355500001", "355500002", "355500003"
PATIENCE = 15


async def until(condition):
    async with asyncio.timeout(PATIENCE):
        while not (result := condition()):
            await asyncio.sleep(0.002)
    return result


def call(name, state, subscriber=ALICE, **fields):
    return pb.Call(id=name, subscriber=subscriber, state=f"CALL_STATE_{state}", **fields)


@contextmanager
def bench(folder):
    subscribers = [{"number": ALICE, "forward": {"busy": CAROL}}, {"number": BOB}, {"number": CAROL}]
    content = {"exchange": {"name": "paris", "point_code": 1000, "country_code": "33"}, "subscribers": subscribers}
    (folder / "exchange.yaml").write_text(json.dumps(content))
    (folder / "state").mkdir()
    made = Bench(folder / "exchange.yaml")
    try:
        yield made
    finally:
        made.client.close()
        made.server.stop()


class Bench:
    def __init__(self, file):
        self.file, self.config = file, load(file)
        self.store, self.state_dir = Store(self.config), self.config.exchange.state_dir
        self.server, self.client = EmbeddedStore(self.store, self.state_dir), self.store.client()
        self.mailbox, self._unread = self.store.group("lines").mailbox, deque()

    def publish(self):
        Publisher(self.store, self.config).stop()
        self.client.delete(self.mailbox)

    def play(self, script):
        async def run():
            async with asyncio.timeout(4 * PATIENCE), AsyncExitStack() as self.stack:
                self.stack.push_async_callback(self.stop_api)
                await self.start_api()
                await script()

        self.client.flushall()
        self._unread.clear()
        self.publish()
        asyncio.run(run())

    async def start_api(self):
        async def serve():
            async with serving(self.config):
                await self._stop.wait()

        self._stop, self._api = asyncio.Event(), asyncio.create_task(serve())
        assert await self.next_mail() == mail.Detached(None)
        self.address = endpoints.embedded(self.state_dir, endpoints.API)
        self.token = (self.state_dir / endpoints.TOKEN).read_text().strip()

    async def stop_api(self):
        self._stop.set()
        await self._api

    def waiting_mail(self):
        for name, fields in self.client.xrange(self.mailbox):
            self._unread += mail.unpack_group_mail(fields[b"m"])
            self.client.xdel(self.mailbox, name)
        return self._unread

    async def next_mail(self):
        return (await until(self.waiting_mail)).popleft()

    async def expects(self, action):
        item = await self.next_mail()
        assert isinstance(item, mail.FromLine), item
        request = pb.AttachRequest.FromString(item.request)
        assert request.WhichOneof("action") == action, request
        return Asked(self, item.stream, request)

    def post(self, *items):
        for entry in mail.pack(items):
            self.client.xadd(self.store.api, {"m": entry})

    def tell(self, *calls):
        for each in calls:
            offer = each.id if each.state == pb.CALL_STATE_OFFERED else ""
            self.post(mail.ToLine("", each.subscriber, pb.AttachResponse(call=each).SerializeToString(), offer))

    async def all_read(self):
        await until(lambda: not self.client.xlen(self.store.api))

    async def stream(self, *numbers, calls=(), token=None, **manner):
        """A bare stream, which has taken the numbers if there are any."""
        channel = await self.stack.enter_async_context(
            grpc.aio.insecure_channel(self.address, endpoints.CHANNEL_OPTIONS)
        )
        stream = Bare(LineServiceStub(channel).Attach(metadata=endpoints.bearer(token or self.token)))
        if numbers:
            await stream.send(take=pb.Take(subscribers=numbers, **manner))
            (await self.expects("take")).done(*calls)
            stream.taken = (await stream.read()).outcome
        return stream

    async def lines(self, *numbers, calls=(), **manner):
        async def grant():
            (await self.expects("take")).done(*calls)

        granting = asyncio.create_task(grant())
        lines = await self.stack.enter_async_context(Lines.of(self.file, *numbers, **manner))
        await granting
        return lines


class Asked:
    def __init__(self, bench, stream, request):
        self._bench, self._stream, self.request = bench, stream, request

    def done(self, *calls, **fields):
        response = pb.AttachResponse(outcome=pb.Outcome(id=self.request.id, calls=calls, **fields))
        self._bench.post(mail.ToLine(self._stream, self.request.subscriber, response.SerializeToString()))


class Bare:
    def __init__(self, rpc):
        self.rpc, self.read = rpc, rpc.read

    async def send(self, **fields):
        await self.rpc.write(pb.AttachRequest(**fields))

    async def ask(self, **fields):
        await self.send(**fields)
        return (await self.read()).outcome
