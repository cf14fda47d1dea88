"""A tone link: two UDP sockets for each circuit, and a beat of 20 ms, around its logic.

The sockets are emptied on the beat, and not as packets come. So the process wakes fifty times a second however many
circuits it has, and the receivers work on all of them at once.
"""

import asyncio
import selectors
import socket
import time
from collections.abc import Collection, Coroutine, Mapping, Sequence
from contextlib import suppress
from typing import Any

import msgspec

from actors.bulletins import Standing
from actors.link_loops import CannotStart, LinkLoops, explain
from actors.ownership import Grant
from trunkline.alarms import CATALOGUE
from trunkline.config import Config
from trunkline.links.tones.link import LONGEST_PACKET, MOST_HEARD, MOST_SENT, ToneLinkLogic
from trunkline.links.tones.stream import FRAME_MS
from trunkline.mail import ToLink
from trunkline.tone_mail import Flow, ToneOrder

_BEAT = FRAME_MS / 1000
#: Room for what comes during a stall of some seconds. The kernel may grant less.
_RECEIVE_BUFFER = 1 << 19
#: Expedited forwarding, as for all telephony (RFC 4594 §4.1).
_TRAFFIC_CLASS = 46 << 2
#: Seconds for which an order may still be on its way to the line. A new owner finds those in the mailbox.
_IN_HAND = 1.0
#: Seconds that the commits get between two beats, however late those are.
_BREATH = 0.002
#: A store that seems away gets so many more beats to answer, since it may be we who had no CPU.
_STORE_GRACE = 25
_ALARMS = {Flow.LOST: CATALOGUE["stream_lost"], Flow.STUCK: CATALOGUE["stuck_tone"]}


class ToneLinkOwner(LinkLoops):
    def __init__(self, config: Config, grant: Grant) -> None:
        self._link = ToneLinkLogic(config, grant.name, grant.epoch)
        self._sockets: dict[int, socket.socket] = {}
        self._readable, self._beats_without_store = selectors.DefaultSelector(), 0
        super().__init__(config, grant, self._link.journal, self._link.groups)
        self._ownership.keeps_mail = _IN_HAND

    async def _open(self) -> None:
        settings = self._link.settings
        for port in (*settings.line_ports, *settings.speech_ports):
            try:
                self._bind(settings.listen.host, port)
            except OSError as error:
                for each in self._sockets.values():
                    each.close()
                self._readable.close()
                where = settings.listen._replace(port=port)
                raise CannotStart(f"link {settings.name} cannot listen on {where}: {explain(error)}") from None

    def _bind(self, host: str, port: int) -> None:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        marking = (socket.IPPROTO_IPV6, socket.IPV6_TCLASS) if ":" in host else (socket.IPPROTO_IP, socket.IP_TOS)
        self._sockets[port] = new = socket.socket(family, socket.SOCK_DGRAM)
        new.setblocking(False)
        new.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _RECEIVE_BUFFER)
        new.setsockopt(*marking, _TRAFFIC_CLASS)
        new.bind((host, port))
        self._readable.register(new, selectors.EVENT_READ, port)

    def _own_loops(self) -> list[Coroutine[Any, Any, None]]:
        return [self._beat_loop()]

    async def _beat_loop(self) -> None:
        due = time.monotonic()
        while True:
            late = int((time.monotonic() - due) / _BEAT)
            due += (late + 1) * _BEAT
            if late >= MOST_SENT:
                self._journal.count("stalls")
            self._receive()
            self._link.step(time.time(), late + 1)
            self._send()
            if self._link.has_mail:
                self._posted(1)
            self._watch_store()
            await asyncio.sleep(max(due - time.monotonic(), _BREATH))

    def _watch_store(self) -> None:
        self._beats_without_store = self._beats_without_store + 1 if self._store_away else 0
        if self._beats_without_store == _STORE_GRACE:
            self._journal.raise_alarm("sieges", "the store was away, so new calls were refused")
        self._link.congested = self._paused or self._beats_without_store >= _STORE_GRACE

    def _receive(self) -> None:
        for key, _ in self._readable.select(0):
            take = self._sockets[key.data].recvfrom
            with suppress(OSError):
                for _ in range(MOST_HEARD):
                    octets, source = take(LONGEST_PACKET + 1)
                    self._link.receive(key.data, octets, source[:2])

    def _send(self) -> None:
        for port, octets, target in self._link.output:
            try:
                self._sockets[port].sendto(octets, target)
            except OSError as error:
                self._journal.note("undeliverable", f"cannot send to {target[0]} port {target[1]}: {explain(error)}")
        self._link.output.clear()

    async def _sort_by(self, config: Config) -> Collection[str]:
        self._link.configure(config)
        return self._link.groups

    def _take_mail(self) -> Mapping[str, Sequence[object]]:
        return self._link.take_mail()

    def _lease(self) -> bytes:
        return msgspec.msgpack.encode({cic: (flow,) for cic, flow in self._link.flows().items()})

    def _standing(self) -> Standing:
        standing: dict[str, list[int]] = {}
        for cic, flow in self._link.flows().items():
            if alarm := _ALARMS.get(flow):
                standing.setdefault(alarm.meaning, []).append(cic)
        return standing

    def _announce(self) -> None:
        self._link.announce()

    def _transmit(self, items: list[ToLink]) -> None:
        for item in items:
            if isinstance(item, ToneOrder):
                self._link.obey(item)

    def _pause(self, paused: bool) -> None:
        """Speech must go on, so the beat turns new calls away instead."""

    def _besiege(self, store_away: bool) -> None:
        """The beat sees to this too."""
