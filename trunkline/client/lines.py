"""An application's lines: what it does with no call in hand."""

import logging
import os
import secrets
from collections.abc import AsyncIterator
from pathlib import Path
from typing import Self

from trunkline import channels, endpoints
from trunkline.certificates import ClientFiles, Renewed
from trunkline.client.attachment import Attachment
from trunkline.client.call import Call
from trunkline.client.terms import Condition
from trunkline.v1 import forwarding_pb2
from trunkline.v1 import lines_pb2 as pb


class Lines:
    """Use it with `async with`, which attaches as the subscribers or raises.

    It then reconnects by itself. Leaving hangs up nothing: the exchange keeps the calls for its `reattach` timer.
    `dial_only` displaces no other application and gets no incoming calls, and its own calls end when it leaves.
    `if_free` refuses to displace one. `timeout` is the longest wait for any request, in seconds.
    `tls`, or any of its three PEM files, turns TLS on. With no `authority`, the system's are trusted.
    """

    def __init__(
        self,
        *subscribers: str,
        address: str,
        token: str,
        dial_only: bool = False,
        if_free: bool = False,
        timeout: float = 30.0,
        tls: bool = False,
        authority: str | os.PathLike[str] | None = None,
        certificate: str | os.PathLike[str] | None = None,
        private_key: str | os.PathLike[str] | None = None,
    ) -> None:
        if not subscribers:
            raise ValueError("name at least one subscriber")
        if private_key and not certificate:
            raise ValueError("`private_key` goes with a `certificate`")
        paths = [None if path is None else Path(path).absolute() for path in (authority, certificate, private_key)]
        files, complain = ClientFiles(paths[0], paths[1], paths[2]), logging.getLogger(__package__).warning
        secure = Renewed(files, channels.client_credentials, complain) if tls or any(paths) else None
        self._address, self._token = address, token.strip()
        self._state_dir: Path | None = None
        self._only = subscribers[0] if len(subscribers) == 1 else None
        manner = pb.Take(dial_only=dial_only, if_free=if_free)
        self._attachment = Attachment(self._locate, subscribers, manner, timeout, secure)

    @classmethod
    def of(
        cls,
        file: str | os.PathLike[str],
        *subscribers: str,
        dial_only: bool = False,
        if_free: bool = False,
        timeout: float = 30.0,
    ) -> Self:
        """Of the exchange that runs this file on this machine, by the socket and the token in its state folder."""
        from trunkline.config.loader import state_folder

        lines = cls(*subscribers, address="", token="", dial_only=dial_only, if_free=if_free, timeout=timeout)
        lines._state_dir = state_folder(Path(file))
        return lines

    def _locate(self) -> tuple[str, str]:
        if self._state_dir is None:
            return self._address, self._token
        try:
            token = (self._state_dir / endpoints.TOKEN).read_text("utf-8-sig", "replace").strip()
            return endpoints.embedded(self._state_dir, endpoints.API), token
        except FileNotFoundError:
            raise OSError(f"no exchange with subscribers has run in {self._state_dir}") from None

    async def __aenter__(self) -> Self:
        await self._attachment.open()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._attachment.close()

    @property
    def subscribers(self) -> list[str]:
        """As the exchange writes them, and without those that another application has taken."""
        return list(self._attachment.numbers)

    @property
    def attached(self) -> bool:
        """False while it reconnects. Requests then wait."""
        return self._attachment.attached

    @property
    def calls(self) -> list[Call]:
        """All that have not ended, including those from before the application started."""
        return list(self._attachment.book.live.values())

    async def incoming(self) -> AsyncIterator[Call]:
        """Each offered call, once. Ring, answer or hang up before the exchange's `offer` timer runs out."""
        while call := await self._attachment.book.next_offer():
            yield call
        if self._attachment.failure:
            raise self._attachment.failure

    async def dial(
        self,
        number: str,
        *,
        subscriber: str | None = None,
        restrict: bool | None = None,
        calling: str = "",
        cug_index: int | None = None,
        outside_cug: bool = False,
        subaddress: bytes = b"",
        reference: str = "",
    ) -> Call:
        """It returns once the call is on its way. A call that fails is not a refusal: it ends, with a cause."""
        dial = pb.Dial(
            number=number,
            reference=reference or secrets.token_hex(12),
            restrict=restrict,
            calling=calling,
            cug_index=cug_index,
            outside_cug=outside_cug,
            subaddress=subaddress,
        )
        return self._attachment.book.find((await self._ask(subscriber, pb.AttachRequest(dial=dial))).calls[0])

    async def identify(self, *, subscriber: str | None = None) -> None:
        """Record the subscriber's latest incoming call as malicious."""
        await self._ask(subscriber, pb.AttachRequest(identify=pb.Identify()))

    async def forwarding(self, *, subscriber: str | None = None) -> forwarding_pb2.ForwardingProfile:
        return (await self._ask(subscriber, pb.AttachRequest(forward=pb.Forward()))).forwarding

    async def forward(
        self, to: str = "", *, when: Condition = Condition.ALWAYS, subscriber: str | None = None
    ) -> forwarding_pb2.ForwardingProfile:
        """Turn forwarding on. With no `to`, the rule keeps the number that it has."""
        return await self._change_forwarding(subscriber, when, True, to)

    async def stop_forwarding(
        self, *, when: Condition = Condition.ALWAYS, subscriber: str | None = None
    ) -> forwarding_pb2.ForwardingProfile:
        return await self._change_forwarding(subscriber, when, False, "")

    async def _change_forwarding(
        self, subscriber: str | None, when: Condition, active: bool, to: str
    ) -> forwarding_pb2.ForwardingProfile:
        change = pb.Forward(condition=forwarding_pb2.Condition.ValueType(when), active=active, to=to)
        return (await self._ask(subscriber, pb.AttachRequest(forward=change))).forwarding

    async def _ask(self, subscriber: str | None, request: pb.AttachRequest) -> pb.Outcome:
        if subscriber is None and self._only is None:
            raise ValueError("these lines have several subscribers, so name the one that acts with `subscriber=`")
        request.subscriber = subscriber or self._only or ""
        return await self._attachment.ask(request)
