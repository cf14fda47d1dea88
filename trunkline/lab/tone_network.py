"""Exchanges whose tone links are real, and exchange G.711 in RTP on the simulated clock.

A datagram goes to whichever link has its address, so two exchange files that would work together do so here.
"""

from collections import deque
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

from trunkline import mail
from trunkline.config import Config
from trunkline.config.running import ports, same_socket
from trunkline.lab.access import Services
from trunkline.lab.exchange import Exchange
from trunkline.lab.network import Network
from trunkline.links.tones.circuit import Endpoint
from trunkline.links.tones.link import ToneLinkLogic
from trunkline.links.tones.stream import FRAME_MS

_BEAT = FRAME_MS / 1000


class Datagram(NamedTuple):
    source: Endpoint
    target: Endpoint
    octets: bytes


class _Running:
    def __init__(self, exchange: Exchange, name: str, token: str) -> None:
        self.logic, self.config = ToneLinkLogic(exchange.config, name, token), exchange.config
        self.inbox: list[Datagram] = []
        #: Beats that it is yet to miss, and that it has missed.
        self.stalled = self.missed = 0


class ToneNetwork(Network):
    """Its clock moves in beats of 20 ms."""

    def __init__(self) -> None:
        super().__init__()
        #: For each datagram, the delays in seconds of its copies: none loses it, and two double it.
        self.path: Callable[[Datagram], Iterable[float]] = lambda _: (0.0,)
        self._links: dict[tuple[Exchange, str], _Running] = {}
        self._sockets: dict[Endpoint, list[Datagram]] = {}
        self._in_flight: deque[list[Datagram]] = deque()
        self._owners = 0

    def exchange(self, config: Config | Mapping[str, object], services: Services | None = None) -> Exchange:
        exchange = super().exchange(config, services)
        self._follow_reloads()
        return exchange

    def send(self, datagram: Datagram) -> None:
        for delay in self.path(datagram):
            beats = round(delay / _BEAT)
            self._in_flight += ([] for _ in range(beats + 1 - len(self._in_flight)))
            self._in_flight[beats].append(datagram)

    def stall(self, exchange: Exchange, link: str, seconds: float) -> None:
        """The link gets no CPU for so long. What is sent to it waits."""
        self._links[exchange, link].stalled = round(seconds / _BEAT)

    def restart_link(self, exchange: Exchange, link: str) -> None:
        """Give it a new owner, which knows nothing."""
        self._owners += 1
        running = self._links[exchange, link] = _Running(exchange, link, f"{exchange.name}.{link}.{self._owners}")
        settings = running.logic.settings
        self._sockets |= {(settings.listen.host, port): running.inbox for port in ports(settings)}

    def advance(self, seconds: float) -> None:
        for _ in range(round(seconds / _BEAT)):
            self._follow_reloads()
            for datagram in self._in_flight.popleft() if self._in_flight else ():
                self._sockets.get(datagram.target, []).append(datagram)
            for (exchange, _), running in self._links.items():
                self._beat(exchange, running)
            super().advance(_BEAT)

    def until(self, condition: Callable[[], object], seconds: float = 30.0) -> None:
        """Move the clock until it holds. Otherwise `AssertionError`."""
        end = self.now + seconds
        while not condition():
            if self.now > end:
                raise AssertionError(f"it did not happen within {seconds:g} s")
            self.advance(_BEAT)

    def _follow_reloads(self) -> None:
        for (exchange, name), running in list(self._links.items()):
            if running.config is not exchange.config:
                if any(same_socket(running.logic.settings, link) for link in exchange.config.tone_links):
                    running.config = exchange.config
                    running.logic.configure(exchange.config)
                else:
                    del self._links[exchange, name]
        for exchange in self._exchanges:
            for link in exchange.config.tone_links:
                if (exchange, link.name) not in self._links:
                    self.restart_link(exchange, link.name)

    def _beat(self, exchange: Exchange, running: _Running) -> None:
        logic, running.missed = running.logic, running.missed + 1
        if running.stalled:
            running.stalled -= 1
            return
        for order in exchange.tone_orders.pop(logic.name, ()):
            logic.obey(order)
        for source, (_, port), octets in running.inbox:
            logic.receive(port, octets, source)
        logic.step(self.now, running.missed)
        for port, octets, target in logic.output:
            self.send(Datagram((logic.settings.listen.host, port), target, octets))
        running.missed = 0
        running.inbox.clear()
        logic.output.clear()
        for group, batch in logic.take_mail().items():
            exchange.mailboxes[group] += mail.pack(batch)
        exchange.report(logic.name, *logic.journal.take())
