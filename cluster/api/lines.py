"""The line service: each request is checked, and passed on to the lines, which hold all the calls."""

import asyncio
import secrets
from collections.abc import AsyncIterator
from functools import partial
from itertools import product

import grpc
from google.protobuf.message import DecodeError

from cluster.api.forwarding import Forwarding
from cluster.api.mailboxes import AWAY, Outbox
from cluster.api.roll import Roll
from cluster.api.stream import Refusal, Stream
from cluster.api.switchboard import Switchboard
from trunkline.config.findings import quote
from trunkline.mail import FromLine
from trunkline.v1 import lines_pb2 as pb
from trunkline.v1.lines_pb2_grpc import LineServiceServicer

#: Octets, of any request but a take.
LARGEST_REQUEST = 1024
#: Numbers in one take. With `dial_only`, its numbers times its references.
MOST_TAKEN = 100_000
_MOST_NAMED = 5


def _listed(numbers: list[str]) -> str:
    rest = len(numbers) - _MOST_NAMED
    return ", ".join(numbers[:_MOST_NAMED]) + (f" and {rest:,} more" if rest > 0 else "")


class Lines(LineServiceServicer):
    def __init__(self, switchboard: Switchboard, outbox: Outbox, roll: Roll, forwarding: Forwarding) -> None:
        self._switchboard, self._outbox, self._roll, self._forwarding = switchboard, outbox, roll, forwarding
        self._changes: set[asyncio.Task[None]] = set()

    async def Attach(
        self,
        request_iterator: AsyncIterator[pb.AttachRequest],
        context: grpc.aio.ServicerContext[pb.AttachRequest, pb.AttachResponse],
    ) -> AsyncIterator[pb.AttachResponse]:
        stream = self._switchboard.open()
        reader = asyncio.create_task(self._read(stream, request_iterator))
        # A generator that gRPC abandons at a `yield` is finished only by the collector.
        context.add_done_callback(lambda _: self._end(stream, reader))  # type: ignore[arg-type]
        while response := await stream.next_response():
            yield response
        if stream.overrun:
            await context.abort(grpc.StatusCode.RESOURCE_EXHAUSTED, "the application does not read its responses")
        if reader.done() and not reader.cancelled() and (error := reader.exception()):
            if isinstance(error, DecodeError):
                await context.abort(grpc.StatusCode.INVALID_ARGUMENT, "a request is not an AttachRequest")
            raise error
        if stream.closed:
            await context.abort(grpc.StatusCode.UNAVAILABLE, "the API is stopping")

    def _end(self, stream: Stream, reader: asyncio.Task[None]) -> None:
        reader.cancel()
        self._switchboard.close(stream)

    async def _read(self, stream: Stream, requests: AsyncIterator[pb.AttachRequest]) -> None:
        try:
            async for request in requests:
                if stream.closed:
                    return
                if stream.admit(request):
                    try:
                        await self._handle(stream, request)
                    except Refusal as refusal:
                        stream.answer(request.id, refusal.outcome)
        finally:
            stream.half_close()

    async def _handle(self, stream: Stream, request: pb.AttachRequest) -> None:
        request.DiscardUnknownFields()
        action = request.WhichOneof("action")
        if action is None:
            raise Refusal(pb.REFUSAL_INVALID, "the request has no action that this exchange knows")
        if action == "take":
            await self._take(stream, request.id, request.take)
            return
        if request.ByteSize() > LARGEST_REQUEST:
            raise Refusal(pb.REFUSAL_INVALID, f"the request is longer than {LARGEST_REQUEST} octets")
        if request.subscriber not in stream.subscribers:
            request.subscriber = self._roll.normal(request.subscriber)
        if request.subscriber not in stream.subscribers:
            raise Refusal(pb.REFUSAL_NOT_FOUND, f"this stream has not taken the subscriber {quote(request.subscriber)}")
        if action == "forward":
            change = asyncio.create_task(self._forward(stream, request))
            self._changes.add(change)
            change.add_done_callback(self._changes.discard)
            return
        if action == "dial":
            request.dial.reference = request.dial.reference or secrets.token_hex(12)
            if stream.dial_only:
                self._switchboard.note_visit(stream, request.subscriber, request.dial.reference)
        self._pass_on(stream, request)

    async def _take(self, stream: Stream, serial: int, take: pb.Take) -> None:
        if len(take.subscribers) * max(len(take.references), 1) > MOST_TAKEN:
            raise Refusal(pb.REFUSAL_INVALID, f"one take may have up to {MOST_TAKEN:,} numbers")
        if stream.subscribers and take.dial_only != stream.dial_only:
            raise Refusal(pb.REFUSAL_INVALID, "all the takes of a stream must agree on `dial_only`")
        numbers, unknown = await self._roll.check(take.subscribers)
        if unknown:
            raise Refusal(pb.REFUSAL_NOT_FOUND, f"there is no subscriber {_listed(unknown)}", unknown)
        if not stream.awaits(serial):  # it has ended meanwhile
            return
        if take.dial_only:
            self._switchboard.visit(stream, numbers)
            for number, reference in product(numbers, take.references):
                self._switchboard.note_visit(stream, number, reference)
        elif take.if_free and (owned := self._switchboard.owned_by_others(stream, numbers)):
            raise Refusal(pb.REFUSAL_NOT_ALLOWED, f"another application is attached as {_listed(owned)}")
        else:
            self._switchboard.own(stream, numbers)
        stream.takes[serial] = numbers
        self._pass_on(stream, pb.AttachRequest(id=serial, take=pb.Take(subscribers=numbers)))

    def _pass_on(self, stream: Stream, request: pb.AttachRequest) -> None:
        give_up = partial(stream.give_up, request.id, AWAY)
        self._outbox.post(FromLine(stream.token, request.SerializeToString()), give_up)

    async def _forward(self, stream: Stream, request: pb.AttachRequest) -> None:
        try:
            outcome = pb.Outcome(forwarding=await self._forwarding.serve(request.subscriber, request.forward))
        except Refusal as refusal:
            outcome = refusal.outcome
        stream.answer(request.id, outcome)
