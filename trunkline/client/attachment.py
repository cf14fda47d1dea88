"""The stream to the API, made again whenever it breaks, and the requests that wait for their outcomes on it."""

import asyncio
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from typing import TypeAlias

import grpc

from trunkline import channels, endpoints
from trunkline.certificates import Renewed
from trunkline.client.book import Book
from trunkline.client.errors import Refused, Unattached
from trunkline.client.terms import Refusal
from trunkline.v1 import lines_pb2 as pb
from trunkline.v1.lines_pb2_grpc import LineServiceStub

_OPTIONS = (
    *endpoints.CHANNEL_OPTIONS,
    ("grpc.keepalive_time_ms", 15_000),
    ("grpc.keepalive_timeout_ms", 10_000),
    ("grpc.http2.ping_timeout_ms", 10_000),
    ("grpc.http2.max_pings_without_data", 0),
    ("grpc.max_receive_message_length", -1),  # a take's outcome lists every call
    ("grpc.use_local_subchannel_pool", 1),  # or a new channel would inherit the last one's back-off
)
#: Well inside the time for which the API holds an offer back.
_FIRST_PAUSE, _LONGEST_PAUSE = 0.05, 1.0
#: Half of what the API allows, since it still counts those that we have given up.
_MOST_UNANSWERED = 500
_TAKE = 0
#: Seconds that a stream gets to end in good order.
_FAREWELL = 0.5

_Stream: TypeAlias = "grpc.aio.StreamStreamCall[pb.AttachRequest, pb.AttachResponse]"


@dataclass(slots=True)
class _Pending:
    request: pb.AttachRequest
    outcome: asyncio.Future[pb.Outcome]
    sent: bool = False


class _Broken(Exception):
    """This stream is of no more use, but another may be."""


class Attachment:
    def __init__(
        self,
        locate: Callable[[], tuple[str, str]],
        numbers: Sequence[str],
        take: pb.Take,
        timeout: float,
        tls: Renewed[grpc.ChannelCredentials] | None = None,
    ) -> None:
        """`locate` gives the address and the token. `take` has the manner in which the numbers are taken."""
        self._locate, self._manner, self._timeout, self._tls = locate, take, timeout, tls
        self.numbers = list(numbers)
        self.book = Book(self.ask)
        #: Why the lines are lost for good, if they are.
        self.failure: Unattached | None = None
        self.attached = False
        self._ids, self._room = count(_TAKE + 1), asyncio.Semaphore(_MOST_UNANSWERED)
        self._pending: dict[int, _Pending] = {}
        #: The ids to be sent on the present stream. None closes it.
        self._outgoing: asyncio.Queue[int | None] = asyncio.Queue()
        self._keeper: asyncio.Task[None] | None = None

    async def open(self) -> None:
        if self._keeper:
            raise RuntimeError("these lines have been attached before; make new ones")
        self._first: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._keeper = asyncio.create_task(self._keep())
        try:
            async with asyncio.timeout(self._timeout):
                await asyncio.shield(self._first)
        except BaseException as error:
            self._first.cancel()
            await self.close()
            if isinstance(error, TimeoutError):
                raise Unattached(f"the exchange has not answered in {self._timeout:g} s") from None
            raise

    async def close(self) -> None:
        if self._keeper:
            self._keeper.cancel()
            await asyncio.wait([self._keeper])

    async def ask(self, request: pb.AttachRequest) -> pb.Outcome:
        request.id = next(self._ids)
        try:
            async with asyncio.timeout(self._timeout), self._room:
                if self._keeper is None or self._keeper.done():
                    raise self._gone()
                pending = self._pending[request.id] = _Pending(request, asyncio.get_running_loop().create_future())
                if self.attached:
                    self._outgoing.put_nowait(request.id)
                outcome = await pending.outcome
        except TimeoutError:
            raise Refused(Refusal.UNAVAILABLE, f"the exchange has not answered in {self._timeout:g} s") from None
        finally:
            self._pending.pop(request.id, None)
        if outcome.refusal:
            raise Refused(Refusal(outcome.refusal), outcome.reason)
        return outcome

    def _gone(self) -> Unattached:
        return Unattached(str(self.failure or "the lines are not attached"))

    async def _keep(self) -> None:
        pause = _FIRST_PAUSE
        try:
            while True:
                try:
                    await self._converse()
                except _Broken as trouble:
                    # Behind one address, the next try may reach the replica that is on duty.
                    if not self._first.done() and not str(trouble).endswith(endpoints.OFF_DUTY):
                        raise Unattached(str(trouble)) from None
                pause = _FIRST_PAUSE if self.attached else min(2 * pause, _LONGEST_PAUSE)
                self.attached = False
                await asyncio.sleep(pause)
        except Exception as error:
            self.failure = error if isinstance(error, Unattached) else Unattached(str(error))
            if not self._first.done():
                self._first.set_exception(error)
        finally:
            self.attached = False
            self.book.close()
            for pending in self._pending.values():
                if not pending.outcome.done():
                    pending.outcome.set_exception(self._gone())

    async def _converse(self) -> None:
        try:
            address, token = self._locate()
        except OSError as error:
            raise _Broken(str(error)) from None
        self._outgoing = asyncio.Queue()
        async with channels.channel(address, self._tls.current() if self._tls else None, _OPTIONS) as channel:
            stream = LineServiceStub(channel).Attach(metadata=endpoints.bearer(token))
            reader, writer = asyncio.create_task(self._read(stream)), asyncio.create_task(self._write(stream))
            try:
                await asyncio.shield(reader)
            except grpc.aio.AioRpcError as error:
                if error.code() is grpc.StatusCode.UNAUTHENTICATED:
                    raise Unattached("the exchange refuses the token; it wants the one in its state folder") from None
                if error.code() is grpc.StatusCode.PERMISSION_DENIED:
                    raise Unattached("the read-only token opens no line") from None
                raise _Broken(f"cannot reach the exchange's API at {address}: {error.details()}") from None
            finally:
                # gRPC reports what a cancelled stream still had in hand to the event loop, even once that is closed.
                self._outgoing.put_nowait(None)
                try:
                    with suppress(TimeoutError):
                        async with asyncio.timeout(_FAREWELL):
                            await stream.code()
                finally:
                    reader.cancel()
                    writer.cancel()
                    await asyncio.gather(reader, writer, return_exceptions=True)
                    # Or their errors keep the stream in a cycle, and its closed channel goes on making connections.
                    del stream, reader, writer

    async def _read(self, stream: _Stream) -> None:
        async for response in stream:
            self._receive(response)
        raise _Broken("the exchange has ended the stream")

    async def _write(self, stream: _Stream) -> None:
        take = pb.Take(subscribers=self.numbers, dial_only=self._manner.dial_only)
        take.if_free = self._manner.if_free and not self._first.done()  # later, the other stream may be our last
        if take.dial_only:
            take.references.extend(call.reference for call in self.book.live.values())
            take.references.extend(pending.request.dial.reference for pending in self._in_doubt("dial"))
        await stream.wait_for_connection()
        await stream.write(pb.AttachRequest(id=_TAKE, take=take))
        while (waiting := await self._outgoing.get()) is not None:
            if pending := self._pending.get(waiting):
                pending.sent = True
                await stream.write(pending.request)
        await stream.done_writing()

    def _in_doubt(self, action: str) -> list[_Pending]:
        return [each for each in self._pending.values() if each.sent and each.request.WhichOneof("action") == action]

    def _receive(self, response: pb.AttachResponse) -> None:
        match response.WhichOneof("event"):
            case "outcome" if response.outcome.id == _TAKE:
                self._taken(response.outcome)
            case "outcome":
                self._settle(response.outcome)
            case "call":
                self.book.note(response.call)
            case "loop_check":
                self.book.hear(response.loop_check)
            case "message":
                self.book.hear(response.message)
            case "displaced":
                self._give_up(response.displaced.subscribers, "another application has taken the lines")

    def _settle(self, outcome: pb.Outcome) -> None:
        for snapshot in outcome.calls:
            self.book.note(snapshot)
        pending = self._pending.pop(outcome.id, None)
        if pending is None or pending.outcome.done():
            return
        call = self.book.live.get(pending.request.call)
        if call and outcome.refusal == pb.REFUSAL_NOT_FOUND and not pending.request.HasField("transfer"):
            self.book.lose([call])
        pending.outcome.set_result(outcome)

    def _taken(self, outcome: pb.Outcome) -> None:
        if outcome.refusal and not self._first.done():
            raise Refused(Refusal(outcome.refusal), outcome.reason)
        if outcome.refusal == pb.REFUSAL_NOT_FOUND:  # some have been removed since
            self._give_up(outcome.subscribers, outcome.reason)
        if outcome.refusal:
            raise _Broken(outcome.reason)
        self.numbers = list(outcome.subscribers)
        self._give_up((), "another application has taken the lines")
        self.book.reconcile(outcome.calls)
        for pending in self._in_doubt("dial"):
            self._settle(self._outcome_of(pending.request, outcome.calls))
        for pending in self._in_doubt("message"):  # a repeat could deliver it twice
            reason = "the stream broke, and the message may or may not have gone"
            self._settle(pb.Outcome(id=pending.request.id, refusal=pb.REFUSAL_UNAVAILABLE, reason=reason))
        for waiting in self._pending:
            self._outgoing.put_nowait(waiting)
        self.attached = True
        if not self._first.done():
            self._first.set_result(None)

    def _outcome_of(self, dial: pb.AttachRequest, calls: Sequence[pb.Call]) -> pb.Outcome:
        """A dial is never repeated: its call may have come and gone while we were away."""
        named = [call for call in calls if call.reference == dial.dial.reference]
        if named:
            return pb.Outcome(id=dial.id, calls=[max(named, key=lambda call: call.subscriber == dial.subscriber)])
        return pb.Outcome(id=dial.id, refusal=pb.REFUSAL_UNAVAILABLE, reason="the stream broke, and the call is not up")

    def _give_up(self, numbers: Sequence[str], why: str) -> None:
        lost = set(numbers)
        self.numbers = [number for number in self.numbers if number not in lost]
        self.book.lose(call for call in self.book.live.values() if call.subscriber in lost)
        if not self.numbers:
            raise Unattached(why)
