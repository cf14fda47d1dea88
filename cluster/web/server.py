"""The web server's process, and the pages that need no token."""

import asyncio
import logging
import signal
import time
from collections.abc import Callable

import redis
import uvloop
from aiohttp import web
from prometheus_client.exposition import CONTENT_TYPE_PLAIN_0_0_4

from actors.store import Store
from cluster import snapshot
from cluster.failure import Failure
from cluster.snapshot import Snapshot
from cluster.web import health, metrics
from trunkline.config import Config

#: However many ask, the store is read no more often than this.
_FRESH = 0.05
_GRACE = 1.0


class Lookout:
    """Snapshots of the exchange, taken off the event loop."""

    def __init__(self, config: Config) -> None:
        self._config, self._client = config, Store(config).client()
        self._next: asyncio.Task[Snapshot | None] | None = None
        self._not_before = 0.0

    async def look(self) -> Snapshot | None:
        """None if the store is away. Those who ask at the same time share one."""
        if self._next is None or self._next.done():
            self._next = asyncio.create_task(asyncio.to_thread(self._take))
        return await asyncio.shield(self._next)

    def _take(self) -> Snapshot | None:
        time.sleep(max(self._not_before - time.monotonic(), 0))
        self._not_before = time.monotonic() + _FRESH
        for _ in range(2):  # the first try may only find that the store has restarted
            try:
                return snapshot.take(self._client, self._config)
            except redis.TimeoutError:
                break
            except (redis.RedisError, OSError):
                continue
        return None


LOOKOUT = web.AppKey("lookout", Lookout)


async def _metrics(request: web.Request) -> web.Response:
    body = await asyncio.to_thread(metrics.text, await request.app[LOOKOUT].look())
    return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE_PLAIN_0_0_4})


async def _verdict(request: web.Request, check: Callable[[Snapshot | None], list[str]]) -> web.Response:
    found = await request.app[LOOKOUT].look()
    troubles = check(found)
    lines = [*(troubles or ["ok"]), *(f"note: {remark}" for remark in health.remarks(found))]
    return web.Response(status=503 if troubles else 200, text="".join(f"{line}\n" for line in lines))


async def _healthz(request: web.Request) -> web.Response:
    return await _verdict(request, health.unhealthy)


async def _readyz(request: web.Request) -> web.Response:
    return await _verdict(request, health.unready)


def application(config: Config) -> web.Application:
    app = web.Application()
    app[LOOKOUT] = Lookout(config)
    app.add_routes([web.get("/metrics", _metrics), web.get("/healthz", _healthz), web.get("/readyz", _readyz)])
    return app


def run(config: Config) -> None:
    """Until SIGTERM or Ctrl-C."""
    logging.basicConfig(format="%(message)s")
    uvloop.run(_serve(config))


async def _serve(config: Config) -> None:
    if (address := config.exchange.web) is None:
        raise Failure("the exchange file has no `exchange.web`, such as 127.0.0.1:7480")
    stop, runner = asyncio.Event(), web.AppRunner(application(config), access_log=None, shutdown_timeout=_GRACE)
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    await runner.setup()
    try:
        for host in address.hosts:
            await web.TCPSite(runner, host, address.port).start()
    except OSError as error:
        raise Failure(f"cannot listen on {address}: {error.strerror}") from None
    print(f"ready: the web pages of exchange {config.exchange.name} on {address}", flush=True)
    await stop.wait()
    await runner.cleanup()
