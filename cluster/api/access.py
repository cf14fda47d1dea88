"""Who may do what over the API, and how the log names them."""

import logging
import time
from collections.abc import AsyncIterator
from typing import Any

import grpc

from cluster.api.callers import peer
from cluster.api.subscribers import Subscribers
from cluster.display import printable
from cluster.tokens import Role, role_of
from services.serving import WRONG_TOKEN, Denial, bearer_of
from trunkline.config import Config
from trunkline.v1 import subscribers_pb2 as pb

#: A method that is named so changes nothing. Any other, a new one too, needs the operator's token.
READS = ("Get", "List", "Explain")
#: Of refusals, this many are logged in a window of this many seconds.
MOST_LINES, WINDOW = 5, 10.0

log = logging.getLogger("trunkline")


class Doorkeeper:
    def __init__(self, config: Config) -> None:
        self._config, self._window_ends, self._lines = config, 0.0, 0

    def __call__(self, method: str, token: str) -> Denial | None:
        role, name = role_of(self._config, token), method.rpartition("/")[2]
        if role is Role.OPERATOR or (role is Role.READ_ONLY and name.startswith(READS)):
            return None
        if role is None:
            return WRONG_TOKEN._replace(witness=lambda context: self._log(context, "a wrong token", name))
        why = f"the read-only token is only for methods whose names start with {', '.join(READS)}"
        return Denial(
            grpc.StatusCode.PERMISSION_DENIED, why, lambda context: self._log(context, "the read-only token", name)
        )

    def _log(self, context: Any, token: str, name: str) -> None:
        if (now := time.monotonic()) >= self._window_ends:
            self._window_ends, self._lines = now + WINDOW, 0
        self._lines += 1
        if self._lines <= MOST_LINES:
            more = "; more refusals are not logged for a while" * (self._lines == MOST_LINES)
            log.warning("%s is refused %s%s", peer(context, token), printable(name[:60]), more)


class GuardedSubscribers(Subscribers):
    """A digest lets its reader register as the subscriber, so only the operator's token gets one."""

    async def GetSubscriber(self, request: pb.GetSubscriberRequest, context: Any) -> pb.GetSubscriberResponse:
        response = await super().GetSubscriber(request, context)
        if not self._by_operator(context):
            _withhold(response.subscriber)
        return response

    async def ListSubscribers(
        self, request: pb.ListSubscribersRequest, context: Any
    ) -> AsyncIterator[pb.ListSubscribersResponse]:
        async for page in super().ListSubscribers(request, context):
            for subscriber in () if self._by_operator(context) else page.subscribers:
                _withhold(subscriber)
            yield page

    def _by_operator(self, context: Any) -> bool:
        return role_of(self._config, bearer_of(context.invocation_metadata()) or "") is Role.OPERATOR


def _withhold(subscriber: pb.Subscriber) -> None:
    if subscriber.HasField("sip"):  # it stays, empty, to show that the subscriber has a password
        subscriber.sip.Clear()
