"""The web server's process, and the pages that need no token."""

import asyncio
import logging
import signal
from collections.abc import Callable

import uvloop
from aiohttp import web
from prometheus_client.exposition import CONTENT_TYPE_PLAIN_0_0_4

from cluster import given_tokens
from cluster.failure import Failure
from cluster.snapshot import Snapshot
from cluster.web import files, guards, health, metrics, tls
from cluster.web.console import Console, explain_failures
from cluster.web.lookout import Lookout
from trunkline.config import Config

_GRACE = 1.0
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
    given_tokens.install(config)
    open_pages = {"/metrics": _metrics, "/healthz": _healthz, "/readyz": _readyz}
    checks = guards.own_names(config, open_pages), guards.own_site(config), guards.token_holders(config)
    app = web.Application(middlewares=[*checks, explain_failures], client_max_size=guards.MOST_BYTES)
    app[LOOKOUT] = Lookout(config)
    console = Console(config, app[LOOKOUT])
    app.add_routes([*(web.get(*page) for page in open_pages.items()), *console.routes(), *files.routes()])
    app.on_response_prepare.append(guards.add_headers)
    app.cleanup_ctx.append(console.lifetime)
    return app


def run(config: Config) -> None:
    """Until SIGTERM or Ctrl-C."""
    logging.basicConfig(format="%(message)s")
    uvloop.run(_serve(config))


async def _serve(config: Config) -> None:
    if (address := config.exchange.web) is None:
        raise Failure("the exchange file has no `exchange.web`, such as 127.0.0.1:7480")
    context = tls.secure(app := application(config), config)
    stop, runner = asyncio.Event(), web.AppRunner(app, access_log=None, shutdown_timeout=_GRACE)
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    await runner.setup()
    try:
        for host in address.hosts:
            await web.TCPSite(runner, host, address.port, ssl_context=context).start()
    except OSError as error:
        raise Failure(f"cannot listen on {address}: {error.strerror}") from None
    print(f"ready: the web pages of exchange {config.exchange.name} on {address}", flush=True)
    await stop.wait()
    await runner.cleanup()
