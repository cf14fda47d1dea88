"""One call, as its subscriber sees it and acts on it."""

import asyncio
from collections import deque
from collections.abc import AsyncIterator, Awaitable, Callable
from typing import Self, TypeVar

from trunkline.client.errors import Refused
from trunkline.client.terms import Condition, LoopVerdict, MessageKind, Refusal, State, TransferState
from trunkline.v1 import ect_pb2
from trunkline.v1 import lines_pb2 as pb
from trunkline.v1.number_pb2 import Identity

#: Of loop checks and of user messages that the application has not read, only the latest so many are kept.
_MOST_UNREAD = 256
#: Seconds until a charge is repeated, when the exchange could not say whether it has taken it.
_CHARGE_PAUSE = 0.2

_T = TypeVar("_T")


class Call:
    """The attributes are those of `Call` in lines.proto. They follow the exchange, across reconnections too."""

    def __init__(self, snapshot: pb.Call, ask: Callable[[pb.AttachRequest], Awaitable[pb.Outcome]]) -> None:
        self._ask, self._stirred = ask, asyncio.Event()
        self._followers: list[deque[pb.Call]] = []
        self._loop_checks: deque[pb.LoopCheck] = deque(maxlen=_MOST_UNREAD)
        self._messages: deque[pb.UserMessage] = deque(maxlen=_MOST_UNREAD)
        #: The totals of the charges that are on their way to the exchange.
        self._charging: list[int] = []
        self._was_answered = False
        self._show(snapshot)

    def _show(self, snapshot: pb.Call) -> None:
        self.snapshot = snapshot
        self.id, self.subscriber, self.state = snapshot.id, snapshot.subscriber, State(snapshot.state)
        self.dialled, self.reference, self.far = snapshot.dialled, snapshot.reference, snapshot.far
        self.held, self.held_by_far = snapshot.held, snapshot.held_by_far
        self.forwarded, self.forwarded_for = snapshot.forwarded, Condition(snapshot.forwarded_for)
        self.original_called = snapshot.original_called
        self.forwarded_by, self.forwarded_to = snapshot.forwarded_by, snapshot.forwarded_to
        self.cug_index = snapshot.cug_index if snapshot.HasField("cug_index") else None
        self.far_transfer, self.far_cleared = TransferState(snapshot.far_transfer), snapshot.far_cleared
        self.identified, self.cause, self.transferred = snapshot.identified, snapshot.cause, snapshot.transferred
        self.units_charged, self.units_acknowledged = snapshot.units_charged, snapshot.units_acknowledged
        self.units_passed_on, self.tariff = snapshot.units_passed_on, snapshot.tariff
        self._was_answered |= self.state is State.ANSWERED

    def __repr__(self) -> str:
        return f"<Call {self.id} of {self.subscriber}, {self.state.name.lower()}>"

    async def ring(self) -> None:
        await self._act(pb.AttachRequest(ring=pb.Ring()))

    async def answer(self, *, subaddress: bytes = b"") -> None:
        await self._act(pb.AttachRequest(answer=pb.Answer(subaddress=subaddress)))

    async def hold(self) -> None:
        await self._act(pb.AttachRequest(hold=pb.Hold(held=True)))

    async def retrieve(self) -> None:
        await self._act(pb.AttachRequest(hold=pb.Hold(held=False)))

    async def transfer(self, other: Self) -> None:
        """Join the two far parties. Both calls then end, with `transferred`."""
        try:
            await self._act(pb.AttachRequest(transfer=pb.Transfer(other_call=other.id)))
        except Refused:
            if not (self.transferred and other.transferred):  # else it was a repeat, after a reconnection
                raise

    async def identify(self) -> None:
        """Record the call as malicious. That works for a short while after its end too."""
        await self._act(pb.AttachRequest(identify=pb.Identify()))

    async def hang_up(self, cause: int = 0) -> None:
        """With a Q.850 cause, such as 17 for busy. To hang up a call that has ended is no error."""
        try:
            if self.state is not State.ENDED:
                await self._act(pb.AttachRequest(hang_up=pb.HangUp(cause=cause)))
        except Refused:
            if self.state is not State.ENDED:
                raise

    async def notify(self, state: TransferState, party: Identity | None = None) -> None:
        """For a private network: it has transferred the call to this party."""
        notice = pb.Notify(state=ect_pb2.TransferState.ValueType(state), party=party)
        await self._act(pb.AttachRequest(notify=notice))

    async def check_loop(self, reference: int, verdict: LoopVerdict = LoopVerdict.REQUEST) -> None:
        """For a private network: send a loop prevention request, or the verdict on one."""
        check = pb.LoopCheck(reference=reference, verdict=pb.LoopVerdict.ValueType(verdict))
        await self._act(pb.AttachRequest(loop_check=check))

    async def loop_checks(self) -> AsyncIterator[tuple[int, LoopVerdict]]:
        """For a private network: the far end's loop prevention messages, until the call ends."""
        async for check in self._read(self._loop_checks):
            yield check.reference, LoopVerdict(check.verdict)

    async def charge(self, units: int) -> bool:
        """Charge the caller so many more units, and wait for the acknowledgement. False if the call ends first."""
        if units < 1:
            raise ValueError(f"a charge is of 1 unit or more, not {units}")
        return await self.charge_up_to(max([self.units_charged, *self._charging]) + units)

    async def charge_up_to(self, total: int) -> bool:
        """The same, as the total since the start of the call. So it is safe to repeat, even after a restart."""
        self._charging.append(total)
        try:
            while not await self._offer_charge(total):
                await asyncio.sleep(_CHARGE_PAUSE)
        finally:
            self._charging.remove(total)
        await self._until(lambda: self.units_acknowledged >= total)
        return self.units_acknowledged >= total

    async def _offer_charge(self, total: int) -> bool:
        """False if it is in doubt. An application that repeated `charge` itself could double it."""
        try:
            await self._act(pb.AttachRequest(charge=pb.Charge(total=total)))
        except Refused as refusal:
            if self.state is not State.ENDED:
                if refusal.code is not Refusal.UNAVAILABLE:
                    raise
                return False
        return True

    async def send(self, octets: bytes, kind: MessageKind = MessageKind.USER_AND_SERVICE) -> None:
        """A user message for the other end. It goes at most once, and nothing acknowledges it."""
        await self._act(pb.AttachRequest(message=pb.UserMessage(octets=octets, kind=pb.MessageKind.ValueType(kind))))

    async def messages(self) -> AsyncIterator[tuple[bytes, MessageKind]]:
        """The other end's user messages, until the call ends."""
        async for message in self._read(self._messages):
            yield message.octets, MessageKind(message.kind)

    async def answered(self) -> bool:
        """Wait for the answer. False if the call ends without one."""
        await self._until(lambda: self._was_answered)
        return self._was_answered

    async def ended(self) -> int:
        """Wait for the end, and give its Q.850 cause. 0 means that it is not known."""
        await self._until(lambda: False)
        return self.cause

    async def changes(self) -> AsyncIterator["Call"]:
        """The call as it is now and after each change, up to its end. Each is a copy, which stays as it is."""
        unread = deque([self.snapshot])
        self._followers.append(unread)
        try:
            while unread:
                yield Call(unread.popleft(), self._ask)
                await self._until(lambda: bool(unread))
        finally:
            self._followers = [each for each in self._followers if each is not unread]

    async def _until(self, condition: Callable[[], bool]) -> None:
        while not (condition() or self.state is State.ENDED):
            await self._stirred.wait()

    async def _read(self, unread: deque[_T]) -> AsyncIterator[_T]:
        while True:
            await self._until(lambda: bool(unread))
            if not unread:
                return
            yield unread.popleft()

    async def _act(self, request: pb.AttachRequest) -> None:
        request.subscriber, request.call = self.subscriber, self.id
        await self._ask(request)

    def _stir(self) -> None:
        self._stirred.set()
        self._stirred.clear()

    def _update(self, snapshot: pb.Call) -> None:
        """A store that was rolled back can repeat old news, but a call only moves forward."""
        if snapshot.state >= self.state and snapshot != self.snapshot:
            self._show(snapshot)
            for unread in self._followers:
                unread.append(snapshot)
            self._stir()

    def _hear(self, far: pb.FarLoopCheck | pb.FarMessage) -> None:
        if isinstance(far, pb.FarMessage):
            self._messages.append(far.message)
        else:
            self._loop_checks.append(far.check)
        self._stir()
