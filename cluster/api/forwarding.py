"""A subscriber's own control of its forwarding. The service decides, and the subscriber database keeps the result."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from weakref import WeakValueDictionary

from google.protobuf.message import DecodeError

from actors.consulting import Service, Unanswered
from cluster.api.stream import Refusal
from cluster.failure import Failure
from cluster.subscribers.registry import Registry, Unknown
from trunkline.config import Config
from trunkline.config.profiles import BadProfile
from trunkline.v1 import lines_pb2 as pb
from trunkline.v1.forwarding_pb2 import ChangeRequest, ChangeResponse, ForwardingProfile
from trunkline.v1.subscribers_pb2 import Subscriber

_ATTEMPTS = 5
#: Seconds, well inside the wait for an outcome.
_LIVE_PATIENCE = 5.0


class _Overtaken(Exception):
    """Someone else has changed the profile since the service was asked."""


class Forwarding:
    def __init__(self, config: Config, registry: Registry) -> None:
        self._registry, self._service = registry, Service(config, "forwarding")
        self._threads = ThreadPoolExecutor(8, "forwarding")
        #: One subscriber's requests take effect in the order in which they came.
        self._turns: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()

    async def serve(self, number: str, request: pb.Forward) -> ForwardingProfile:
        try:
            async with self._turns.setdefault(number, asyncio.Lock()):
                return await (self._change(number, request) if request.HasField("active") else self._profile(number))
        except Unknown as error:
            raise Refusal(pb.REFUSAL_NOT_FOUND, str(error)) from None
        except BadProfile as error:
            raise Refusal(pb.REFUSAL_NOT_ALLOWED, str(error)) from None
        except Failure as failure:
            raise Refusal(pb.REFUSAL_UNAVAILABLE, str(failure)) from None

    async def _profile(self, number: str) -> ForwardingProfile:
        entry = await asyncio.get_running_loop().run_in_executor(self._threads, self._registry.get, number)
        if entry is None:
            raise Unknown(number)
        if not entry.subscriber.HasField("forward"):
            raise Refusal(pb.REFUSAL_NOT_SUBSCRIBED, f"{number} does not have call forwarding")
        return entry.subscriber.forward

    async def _change(self, number: str, request: pb.Forward) -> ForwardingProfile:
        for _ in range(_ATTEMPTS):
            before = await self._profile(number)
            after = await self._consult(number, before, request)
            with suppress(_Overtaken):
                return await asyncio.get_running_loop().run_in_executor(
                    self._threads, self._keep, number, before, after
                )
        raise Refusal(pb.REFUSAL_UNAVAILABLE, f"the forwarding of {number} keeps being changed by someone else")

    async def _consult(self, number: str, profile: ForwardingProfile, request: pb.Forward) -> ForwardingProfile:
        change = ChangeRequest(
            subscriber=number, profile=profile, condition=request.condition, active=request.active, to=request.to
        )
        try:
            response = ChangeResponse.FromString(await self._service.ask("Change", change.SerializeToString()))
        except (Unanswered, DecodeError) as error:
            raise Refusal(pb.REFUSAL_UNAVAILABLE, f"the forwarding service does not answer: {error}") from None
        if response.refusal:
            raise Refusal(pb.REFUSAL_NOT_ALLOWED, response.refusal)
        if not response.HasField("profile"):  # to store that would wipe every rule
            raise Refusal(pb.REFUSAL_UNAVAILABLE, "the forwarding service has answered with no profile")
        return response.profile

    def _keep(self, number: str, before: ForwardingProfile, after: ForwardingProfile) -> ForwardingProfile:
        def changed(subscriber: Subscriber) -> Subscriber:
            if not subscriber.HasField("forward") or subscriber.forward != before:
                raise _Overtaken
            subscriber.forward.CopyFrom(after)
            return subscriber

        kept = self._registry.update(number, changed)
        self._registry.wait_until_live(_LIVE_PATIENCE)
        return kept.forward

    async def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        await self._service.close()
