"""One application's stream: its unanswered requests, and the responses that it has yet to read."""

import asyncio
import secrets
from collections import deque
from collections.abc import Callable, Sequence
from itertools import count
from typing import NamedTuple

from trunkline.v1 import lines_pb2 as pb

MOST_UNANSWERED = 1000
#: Seconds until the API answers in the lines' place, as when the store has lost the request.
OUTCOME_WAIT = 20.0
#: Octets of unread responses, each counted with what Python spends on keeping it.
MOST_UNREAD, _KEEPING = 32 << 20, 500


class Refusal(Exception):
    def __init__(self, code: pb.Refusal.ValueType, reason: str, subscribers: Sequence[str] = ()) -> None:
        super().__init__(reason)
        self.outcome = pb.Outcome(refusal=code, reason=reason, subscribers=subscribers)


class _Unanswered(NamedTuple):
    id: int
    timer: asyncio.TimerHandle


class Stream:
    """An application's ids may repeat, so each request travels under a serial number of ours."""

    def __init__(self, detach: Callable[["Stream"], None]) -> None:
        self._detach = detach
        self.token = secrets.token_hex(12)
        self.subscribers: set[str] = set()
        self.dial_only = False
        #: The numbers of each unanswered `take`, by its serial.
        self.takes: dict[int, list[str]] = {}
        self.closed = self.overrun = False
        self._serials = count(1)
        self._unanswered: dict[int, _Unanswered] = {}
        self._unread: deque[tuple[pb.AttachResponse, int]] = deque()
        self._weight, self._more_requests = 0, True
        self._stirred = asyncio.Event()

    def admit(self, request: pb.AttachRequest) -> bool:
        """Give the request its serial, or refuse it as one too many."""
        if len(self._unanswered) >= MOST_UNANSWERED:
            reason = f"this stream has {MOST_UNANSWERED} unanswered requests already"
            self.send(
                pb.AttachResponse(outcome=pb.Outcome(id=request.id, refusal=pb.REFUSAL_UNAVAILABLE, reason=reason))
            )
            return False
        serial = next(self._serials)
        timer = asyncio.get_running_loop().call_later(OUTCOME_WAIT, self.give_up, serial, "the lines do not answer")
        self._unanswered[serial], request.id = _Unanswered(request.id, timer), serial
        return True

    def awaits(self, serial: int) -> bool:
        return serial in self._unanswered

    def answer(self, serial: int, outcome: pb.Outcome) -> None:
        self.takes.pop(serial, None)
        if request := self._unanswered.pop(serial, None):
            request.timer.cancel()
            outcome.id = request.id
            self.send(pb.AttachResponse(outcome=outcome))

    def give_up(self, serial: int, reason: str) -> None:
        self.answer(serial, pb.Outcome(refusal=pb.REFUSAL_UNAVAILABLE, reason=reason))

    def send(self, response: pb.AttachResponse) -> None:
        if self._weight > MOST_UNREAD:
            self.overrun = True
            self.close()
            asyncio.get_running_loop().call_soon(self._detach, self)
        if not self.closed:
            weight = response.ByteSize() + _KEEPING
            self._unread.append((response, weight))
            self._weight += weight
            self._stirred.set()

    async def next_response(self) -> pb.AttachResponse | None:
        """None once nothing more is to come."""
        while not self._unread:
            if self.closed or not (self._more_requests or self._unanswered):
                return None
            self._stirred.clear()
            await self._stirred.wait()
        response, weight = self._unread.popleft()
        self._weight -= weight
        return response

    def half_close(self) -> None:
        self._more_requests = False
        self._stirred.set()

    def close(self) -> None:
        for request in self._unanswered.values():
            request.timer.cancel()
        self._unanswered.clear()
        self._unread.clear()
        self.closed, self._weight = True, 0
        self._stirred.set()
