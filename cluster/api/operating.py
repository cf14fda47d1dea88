"""`OperatorService`: the operator's commands over gRPC.

The line streams share this process. So the work is done on threads, and a long list keeps handing the interpreter back.
"""

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import Any, TypeVar

import grpc
import msgspec
from google.protobuf.json_format import ParseDict
from google.protobuf.message import Message

from cluster import cdr, operator, reloading
from cluster.api.callers import peer
from cluster.failure import Failure, Misuse
from cluster.operator import Operator
from cluster.operator.calls import NoSuchCall
from cluster.operator.state import Row, Unanswered
from trunkline.config import Config
from trunkline.v1 import operator_pb2 as pb
from trunkline.v1.operator_pb2_grpc import OperatorServiceServicer
from trunkline.wire.causes import Q850

#: Of reads, and of orders: how many may be under way or waiting for a thread.
MOST_AT_ONCE = 32
_PAGE = 500
_USUAL_WAIT, _LONGEST_WAIT = 5.0, 60.0
#: An error's text travels in a header, which a client may limit to 8 KiB once it is escaped.
_LONGEST_DETAILS = 600
_CODES = (
    (NoSuchCall, grpc.StatusCode.NOT_FOUND),
    (Misuse, grpc.StatusCode.INVALID_ARGUMENT),
    (Unanswered, grpc.StatusCode.DEADLINE_EXCEEDED),
    (operator.NotRunning | operator.Unreachable, grpc.StatusCode.UNAVAILABLE),
    (Failure, grpc.StatusCode.FAILED_PRECONDITION),
)

T = TypeVar("T")
M = TypeVar("M", bound=Message)


class _Threads:
    def __init__(self, count: int, name: str) -> None:
        self._pool, self._under_way = ThreadPoolExecutor(count, name), set[object]()

    async def run(self, context: Any, work: Callable[[], T]) -> T:
        if len(self._under_way) >= MOST_AT_ONCE:
            await context.abort(grpc.StatusCode.RESOURCE_EXHAUSTED, f"{MOST_AT_ONCE} such requests are under way")
        # It counts until its thread is done, which may be long after its client has left.
        self._under_way.add(future := self._pool.submit(work))
        future.add_done_callback(self._under_way.discard)
        try:
            return await asyncio.wrap_future(future)
        except Failure as failure:
            code = next(code for kind, code in _CODES if isinstance(failure, kind))
            await context.abort(code, str(failure)[:_LONGEST_DETAILS])
            raise


class Operating(OperatorServiceServicer):
    def __init__(self, config: Config) -> None:
        self._config = config
        self._reads, self._orders = _Threads(2, "operator-read"), _Threads(MOST_AT_ONCE, "operator-order")

    def _ask(self, work: Callable[[Operator], T], who: str = "") -> T:
        with operator.connect(self._config, who) as exchange:
            return work(exchange)

    async def _order(self, context: Any, work: Callable[[Operator], Row]) -> Row:
        who = peer(context)
        return await self._orders.run(context, lambda: self._ask(work, who))

    async def _pages(self, context: Any, kind: type[M], read: Callable[[], Iterable[Row]]) -> AsyncIterator[M]:
        """`kind` has one field, the list. The next page is made only when the client has taken the last."""

        def pages() -> Iterator[M]:
            rows, (field,) = iter(read()), kind.DESCRIPTOR.fields
            while some := list(islice(rows, _PAGE)):
                page = kind()
                for row in some:
                    time.sleep(0)  # or the event loop would wait 5 ms for the interpreter each time that it wakes
                    _fill(getattr(page, field.name).add(), row)
                yield page

        source = pages()
        while (page := await self._reads.run(context, lambda: next(source, None))) is not None:
            yield page

    async def GetStatus(self, request: pb.GetStatusRequest, context: Any) -> pb.GetStatusResponse:
        def read(exchange: Operator) -> pb.GetStatusResponse:
            found = exchange.status()
            processes = {name: pid for name, pid in found["processes"].items() if pid}
            return _fill(pb.GetStatusResponse(), found | {"processes": processes, "links": exchange.links()})

        return await self._reads.run(context, lambda: self._ask(read))

    async def ListLinks(self, request: pb.ListLinksRequest, context: Any) -> pb.ListLinksResponse:
        return await self._reads.run(
            context, lambda: _fill(pb.ListLinksResponse(), {"links": self._ask(Operator.links)})
        )

    async def ListCircuits(
        self, request: pb.ListCircuitsRequest, context: Any
    ) -> AsyncIterator[pb.ListCircuitsResponse]:
        def read() -> list[Row]:
            return self._ask(lambda exchange: exchange.circuits(request.group, request.cics, request.state))

        async for page in self._pages(context, pb.ListCircuitsResponse, read):
            yield page

    async def ListCalls(self, request: pb.ListCallsRequest, context: Any) -> AsyncIterator[pb.ListCallsResponse]:
        def read() -> list[Row]:
            return self._ask(lambda exchange: exchange.calls(request.number, request.group))

        async for page in self._pages(context, pb.ListCallsResponse, read):
            yield page

    async def ListAlarms(self, request: pb.ListAlarmsRequest, context: Any) -> AsyncIterator[pb.ListAlarmsResponse]:
        def read() -> list[Row]:
            try:
                since = request.since.ToDatetime().isoformat() if request.HasField("since") else ""
            except ValueError as error:
                raise Misuse(f"since: {error}") from None
            return self._ask(lambda exchange: exchange.alarms(history=request.history, since=since))

        async for page in self._pages(context, pb.ListAlarmsResponse, read):
            yield page

    async def ListTimers(self, request: pb.ListTimersRequest, context: Any) -> AsyncIterator[pb.ListTimersResponse]:
        def read() -> list[Row]:
            return self._ask(lambda exchange: exchange.timers(request.group))

        async for page in self._pages(context, pb.ListTimersResponse, read):
            yield page

    async def ListTimerValues(
        self, request: pb.ListTimerValuesRequest, context: Any
    ) -> AsyncIterator[pb.ListTimerValuesResponse]:
        def read() -> list[Row]:
            return operator.timer_values(self._config, request.group)

        async for page in self._pages(context, pb.ListTimerValuesResponse, read):
            yield page

    async def ListCallRecords(
        self, request: pb.ListCallRecordsRequest, context: Any
    ) -> AsyncIterator[pb.ListCallRecordsResponse]:
        def read() -> Iterator[Row]:
            exchange, causes = self._config.exchange, ",".join(map(str, request.causes))
            only = cdr.Filter.parse(
                exchange, number=request.number, group=request.group, cause=causes, call=request.call
            )
            times = {name: getattr(request, name) for name in ("since", "until") if request.HasField(name)}
            seconds = {name: moment.seconds + moment.nanos / 1e9 for name, moment in times.items()}
            with suppress(cdr.NoRecords):
                yield from cdr.read(exchange, request.last or None, replace(only, **seconds))

        async for page in self._pages(context, pb.ListCallRecordsResponse, read):
            yield page

    async def ExplainRoute(self, request: pb.ExplainRouteRequest, context: Any) -> pb.ExplainRouteResponse:
        def explain() -> Row:
            return self._ask(lambda exchange: exchange.route(request.number, request.origin, nature=request.nature))

        return _fill(pb.ExplainRouteResponse(), await self._reads.run(context, explain))

    async def OrderCircuits(self, request: pb.OrderCircuitsRequest, context: Any) -> pb.OrderCircuitsResponse:
        def order(exchange: Operator) -> Row:
            reason = request.reason or "maintenance"
            return exchange.order_circuits(request.group, request.cics, request.order, reason, _wait(request.wait))

        return _fill(pb.OrderCircuitsResponse(), await self._order(context, order))

    async def ReleaseCall(self, request: pb.ReleaseCallRequest, context: Any) -> pb.ReleaseCallResponse:
        def release(exchange: Operator) -> Row:
            return exchange.release(request.call, request.cause or Q850.NORMAL_CALL_CLEARING, _wait(request.wait))

        return _fill(pb.ReleaseCallResponse(), {"call": await self._order(context, release)})

    async def Reload(self, request: pb.ReloadRequest, context: Any) -> pb.ReloadResponse:
        def reload(exchange: Operator) -> Row:
            return msgspec.structs.asdict(reloading.reload(self._config, dry_run=request.dry_run, by=exchange.who))

        return _fill(pb.ReloadResponse(), await self._order(context, reload))


def _fill(message: M, row: Row) -> M:
    return ParseDict(row, message, ignore_unknown_fields=True)


def _wait(seconds: float) -> float:
    if not 0 <= seconds <= _LONGEST_WAIT:
        raise Misuse(f"wait: {seconds:g} is not from 0 to {_LONGEST_WAIT:g} seconds")
    return seconds or _USUAL_WAIT
