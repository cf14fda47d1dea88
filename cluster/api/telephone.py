"""`trunkline call` and `trunkline answer`: a telephone at the command line, made of the public client."""

import asyncio
import signal
from collections.abc import AsyncIterator, Awaitable
from contextlib import asynccontextmanager, suppress
from itertools import count, islice
from pathlib import Path
from typing import NamedTuple

from cluster.api.narration import narrate
from cluster.failure import Failure, Misuse
from cluster.subscribers.registry import DatabaseAway, Registry
from services.serving import CannotServe, read_token
from trunkline import endpoints
from trunkline.certificates import Unusable
from trunkline.client import Call, Lines, Refusal, Refused, Unattached
from trunkline.config import Config, values
from trunkline.config.secrets import Unreadable

#: Seconds that the exchange gets for a request, and for the hang-up on the way out.
_PATIENCE, _FAREWELL = 10.0, 3.0


class Way(NamedTuple):
    """To the API: by its socket in the state folder, unless an address is given."""

    config: Config
    api: str | None = None
    authority: Path | None = None

    def address(self) -> str:
        exchange = self.config.exchange
        if self.api is not None:
            try:
                return f"dns:///{values.address()(self.api)}"
            except ValueError as error:
                raise Misuse(f"--api: {error}") from None
        if self.authority:
            raise Misuse("--authority goes with --api")
        if exchange.redis and not (exchange.state_dir / endpoints.SOCKETS / endpoints.API).exists():
            raise Misuse(f"no API runs on the state folder {exchange.state_dir}; say where one is with --api HOST:PORT")
        return endpoints.embedded(exchange.state_dir, endpoints.API)

    def token(self) -> str:
        file, named = self.config.exchange.state_dir / endpoints.TOKEN, self.config.exchange.token
        return named.token() if named and not file.exists() else read_token(file)


def call(
    way: Way, number: str, caller: str | None, *, seconds: float, wait: float, restrict: bool, cug: int | None
) -> bool:
    """Whether it was answered."""
    subscriber = _subscriber(way.config, caller)

    async def converse(call: Call) -> None:
        try:
            async with asyncio.timeout(wait):
                await call.answered()
        except TimeoutError:
            print(f"no answer in {wait:g} s", flush=True)
            return
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await call.ended()

    async def place() -> bool:
        async with _attached(way, subscriber, dial_only=True) as lines:
            call = await lines.dial(_legible(number), restrict=restrict or None, cug_index=cug)
            story = asyncio.create_task(_tell(call))
            await _until_interrupted(converse(call))
            await _hang_up([call])
        await story
        return await call.answered()

    return asyncio.run(place())


def answer(way: Way, subscriber: str, *, after: float, displace: bool) -> None:
    subscriber = _subscriber(way.config, subscriber)
    tasks: set[asyncio.Task[None]] = set()

    async def pick_up(call: Call) -> None:
        with suppress(Refused, Unattached):  # the caller may give up first
            await call.ring()
            await asyncio.sleep(after)
            await call.answer()

    async def listen(lines: Lines) -> None:
        print(f"{subscriber} is waiting for calls", flush=True)
        serials = count(1)
        async for call in lines.incoming():
            for work in (_tell(call, f"{next(serials)}: "), pick_up(call)):
                tasks.add(task := asyncio.create_task(work))
                task.add_done_callback(tasks.discard)

    async def attend() -> None:
        async with _attached(way, subscriber, if_free=not displace) as lines:
            await _until_interrupted(listen(lines))
            await _hang_up(lines.calls)

    asyncio.run(attend())


def _legible(word: str) -> str:
    """An argument need not be UTF-8, and a message must."""
    return word.encode(errors="replace").decode()


def _subscriber(config: Config, named: str | None) -> str:
    registry, name = Registry(config), config.exchange.name
    if not registry.running():
        raise Failure(f"exchange {name} is not running; start it with `trunkline run`")
    try:
        some = [entry.subscriber.number for entry in islice(registry.entries(), 2)]
    except DatabaseAway:
        if named is None:
            raise
        some = [named]  # the exchange has a copy
    if not some:
        raise Failure(f"exchange {name} has no subscribers; add one with `trunkline subscribers add NUMBER`")
    if named is None and len(some) > 1:
        raise Misuse(f"exchange {name} has several subscribers, so say who dials, as in `--from {some[0]}`")
    try:
        return some[0] if named is None else registry.number(named)
    except ValueError as error:
        raise Misuse(f"SUBSCRIBER: {error}") from None


@asynccontextmanager
async def _attached(
    way: Way, subscriber: str, *, dial_only: bool = False, if_free: bool = False
) -> AsyncIterator[Lines]:
    address, tls = way.address(), bool(way.api and way.config.exchange.api_tls)
    try:
        async with Lines(
            subscriber,
            address=address,
            token=way.token(),
            dial_only=dial_only,
            if_free=if_free,
            timeout=_PATIENCE,
            tls=tls,
            authority=way.authority,
        ) as lines:
            yield lines
    except Refused as refusal:
        if if_free and refusal.code is Refusal.NOT_ALLOWED:
            raise Failure(f"{refusal}; `--displace` takes the line from it") from None
        raise (Misuse if refusal.code in (Refusal.INVALID, Refusal.NOT_FOUND) else Failure)(str(refusal)) from None
    except (CannotServe, Unattached, Unreadable, Unusable) as error:
        raise Failure(str(error)) from None


async def _tell(call: Call, prefix: str = "") -> None:
    async for line in narrate(call):
        print(prefix + line, flush=True)


async def _until_interrupted(work: Awaitable[None]) -> None:
    loop, task = asyncio.get_running_loop(), asyncio.ensure_future(work)
    for number in (signal.SIGINT, signal.SIGTERM):
        loop.add_signal_handler(number, task.cancel)
    await asyncio.wait([task])
    if not task.cancelled():
        task.result()


async def _hang_up(calls: list[Call]) -> None:
    """If the exchange cannot be told, it ends them itself once it finds that we have gone."""
    with suppress(TimeoutError, Refused, Unattached):
        async with asyncio.timeout(_FAREWELL):
            for call in calls:
                await call.hang_up()
                await call.ended()
