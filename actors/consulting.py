"""Asking a service over gRPC: each replica in turn, until one answers or the time is up."""

import asyncio
import logging
import time
from collections.abc import Sequence
from itertools import count

import grpc
from google.protobuf.message import DecodeError

from trunkline import channels, endpoints
from trunkline.certificates import Renewed, Unusable
from trunkline.config import Config
from trunkline.config.secrets import Unreadable
from trunkline.v1.batch_pb2 import AskAllRequest, AskAllResponse

#: A replica that fails so may be restarting, and another may be well. Requests are safe to repeat.
_TRY_AGAIN = frozenset((grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.DEADLINE_EXCEEDED, grpc.StatusCode.CANCELLED))
_PAUSE = 0.05
#: A replica that has failed is asked last for this long.
_REST = 5.0
#: A server that takes no batch is not offered another for this long.
_NO_BATCHES = 60.0
_ASK_ALL = "/trunkline.v1.BatchService/AskAll"
#: One name may stand for many replicas.
_OPTIONS = (*endpoints.CHANNEL_OPTIONS, ("grpc.lb_policy_name", "round_robin"))


class Unanswered(Exception):
    """The text says what went wrong."""


class Refused(Unanswered):
    """The server is there, and asking again would not help."""


def addresses(config: Config, service: str) -> list[str]:
    named = [f"dns:///{address}" for address in config.services.replicas(service)]
    return named or [endpoints.embedded(config.exchange.state_dir, service)]


def credentials(config: Config, service: str) -> tuple[tuple[str, str], ...]:
    """The token is read each time, so that it can be changed while the exchange runs."""
    file, named = config.services.token_file, config.services.token
    if not config.services.replicas(service):
        return ()
    try:
        token = named.token() if named else file.read_text("utf-8-sig", "replace").strip() if file else ""
    except Unreadable as error:
        raise Unanswered(f"cannot read the services' token: {error}") from None
    except OSError as error:
        raise Unanswered(f"cannot read the token in {file}: {error.strerror}") from None
    if not (token.isascii() and token.isprintable()):
        raise Unanswered(f"the token in {file} is not one line of ASCII")
    return endpoints.bearer(token)


def tls(config: Config, service: str) -> Renewed[grpc.ChannelCredentials] | None:
    """An embedded service's socket needs none."""
    if config.services.tls is None or not config.services.replicas(service):
        return None
    try:
        return Renewed(config.services.tls, channels.client_credentials, logging.getLogger("trunkline").warning)
    except Unusable as error:
        raise Unanswered(f"services.tls.{error}") from None


class Service:
    """Make it and use it in one event loop."""

    def __init__(self, config: Config, name: str) -> None:
        self._config, self._name, self._asked = config, name, 0
        self._channels: list[grpc.aio.Channel] = []
        self._failed: dict[grpc.aio.Channel, float] = {}
        self._tls: Renewed[grpc.ChannelCredentials] | None = None
        self._secured_by: grpc.ChannelCredentials | None = None
        self._batches_from = 0.0

    def _open(self) -> None:
        """Anew when TLS's files have changed. The old channels close with their last requests."""
        self._tls = self._tls or tls(self._config, self._name)
        latest = self._tls.current() if self._tls else None
        if not self._channels or latest is not self._secured_by:
            self._channels = [channels.channel(each, latest, _OPTIONS) for each in addresses(self._config, self._name)]
            self._failed, self._secured_by = dict.fromkeys(self._channels, -_REST), latest

    def _path(self, method: str) -> str:
        return f"/trunkline.v1.{self._name.capitalize()}Service/{method}"

    async def ask(self, method: str, request: bytes, parent: str = "") -> bytes:
        return await self._call(self._path(method), request, parent)

    async def ask_all(self, method: str, requests: Sequence[bytes]) -> list[bytes | Unanswered] | None:
        """None if the server takes no batch, so that each must be asked by itself."""
        if time.monotonic() < self._batches_from:
            return None
        batch = AskAllRequest(method=self._path(method), requests=requests).SerializeToString()
        try:
            replies = list(AskAllResponse.FromString(await self._call(_ASK_ALL, batch)).replies)
        except (Refused, DecodeError):
            replies = []
        except Unanswered as trouble:
            return [trouble] * len(requests)
        if len(replies) != len(requests):
            self._batches_from = time.monotonic() + _NO_BATCHES
            return None
        return [
            Refused(f"INVALID_ARGUMENT: {each.invalid[:200]!r}") if each.invalid else each.response for each in replies
        ]

    async def _call(self, path: str, request: bytes, parent: str = "") -> bytes:
        timeout, metadata = self._config.services.timeout, credentials(self._config, self._name)
        metadata += (("traceparent", parent),) if parent else ()
        deadline = time.monotonic() + timeout
        self._open()
        order = self._order()
        for attempt in count(1):
            channel = order[(attempt - 1) % len(order)]
            # A replica that hangs must leave time for another.
            patience = min(deadline - time.monotonic(), timeout / min(len(order), 2))
            call: grpc.aio.UnaryUnaryMultiCallable[bytes, bytes] = channel.unary_unary(path)
            try:
                return await call(request, timeout=patience, metadata=metadata)
            except grpc.aio.AioRpcError as error:
                self._failed[channel] = time.monotonic()
                why = f"{error.code().name}: {(error.details() or '')[:200]!r}"
                if error.code() not in _TRY_AGAIN:
                    raise Refused(why) from None
                if time.monotonic() + _PAUSE >= deadline:
                    raise Unanswered(why) from None
            if attempt % len(order) == 0:
                await asyncio.sleep(_PAUSE)
        raise AssertionError

    def _order(self) -> list[grpc.aio.Channel]:
        self._asked += 1
        first, rested = self._asked % len(self._channels), time.monotonic() - _REST
        return sorted(self._channels[first:] + self._channels[:first], key=lambda each: self._failed[each] > rested)

    async def close(self) -> None:
        for channel in self._channels:
            await channel.close()
