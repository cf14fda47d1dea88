"""Which stream has which subscriber, and so where each response of the lines goes.

A subscriber has at most one stream as its owner, and any number of visitors, which only dial. The lines know nothing
of the difference: a visitor's calls are told from the owner's here, by their references.
"""

import asyncio
import logging
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from google.protobuf.message import DecodeError

from cluster.api.stream import OUTCOME_WAIT, Stream
from trunkline.mail import Absent, Detached, FromLine, ToGroup, ToLine
from trunkline.v1 import lines_pb2 as pb

#: Seconds that an offer waits for an application which is probably on its way back.
GRACE = 3.0

log = logging.getLogger("trunkline.api")


@dataclass(slots=True)
class _Visit:
    """A call that a visitor has dialled."""

    stream: Stream
    #: Its id, while it is known to be up.
    call: str = ""
    hung_up: bool = False


class Switchboard:
    def __init__(self, post: Callable[[ToGroup], None]) -> None:
        self._post, self._loop = post, asyncio.get_running_loop()
        self._streams: dict[str, Stream] = {}
        self._owners: dict[str, Stream] = {}
        self._visitors: Counter[str] = Counter()
        #: By subscriber and reference.
        self._visits: dict[tuple[str, str], _Visit] = {}
        #: Until when offers are held back: for all, and for each subscriber whose owner has just left.
        self._settled = self._loop.time() + GRACE
        self._expected: dict[str, float] = {}
        self._held_offers: dict[str, list[str]] = {}

    def open(self) -> Stream:
        stream = Stream(self.close)
        self._streams[stream.token] = stream
        return stream

    def owned_by_others(self, stream: Stream, numbers: Iterable[str]) -> list[str]:
        return [number for number in numbers if self._owners.get(number, stream) is not stream]

    def own(self, stream: Stream, numbers: list[str]) -> None:
        stream.dial_only = False
        losses: dict[Stream, list[str]] = {}
        for number in self.owned_by_others(stream, numbers):
            losses.setdefault(self._owners[number], []).append(number)
        self._owners.update(dict.fromkeys(numbers, stream))
        stream.subscribers.update(numbers)
        for number in self._held_offers.keys() & stream.subscribers:
            del self._held_offers[number]  # the take's outcome lists them
        for loser, lost in losses.items():
            loser.subscribers.difference_update(lost)
            loser.send(pb.AttachResponse(displaced=pb.Displaced(subscribers=lost)))

    def visit(self, stream: Stream, numbers: list[str]) -> None:
        self._visitors.update(set(numbers) - stream.subscribers)
        stream.subscribers.update(numbers)
        stream.dial_only = True

    def note_visit(self, stream: Stream, subscriber: str, reference: str) -> None:
        """The call with this reference is the visitor's."""
        key = subscriber, reference
        visit = self._visits[key] = _Visit(stream, self._visits[key].call if key in self._visits else "")
        self._loop.call_later(OUTCOME_WAIT, self._forget_visit, key, visit)

    def _forget_visit(self, key: tuple[str, str], visit: _Visit) -> None:
        if self._visits.get(key) is visit and not visit.call:
            del self._visits[key]

    def close(self, stream: Stream) -> None:
        if self._streams.pop(stream.token, None) is None:
            return
        stream.close()
        numbers, stream.subscribers = stream.subscribers, set()
        if stream.dial_only:
            self._visitors -= Counter(numbers)
            for key, visit in self._visits.items():
                if visit.stream is stream and visit.call:
                    self._hang_up(key, visit)
        else:
            until = self._loop.time() + GRACE
            for number in numbers:
                del self._owners[number]
                self._expected[number] = until
            self._loop.call_later(GRACE, self._expect_no_longer, numbers, until)
        if deserted := sorted(
            number for number in numbers if number not in self._owners and not self._visitors[number]
        ):
            self._post(Detached(tuple(deserted)))

    def close_all(self) -> None:
        for stream in self._streams.values():
            stream.close()

    def _expect_no_longer(self, numbers: set[str], until: float) -> None:
        for number in numbers:
            if self._expected.get(number) == until:
                del self._expected[number]

    def _hang_up(self, key: tuple[str, str], visit: _Visit) -> None:
        request = pb.AttachRequest(subscriber=key[0], call=visit.call, hang_up=pb.HangUp())
        if not visit.hung_up:
            self._post(FromLine(visit.stream.token, request.SerializeToString()))
        visit.hung_up = True
        self._end_visit(key, visit)

    def _end_visit(self, key: tuple[str, str], visit: _Visit) -> None:
        visit.call = ""
        self._loop.call_later(OUTCOME_WAIT, self._forget_visit, key, visit)

    def deliver(self, item: ToLine) -> None:
        try:
            response = pb.AttachResponse.FromString(item.response)
        except DecodeError:
            log.warning("a damaged response of the lines is dropped")
            return
        if response.HasField("outcome"):
            self._conclude(self._streams.get(item.stream), response.outcome)
            return
        heir = self._follow(response.call) if response.HasField("call") else self._owners.get(item.subscriber)
        if response.HasField("message") and (visit := self._visits.get((item.subscriber, response.message.reference))):
            heir = visit.stream
        if stream := self._streams.get(item.stream, heir):
            stream.send(response)
        elif item.offer:
            self._offer_to_nobody(item.subscriber, item.offer)

    def _conclude(self, asker: Stream | None, outcome: pb.Outcome) -> None:
        heirs = [(call, self._follow(call)) for call in outcome.calls]
        if asker is None or not asker.awaits(outcome.id):
            for call, stream in heirs:  # the outcome may be the only word of a change
                if stream:
                    stream.send(pb.AttachResponse(call=call))
            return
        if (numbers := asker.takes.get(outcome.id)) is not None and not outcome.refusal:
            outcome = pb.Outcome(
                id=outcome.id,
                calls=[call for call, stream in heirs if stream is asker],
                subscribers=[number for number in numbers if number in asker.subscribers],
            )
        asker.answer(outcome.id, outcome)

    def _follow(self, call: pb.Call) -> Stream | None:
        """The stream whose call this is."""
        key = call.subscriber, call.reference
        if (visit := self._visits.get(key)) is None:
            return self._owners.get(call.subscriber)
        visit.call = call.id
        if call.state == pb.CALL_STATE_ENDED:
            self._end_visit(key, visit)
        elif visit.stream.closed:
            self._hang_up(key, visit)
        return visit.stream

    def _offer_to_nobody(self, subscriber: str, call: str) -> None:
        wait = max(self._settled, self._expected.get(subscriber, 0.0)) - self._loop.time()
        if wait <= 0:
            self._post(Absent(call))
            return
        if subscriber not in self._held_offers:
            offers = self._held_offers[subscriber] = []
            self._loop.call_later(wait, self._give_up_offers, subscriber, offers)
        self._held_offers[subscriber].append(call)

    def _give_up_offers(self, subscriber: str, offers: list[str]) -> None:
        if self._held_offers.get(subscriber) is offers:
            for call in self._held_offers.pop(subscriber):
                self._post(Absent(call))
