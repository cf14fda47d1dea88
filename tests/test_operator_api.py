"""`OperatorService` on a real socket, with no exchange behind it."""

import asyncio
import threading

import grpc
import pytest

from cluster import operator
from cluster.api.operating import MOST_AT_ONCE, Operating
from tests.test_cli import FILE, many, record, trunkline  # noqa: F401
from trunkline.config import load
from trunkline.v1 import operator_pb2 as pb
from trunkline.v1 import operator_pb2_grpc as stubs


def served(scenario):
    async def serve():
        server = grpc.aio.server()
        stubs.add_OperatorServiceServicer_to_server(Operating(load(FILE)), server)
        port = server.add_insecure_port("127.0.0.1:0")
        await server.start()
        try:
            async with grpc.aio.insecure_channel(f"127.0.0.1:{port}", [("grpc.enable_http_proxy", 0)]) as channel:
                await asyncio.wait_for(scenario(stubs.OperatorServiceStub(channel)), 60)
        finally:
            await server.stop(None)

    asyncio.run(serve())


def test_records_come_in_pages_and_need_no_running_exchange():
    async def scenario(api):
        assert [page async for page in api.ListCallRecords(pb.ListCallRecordsRequest())] == []
        record(*many(1200))
        pages = [page.records async for page in api.ListCallRecords(pb.ListCallRecordsRequest(last=1100))]
        assert ([len(page) for page in pages], pages[0][0].call, pages[0][0].seconds) == ([500, 500, 100], "100", 61.5)
        with pytest.raises(grpc.RpcError) as stopped:
            await api.GetStatus(pb.GetStatusRequest())
        assert stopped.value.code() == grpc.StatusCode.UNAVAILABLE

    served(scenario)


def test_orders_past_the_limit_are_refused_at_once_and_hold_up_no_read(monkeypatch):
    store_answers = threading.Event()

    def slow(*_):
        store_answers.wait(60)
        raise operator.NotRunning("paris")

    async def scenario(api):
        orders = [api.ReleaseCall(pb.ReleaseCallRequest(call="a")).code() for _ in range(MOST_AT_ONCE + 1)]
        codes = asyncio.as_completed(orders)
        try:
            assert await next(codes) == grpc.StatusCode.RESOURCE_EXHAUSTED
            assert await api.ListCallRecords(pb.ListCallRecordsRequest()).code() == grpc.StatusCode.OK
        finally:
            store_answers.set()
        assert [await code for code in codes] == [grpc.StatusCode.UNAVAILABLE] * MOST_AT_ONCE

    monkeypatch.setattr(operator, "connect", slow)
    served(scenario)
