"""A link for SIP or MGCP: a transport and a sorter, between the far ends and the store.

A new owner may send again what the last one had just sent. Both protocols take that as a retransmission.
"""

import asyncio
import time
from collections import defaultdict
from collections.abc import Collection, Coroutine, Mapping, Sequence
from functools import partial
from importlib import import_module
from typing import Any

import msgspec

from actors.link_loops import CannotStart, LinkLoops, explain
from actors.ownership import Grant
from actors.transports.carrier import Carrier
from actors.transports.datagrams import Datagrams
from actors.transports.gate import gate
from actors.transports.names import Names, own_address
from actors.transports.streams import Streams
from trunkline import certificates
from trunkline.calls.turn import Journal
from trunkline.config import Config
from trunkline.config.sip import SipLink
from trunkline.links.packets import Delivery, PacketSorter
from trunkline.links.sip import SipSorter
from trunkline.mail import Send, ToLink
from trunkline.wire.sip.fields import host_and_port

#: What may wait for the store. Later messages are dropped, and their senders repeat them.
MOST_HELD, MOST_HELD_OCTETS = 50_000, 32 << 20
#: Seconds between look-ups of the peers' names, when all were found and when not; and how long a start waits for them.
REFRESH, REFRESH_AFTER_FAILURE, _FIRST_LOOK_UP = 60.0, 5.0, 1.0
#: It reaches no point code.
_LEASE = msgspec.msgpack.encode({})


class PacketLinkOwner(LinkLoops):
    def __init__(self, config: Config, grant: Grant) -> None:
        self._settings, journal = config.any_link(grant.name), Journal()
        self._new_sorter = sorter = (
            SipSorter if isinstance(self._settings, SipLink) else import_module("trunkline.links.mgcp").GatewaySorter
        )
        self._sorter: PacketSorter = sorter(config, grant.name, journal)
        self._mail: defaultdict[str, list[object]] = defaultdict(list)
        self._held = self._held_octets = 0
        self._addresses: dict[str, Collection[str]] = {}
        super().__init__(config, grant, journal, self._sorter.groups)

    async def _open(self) -> None:
        settings = self._settings
        transport = settings.transport if isinstance(settings, SipLink) else "udp"
        try:
            tls = None
            if isinstance(settings, SipLink) and transport == "tls":
                complain = partial(self._journal.note, "certificates_unusable")
                tls = certificates.Renewed(settings, certificates.contexts, complain)
            family, host = await own_address(settings.address.host)
            self._names = Names(family)
            # Before we listen, or a peer's first request would be refused as a stranger's.
            self._first_look_up = asyncio.create_task(self._look_up_names())
            await asyncio.wait([self._first_look_up], timeout=_FIRST_LOOK_UP)
            parts = family, (host, settings.address.port), self._names, self, self._journal
            self._carrier: Carrier = Datagrams(*parts) if transport == "udp" else Streams(*parts, tls)
            await self._carrier.listen(gate(settings.allow if isinstance(settings, SipLink) else (), self._journal))
        except certificates.Unusable as error:
            raise CannotStart(f"link {settings.name} cannot use its {error}") from None
        except OSError as error:
            raise CannotStart(f"link {settings.name} cannot listen on {settings.address}: {explain(error)}") from None

    async def _sort_by(self, config: Config) -> Collection[str]:
        sorter = self._new_sorter(config, self._settings.name, self._journal)
        for name in sorter.names:  # first, or a peer would be a stranger meanwhile
            if addresses := self._addresses.get(name) or await self._names.find(name):
                sorter.resolved(name, addresses)
        sorter.carry_on(self._sorter)
        self._sorter = sorter
        return sorter.groups

    def _own_loops(self) -> list[Coroutine[Any, Any, None]]:
        return [self._name_loop()]

    async def _name_loop(self) -> None:
        all_found = await self._first_look_up
        while True:
            await asyncio.sleep(REFRESH if all_found else REFRESH_AFTER_FAILURE)
            all_found = await self._look_up_names()

    async def _look_up_names(self) -> bool:
        at_once = asyncio.Semaphore(16)

        async def found(name: str) -> bool:
            async with at_once:
                addresses = await self._names.find(name, afresh=True)
            if addresses and name in self._sorter.names:
                self._addresses[name] = addresses
                self._sorter.resolved(name, addresses)
            elif not addresses:
                self._journal.note("names_unknown", f"cannot find the address of {name}")
            return bool(addresses)

        return all(await asyncio.gather(*map(found, self._sorter.names)))

    def received(self, octets: bytes, host: str, port: int) -> None:
        now = time.time()
        for outcome in self._sorter.sort(octets, host, port, now):
            if isinstance(outcome, Delivery):
                self._post(outcome)
            else:
                self._carrier.send(Send(*outcome, expires=now))

    def failed(self, send: Send, reason: str) -> None:
        where = host_and_port(send.host, send.connect_to or send.port)
        self._journal.note("undeliverable", f"cannot send to {where}: {reason}")
        for delivery in self._sorter.undeliverable(send.octets, reason):
            self._post(delivery)

    def _post(self, delivery: Delivery) -> None:
        if self._held >= MOST_HELD or self._held_octets >= MOST_HELD_OCTETS:
            self._journal.count("dropped_for_store")
            return
        self._mail[delivery.group].append(delivery.mail)
        self._held += 1
        self._held_octets += len(delivery.mail.octets)
        self._posted(1)

    def _take_mail(self) -> Mapping[str, Sequence[object]]:
        taken, self._mail = self._mail, defaultdict(list)
        self._held = self._held_octets = 0
        return taken

    def _lease(self) -> bytes:
        return _LEASE

    def _transmit(self, items: list[ToLink]) -> None:
        now = time.time()
        for item in items:
            if isinstance(item, Send) and now <= item.expires:
                self._sorter.sending(item)
                self._carrier.send(item)
            else:
                self._journal.count("expired")

    def _pause(self, paused: bool) -> None:
        self._carrier.pause(paused)

    def _besiege(self, store_away: bool) -> None:
        self._sorter.store_away = store_away
        if store_away:
            self._journal.raise_alarm("sieges", "the store was away, so new calls were refused")
