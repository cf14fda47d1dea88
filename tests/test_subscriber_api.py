"""`SubscriberService` on a real socket."""

import asyncio

import grpc
import pytest

from cluster.api.subscribers import MOST_IN_A_REQUEST, Subscribers
from trunkline.config import from_mapping
from trunkline.v1 import subscribers_pb2 as messages
from trunkline.v1 import subscribers_pb2_grpc as stubs

INVALID, NOT_FOUND = grpc.StatusCode.INVALID_ARGUMENT, grpc.StatusCode.NOT_FOUND


class Client:
    def __init__(self, channel):
        self._stub = stubs.SubscriberServiceStub(channel)

    async def put(self, *subscribers, dry_run=False):
        done = await self._stub.PutSubscribers(messages.PutSubscribersRequest(subscribers=subscribers, dry_run=dry_run))
        return done.added, done.changed, done.unchanged

    async def get(self, number):
        return (await self._stub.GetSubscriber(messages.GetSubscriberRequest(number=number))).subscriber

    async def remove(self, *numbers):
        await self._stub.RemoveSubscribers(messages.RemoveSubscribersRequest(numbers=numbers))

    async def numbers(self, prefix=""):
        pages = self._stub.ListSubscribers(messages.ListSubscribersRequest(prefix=prefix))
        return [subscriber.number async for page in pages for subscriber in page.subscribers]


@pytest.fixture
def served(tmp_path):
    config = from_mapping({"exchange": {"name": "a", "point_code": 1, "country_code": 33, "state_dir": tmp_path}})

    async def serve(scenario):
        server = grpc.aio.server()
        stubs.add_SubscriberServiceServicer_to_server(Subscribers(config), server)
        port = server.add_insecure_port("127.0.0.1:0")
        await server.start()
        try:
            async with grpc.aio.insecure_channel(f"127.0.0.1:{port}", [("grpc.enable_http_proxy", 0)]) as channel:
                await scenario(Client(channel))
        finally:
            await server.stop(None)

    return lambda scenario: asyncio.run(serve(scenario))


def test_subscribers_are_put_read_listed_and_removed(served):
    numbers = [str(number) for number in range(1000, 1450)]

    async def scenario(client):
        assert await client.put(*({"number": number} for number in reversed(numbers))) == (450, 0, 0)
        change = {"number": "+33 1000", "clip": {}}, {"number": "1001", "calls": 1}, {"number": "2"}
        assert await client.put(*change, dry_run=True) == (1, 1, 1)
        assert await client.numbers() == numbers
        assert await client.put(*change) == (1, 1, 1)
        assert (await client.get("10 00")).clip.present
        await client.remove("1440", "+331441")
        assert await client.numbers("+33 144") == numbers[-8:]

    served(scenario)


def test_a_wrong_request_names_its_cause_and_changes_nothing(served):
    async def scenario(client):
        await client.put({"number": "1"})
        looped = {"number": "3", "forward": {"busy": {"to": "3"}}}
        for request, code, cause in [
            (client.put({"number": "2"}, looped), INVALID, "subscribers[1], '3': 3 is forwarded to itself"),
            (client.put({"number": "2"}, {"number": "+332"}), INVALID, "in the request twice"),
            (client.put({"number": "2", "cug": {"groups": [{"interlock": "€" * 99}] * 99}}), INVALID, "interlock"),
            (client.put(*[{"number": "2"}] * (MOST_IN_A_REQUEST + 1)), INVALID, "the limit is 10,000"),
            (client.get(""), INVALID, "number: '' is not a telephone number"),
            (client.numbers("x"), INVALID, "prefix"),
            (client.get("2"), NOT_FOUND, "there is no subscriber 2"),
            (client.remove("1", "2"), NOT_FOUND, "there is no subscriber 2"),
        ]:
            with pytest.raises(grpc.aio.AioRpcError) as caught:
                await request
            assert caught.value.code() == code and cause in caught.value.details()
        assert await client.numbers() == ["1"]

    served(scenario)
