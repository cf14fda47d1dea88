"""A scenario against an exchange of the lab, on simulated time."""

from trunkline.lab.exchange import Exchange
from trunkline.lab.load.chance import Offer
from trunkline.lab.load.generator import Generator, Order, Report
from trunkline.lab.load.scenario import Scenario
from trunkline.lab.signals import Crossing
from trunkline.lab.wire import Wire


class Simulation:
    """A crew for the conductor. The scenario's links are joined to the exchange's links of the same names."""

    def __init__(self, scenario: Scenario, exchange: Exchange, now: float = 1000.0) -> None:
        self.now, self._exchange = now, exchange
        self.crossings: list[Crossing] = []
        self.generators = [Generator(scenario, worker) for worker in range(scenario.workers)]
        self.wires: dict[str, Wire] = {}
        for port in (port for generator in self.generators for port in generator.ports):
            name = port.link.name
            self.wires[name] = Wire(self, (name, port), (exchange.name, exchange.links[name]))
        for wire in self.wires.values():
            wire.mend()

    def settle(self) -> None:
        moved = True
        while moved:
            for generator in self.generators:
                generator.step(self.now)
            moved = any([wire.step(self.now) for wire in self.wires.values()] + [self._exchange.step(self.now)])

    def order(self, order: Order) -> None:
        for generator in self.generators:
            generator.obey(order, self.now)

    def offer(self, offer: Offer, start: float) -> None:
        for generator in self.generators:
            generator.offer(offer, start)

    def wait(self, seconds: float) -> list[Report]:
        end = self.now + seconds
        self.settle()
        while self.now < end:
            parts: list[Generator | Wire | Exchange] = [*self.generators, *self.wires.values(), self._exchange]
            self.now = max(self.now, min(end, *(part.deadline() for part in parts)))
            self.settle()
        return [generator.report(self.now) for generator in self.generators]
