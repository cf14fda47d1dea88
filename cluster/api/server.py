"""The API's process: it holds the state folder's socket and token, and serves lines, subscribers and operators."""

import asyncio
import fcntl
import logging
import os
import secrets
import signal
import socket
from collections.abc import AsyncIterator, Iterator
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager, suppress
from functools import partial
from pathlib import Path

import uvloop

from actors.store import Store
from cluster import given_tokens
from cluster.api.access import Doorkeeper, GuardedSubscribers
from cluster.api.desk import SERVICE, Desk
from cluster.api.duty import Duty
from cluster.api.forwarding import Forwarding
from cluster.api.operating import Operating
from cluster.api.roll import Roll
from cluster.failure import Failure
from cluster.subscribers.registry import Registry
from services.serving import CannotServe, listening
from trunkline import endpoints
from trunkline.config import Config
from trunkline.v1.lines_pb2_grpc import add_LineServiceServicer_to_server
from trunkline.v1.operator_pb2_grpc import add_OperatorServiceServicer_to_server
from trunkline.v1.subscribers_pb2_grpc import add_SubscriberServiceServicer_to_server

_MOST_BYTES = 16 << 20
#: A peer that has vanished is noticed within 25 s. It may ping us every 5 s.
_KEEPALIVE = (
    ("grpc.keepalive_time_ms", 15_000),
    ("grpc.keepalive_timeout_ms", 10_000),
    ("grpc.http2.ping_timeout_ms", 10_000),
    ("grpc.http2.max_pings_without_data", 0),
    ("grpc.http2.min_ping_interval_without_data_ms", 5_000),
    ("grpc.keepalive_permit_without_calls", 1),
)


def run(config: Config) -> None:
    """Until SIGTERM or Ctrl-C."""
    os.umask(0o077)
    logging.basicConfig(format="%(message)s")
    uvloop.run(_serve(config))


async def _serve(config: Config) -> None:
    stop = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    async with serving(config) as addresses:
        print(f"ready: the API of exchange {config.exchange.name} on {', '.join(addresses)}", flush=True)
        await stop.wait()


@asynccontextmanager
async def serving(config: Config) -> AsyncIterator[list[str]]:
    """It gives the addresses on which it listens."""
    state_dir, store, registry = config.exchange.state_dir, Store(config), Registry(config)
    async with AsyncExitStack() as stack:
        identity = stack.enter_context(_sole_api(state_dir))
        try:
            roll = Roll(store, registry)
        except (ValueError, TypeError) as error:  # the client's words for an option in the URL that it does not know
            raise Failure(f"cannot use {store}: {error}") from None
        forwarding = Forwarding(config, registry)
        stack.push_async_callback(roll.close)
        stack.push_async_callback(forwarding.close)
        desk = Desk(store, roll, forwarding)
        servicers = {
            SERVICE: partial(add_LineServiceServicer_to_server, desk),
            "trunkline.v1.SubscriberService": partial(
                add_SubscriberServiceServicer_to_server, GuardedSubscribers(config)
            ),
            "trunkline.v1.OperatorService": partial(add_OperatorServiceServicer_to_server, Operating(config)),
        }
        addresses = [endpoints.embedded(state_dir, endpoints.API)]
        addresses += [str(config.exchange.api)] if config.exchange.api else []
        given_tokens.install(config)
        try:
            judge, tls = Doorkeeper(config), config.exchange.api_tls
            server = listening(servicers, addresses, judge, most_bytes=_MOST_BYTES, options=_KEEPALIVE, tls=tls)
            health = await stack.enter_async_context(server)
        except CannotServe as error:
            raise Failure(str(error)) from None
        if config.exchange.redis:
            duty = Duty(store, identity)
            stack.push_async_callback(duty.resign)
            await duty.claim()
            tasks = await stack.enter_async_context(asyncio.TaskGroup())
            stack.callback(tasks.create_task(desk.take_turns(duty, health)).cancel)
            await asyncio.sleep(0)  # so that the desk is open, or said to be shut, before we say that we are ready
        else:  # the embedded store is in the state folder, whose lock we hold
            await stack.enter_async_context(desk.open())
        yield addresses


@contextmanager
def _sole_api(state_dir: Path) -> Iterator[str]:
    """Two would have the same socket. It gives a name that only this folder's API has, from one start to the next."""
    folder = state_dir / endpoints.SOCKETS
    try:
        state_dir.mkdir(0o700, parents=True, exist_ok=True)
        folder.mkdir(0o700, exist_ok=True)
        lock = (folder / f"{endpoints.API}.lock").open("a+")
    except OSError as error:
        why = "a file is in the way" if isinstance(error, FileExistsError) else error.strerror
        raise Failure(f"cannot use the folder {folder}: {why}") from None
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise Failure(f"another API is already running on the state folder {state_dir}") from None
        if not os.fstat(lock.fileno()).st_size:  # pods on a node's own network have its name, and one path
            with suppress(OSError):
                os.write(lock.fileno(), secrets.token_hex(8).encode())
        yield f"{socket.gethostname()} {os.path.realpath(folder)} {os.pread(lock.fileno(), 16, 0).hex()}"
