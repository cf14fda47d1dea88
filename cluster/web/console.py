"""The console's data and orders, as JSON under /api. The guards have checked the token before any of this runs."""

import asyncio
import re
from collections.abc import AsyncIterator, Callable
from contextlib import suppress
from typing import Any, Literal, TypeVar

import msgspec
from aiohttp import web
from aiohttp.typedefs import Handler

from cluster import cdr, operator
from cluster.failure import Failure, Misuse
from cluster.history.recall import Forgotten, recall
from cluster.operator import Operator, narrow
from cluster.operator.state import Row, Unanswered
from cluster.web import guards, health, series
from cluster.web.guards import refusal
from cluster.web.lanes import Full, Lane
from cluster.web.lookout import Lookout
from cluster.web.overview import overview
from trunkline.config import Config
from trunkline.wire.explain.words import CAUSES

T = TypeVar("T")

#: Of each list in an answer.
MOST_ROWS = 100
_WORTH_COMPRESSING = 4096
#: The first that fits.
_STATUSES: dict[type[Exception], type[web.HTTPException]] = {
    Misuse: web.HTTPBadRequest,
    Forgotten: web.HTTPNotFound,
    operator.NotRunning: web.HTTPServiceUnavailable,
    operator.Unreachable: web.HTTPServiceUnavailable,
    Failure: web.HTTPConflict,
}


class _Order(msgspec.Struct, forbid_unknown_fields=True):
    group: str
    cics: str
    order: Literal["block", "unblock", "reset"]
    reason: str = "maintenance"


@web.middleware
async def explain_failures(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except Full as full:
        raise refusal(web.HTTPTooManyRequests, str(full), {"Retry-After": "1"}) from None
    except Failure as failure:
        status = next(status for kind, status in _STATUSES.items() if isinstance(failure, kind))
        raise refusal(status, str(failure)) from None


def _json(content: object, status: int = 200) -> web.Response:
    body = msgspec.json.encode(content)
    response = web.Response(body=body, status=status, content_type="application/json")
    if len(body) > _WORTH_COMPRESSING:
        response.enable_compression()
    return response


def _with_cause(record: Row) -> Row:
    return record | {"cause_text": CAUSES.get(record["cause"], "unassigned")}


def _recall(exchange: Operator, call: str) -> Row:
    found = recall(exchange, call)
    return found | {"record": _with_cause(found["record"])} if found["record"] else found


def _alarms(exchange: Operator) -> Row:
    """Those that stand are in the store, so they are shown even if the file of the others cannot be read."""
    standing, past, trouble = exchange.alarms(), [], ""
    try:
        past = exchange.alarms(since="1d")
    except Failure as failure:
        trouble = str(failure)
    cleared = sorted((each for each in past if each["cleared"]), key=lambda each: each["cleared"], reverse=True)
    lists = {"standing": standing[:MOST_ROWS], "cleared": cleared[:MOST_ROWS]}
    return {**lists, "standing_count": len(standing), "history_trouble": trouble}


class Console:
    def __init__(self, config: Config, lookout: Lookout) -> None:
        self._config, self._lookout, self._series = config, lookout, series.Series()
        self._looks, self._searches, self._orders = Lane("looks", 2, 30), Lane("searches", 2, 2), Lane("orders", 4, 0)

    def routes(self) -> list[web.RouteDef]:
        reads = {
            "overview": self._overview,
            "series": self._points,
            "links": self._links,
            "alarms": self._alarms,
            "circuit": self._circuit,
            "records": self._records,
            "calls": self._calls,
            "call": self._call,
        }
        routes = [web.get(guards.API + name, handler) for name, handler in reads.items()]
        return [*routes, web.post(f"{guards.API}orders", self._order)]

    async def lifetime(self, _: web.Application) -> AsyncIterator[None]:
        file = self._config.exchange.state_dir / series.FILE_NAME
        self._series.load(file)
        sampling = asyncio.create_task(self._sample())
        yield
        sampling.cancel()
        self._series.save(file)
        for lane in (self._looks, self._searches, self._orders):
            lane.close()

    async def _sample(self) -> None:
        while True:
            if (found := await self._lookout.look()) and found.running:
                self._series.add(found)
            await asyncio.sleep(series.STEP)

    async def _ask(self, lane: Lane, question: Callable[[Operator], T], who: str = "") -> T:
        def work() -> T:
            with operator.connect(self._config, who) as exchange:
                return question(exchange)

        return await lane.run(work)

    async def _overview(self, request: web.Request) -> web.Response:
        if not (sight := await self._lookout.sight()):
            raise operator.Unreachable(health.STORE_AWAY)
        return _json(overview(sight) | {"role": request[guards.ROLE]})

    async def _points(self, request: web.Request) -> web.Response:
        points = self._series.points(request.query.get("group", ""))
        return _json({"step": series.STEP, "points": [point._asdict() for point in points]})

    async def _links(self, _: web.Request) -> web.Response:
        return _json({"links": await self._ask(self._looks, Operator.links)})

    async def _alarms(self, _: web.Request) -> web.Response:
        return _json(await self._ask(self._looks, _alarms))

    async def _circuit(self, request: web.Request) -> web.Response:
        group, cic = request.query.get("group", ""), request.query.get("cic", "")
        if not (group and re.fullmatch("[0-9]{1,9}", cic)):
            raise Misuse("name a trunk group as `group`, and one of its circuits as `cic`")
        rows = await self._ask(self._looks, lambda exchange: narrow.to_circuit(exchange, int(cic)).circuits(group, cic))
        return _json(rows[0])

    def _ended(self, only: cdr.Filter) -> dict[str, Any]:
        """The newest first."""
        found = []
        with suppress(cdr.NoRecords):
            found = list(cdr.read(self._config.exchange, MOST_ROWS + 1, only))[::-1]
        return {"ended": [_with_cause(each) for each in found[:MOST_ROWS]], "more_ended": len(found) > MOST_ROWS}

    async def _records(self, _: web.Request) -> web.Response:
        return _json(await self._looks.run(lambda: self._ended(cdr.Filter())))

    async def _calls(self, request: web.Request) -> web.Response:
        number = request.query.get("number", "")
        only = cdr.Filter.parse(self._config.exchange, number=number)

        def search(exchange: Operator) -> dict[str, Any]:
            # In this order, a call that ends meanwhile is found twice, and not missed.
            going, ended = narrow.to_busy(exchange).calls(number), self._ended(only)
            over = {record["call"] for record in ended["ended"]}
            going = [call for call in reversed(going) if call["call"] not in over]
            return {"in_progress": going[:MOST_ROWS], "more_in_progress": len(going) > MOST_ROWS, **ended}

        return _json(await self._ask(self._searches, search))

    async def _call(self, request: web.Request) -> web.Response:
        call = request.query.get("id", "")
        return _json(await self._ask(self._searches, lambda exchange: _recall(exchange, call)))

    async def _order(self, request: web.Request) -> web.Response:
        try:
            asked = msgspec.json.decode(await request.read(), type=_Order)
        except (msgspec.DecodeError, UnicodeError) as error:
            raise Misuse(f"the order cannot be read: {error}") from None

        def give(exchange: Operator) -> Row:
            return exchange.order_circuits(asked.group, asked.cics, asked.order, asked.reason)

        try:
            return _json(await self._ask(self._orders, give, f"console at {request.remote}"))
        except Unanswered as late:
            return _json({"summary": str(late), "pending": True}, 202)
