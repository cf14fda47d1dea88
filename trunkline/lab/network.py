"""Exchanges, far ends and the wires between them, on one simulated clock."""

from collections.abc import Mapping

from trunkline.config import Config, from_mapping
from trunkline.lab.access import Services
from trunkline.lab.exchange import Exchange
from trunkline.lab.far_end import FarEnd
from trunkline.lab.gateway import Gateway
from trunkline.lab.signals import Crossing
from trunkline.lab.tone_end import ToneEnd
from trunkline.lab.wire import Wire

#: Rounds of work at one instant, after which the exchanges are taken to be answering each other for ever.
_MOST_ROUNDS = 10_000


class Network:
    """Every call that changes something returns only when all that follows at the same instant has happened."""

    def __init__(self) -> None:
        #: Seconds. Deadlines use 0 for "none", so the clock starts later.
        self.now = 1000.0
        #: Every signal that has been sent, lost ones too.
        self.crossings: list[Crossing] = []
        self._exchanges: list[Exchange] = []
        self._wires: list[Wire] = []
        self._gateways: list[Gateway | ToneEnd] = []
        self._far_wires: dict[FarEnd, Wire] = {}

    def exchange(self, config: Config | Mapping[str, object], services: Services | None = None) -> Exchange:
        """Start an exchange, from what `trunkline.config.load` returns or a mapping with the same keys."""
        exchange = Exchange(config if isinstance(config, Config) else from_mapping(config), self.settle, services)
        self._exchanges.append(exchange)
        self.settle()
        return exchange

    def join(self, one: Exchange, link: str, other: Exchange, other_link: str) -> Wire:
        """Connect two exchanges by a link of each. One must `listen` and the other `connect`, at any address."""
        if bool(one.config.link(link).listen) == bool(other.config.link(other_link).listen):
            raise ValueError(f"of the links {link} and {other_link}, one must listen and the other connect")
        ends = (one.name, one.links[link]), (other.name, other.links[other_link])
        return self._lay(Wire(self, *ends, tables=one.config.heading_tables([other.config.exchange.point_code])))

    def far_end(self, exchange: Exchange, link: str, *, reset: bool = True) -> FarEnd:
        """Connect a scripted far end, as the link's first point code. With `reset` it acknowledges the first resets."""
        settings = exchange.config.link(link)
        code = settings.point_codes[0]
        far = FarEnd(settings, exchange.config.exchange.point_code, code, lambda _: self.settle())
        far.tables = exchange.config.heading_tables([code])
        ends = (far.name, far), (exchange.name, exchange.links[link])
        self._far_wires[far] = self._lay(Wire(self, *ends, tables=far.tables))
        if reset:
            groups = [group for group in exchange.config.ss7_groups if group.point_code == code]
            conditions = [exchange.circuit(group.name, cic).condition for group in groups for cic in group.cics]
            far.acknowledges_resets(conditions.count("resetting"), lambda: self.advance(1))
        return far

    def gateway(self, exchange: Exchange, link: str) -> Gateway:
        """Put a scripted media gateway at the end of a link."""
        self._gateways.append(gateway := Gateway(exchange, link, self.settle))
        self.settle()
        return gateway

    def tone_end(self, exchange: Exchange, link: str, *, reset: bool = True) -> ToneEnd:
        """Put a scripted far end on a tone link, with no audio. With `reset` it answers the first clear-forwards."""
        self._gateways.append(far := ToneEnd(self, exchange, link))
        self.settle()
        if reset:
            far.acknowledges_resets()
        return far

    def wire(self, far_end: FarEnd) -> Wire:
        return self._far_wires[far_end]

    def _lay(self, wire: Wire) -> Wire:
        self._wires.append(wire)
        wire.mend()
        return wire

    def settle(self) -> None:
        for _ in range(_MOST_ROUNDS):
            moved = [wire.step(self.now) for wire in self._wires]
            moved += [exchange.step(self.now) for exchange in self._exchanges]
            moved += [gateway.step(self.now) for gateway in self._gateways]
            if not any(moved):
                return
        raise AssertionError(f"the network never goes quiet; its last signal was {self.crossings[-1].signal}")

    def advance(self, seconds: float) -> None:
        """Move the clock, stopping at each deadline on the way."""
        end = self.now + seconds
        while self.now < end:
            deadlines = [*(each.deadline() for each in self._exchanges), *(each.deadline() for each in self._wires)]
            self.now = max(self.now, min([end, *deadlines]))
            self.settle()
