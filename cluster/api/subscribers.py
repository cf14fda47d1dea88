"""`SubscriberService`: subscribers over gRPC.

The line streams share this process. So the work is done on threads of its own, one writer at a time, and the checking
of a large request keeps handing the interpreter back.
"""

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, nullcontext
from itertools import islice
from typing import Any, TypeVar

import grpc

from cluster import operator
from cluster.api.callers import peer
from cluster.failure import Failure, Misuse
from cluster.operator import logbook
from cluster.subscribers.precedence import TooMany
from cluster.subscribers.registry import NotLive, Outcome, Registry, Source, Unknown
from trunkline.config import Config
from trunkline.config.findings import quote
from trunkline.config.profiles import BadProfile, read_message
from trunkline.v1 import subscribers_pb2 as messages
from trunkline.v1.subscribers_pb2_grpc import SubscriberServiceServicer

MOST_IN_A_REQUEST = 10_000
#: Subscribers in one message of a listing. The largest profiles then stay under a client's usual limit of 4 MiB.
_PAGE = 200
#: An error's text travels in a header, which a client may limit to 8 KiB once it is escaped.
_LONGEST_DETAILS = 600
_CODES = (
    (Unknown, grpc.StatusCode.NOT_FOUND),
    (TooMany, grpc.StatusCode.RESOURCE_EXHAUSTED),
    (Misuse, grpc.StatusCode.INVALID_ARGUMENT),
    (NotLive, grpc.StatusCode.DEADLINE_EXCEEDED),
    (Failure, grpc.StatusCode.UNAVAILABLE),
)

T = TypeVar("T")


class Subscribers(SubscriberServiceServicer):
    def __init__(self, config: Config) -> None:
        self._config, self._registry = config, Registry(config)
        self._writer = ThreadPoolExecutor(1, "subscriber-writer")
        self._readers = ThreadPoolExecutor(2, "subscriber-reader")
        self._waiters = ThreadPoolExecutor(16, "subscriber-waiter")

    async def PutSubscribers(
        self, request: messages.PutSubscribersRequest, context: Any
    ) -> messages.PutSubscribersResponse:
        numbers = [each.number for each in request.subscribers]
        async with nullcontext() if request.dry_run else self._changing(context, "adds or changes", numbers):
            outcome = await _on(self._writer, context, lambda: self._put(request))
        return messages.PutSubscribersResponse(
            added=len(outcome.added), changed=len(outcome.changed), unchanged=outcome.unchanged
        )

    async def GetSubscriber(
        self, request: messages.GetSubscriberRequest, context: Any
    ) -> messages.GetSubscriberResponse:
        subscriber = await _on(self._readers, context, lambda: self._get(request.number))
        return messages.GetSubscriberResponse(subscriber=subscriber)

    async def RemoveSubscribers(
        self, request: messages.RemoveSubscribersRequest, context: Any
    ) -> messages.RemoveSubscribersResponse:
        async with self._changing(context, "removes", request.numbers):
            await _on(self._writer, context, lambda: self._remove(request))
        return messages.RemoveSubscribersResponse()

    async def ListSubscribers(
        self, request: messages.ListSubscribersRequest, context: Any
    ) -> AsyncIterator[messages.ListSubscribersResponse]:
        """Each page is read by itself, so a slow client holds nothing open."""
        page: list[messages.Subscriber] = []

        def next_page() -> list[messages.Subscriber]:
            prefix = self._read(self._registry.prefix, "prefix", request.prefix)
            entries = self._registry.entries(prefix, page[-1].number if page else "")
            return [entry.subscriber for entry in islice(entries, _PAGE)]

        while page := await _on(self._readers, context, next_page):
            yield messages.ListSubscribersResponse(subscribers=page)

    @asynccontextmanager
    async def _changing(self, context: Any, verb: str, numbers: Sequence[str]) -> AsyncIterator[None]:
        """It logs first, so that a client that leaves early cannot make a change unseen. It ends once that is live."""
        what, who = f"{verb} {logbook.subscribers(numbers)}", peer(context)
        await asyncio.to_thread(operator.note, self._config, what, who)
        try:
            yield
            await _on(self._waiters, context, self._registry.wait_until_live)
        except grpc.aio.AbortError:
            await asyncio.to_thread(operator.note, self._config, logbook.failed(what), who)
            raise

    @staticmethod
    def _read(read: Callable[[str], str], name: str, written: str) -> str:
        try:
            return read(written)
        except ValueError as error:
            raise Misuse(f"{name}: {error}") from None

    def _get(self, written: str) -> messages.Subscriber:
        number = self._read(self._registry.number, "number", written)
        if not (entry := self._registry.get(number)):
            raise Unknown(number)
        return entry.subscriber

    def _put(self, request: messages.PutSubscribersRequest) -> Outcome:
        checked: dict[str, messages.Subscriber] = {}
        for at, given in enumerate(_in_turns(request.subscribers, len(request.subscribers))):
            try:
                subscriber = read_message(given, self._registry.country_code)
            except BadProfile as error:
                raise Misuse(f"subscribers[{at}], {quote(given.number)}: {error}") from None
            if checked.setdefault(subscriber.number, subscriber) is not subscriber:
                raise Misuse(f"subscribers[{at}], {quote(given.number)}: this number is in the request twice")
        return self._registry.put(checked.values(), Source.API, dry_run=request.dry_run)

    def _remove(self, request: messages.RemoveSubscribersRequest) -> None:
        numbers = _in_turns(request.numbers, len(request.numbers))
        self._registry.remove([self._read(self._registry.number, "numbers", number) for number in numbers])


def _in_turns(items: Iterable[T], count: int) -> Iterable[T]:
    if count > MOST_IN_A_REQUEST:
        raise Misuse(f"this request has {count:,} subscribers, and the limit is {MOST_IN_A_REQUEST:,}")
    for item in items:
        time.sleep(0)  # or the event loop would wait 5 ms for the interpreter each time that it wakes
        yield item


async def _on(threads: ThreadPoolExecutor, context: Any, work: Callable[[], T]) -> T:
    try:
        return await asyncio.get_running_loop().run_in_executor(threads, work)
    except Failure as failure:
        code = next(code for kind, code in _CODES if isinstance(failure, kind))
        await context.abort(code, str(failure)[:_LONGEST_DETAILS])
        raise
