"""The load generator around the lab's transit exchange, which can be made to misbehave."""

from trunkline.config import from_mapping
from trunkline.lab import Exchange, Signal
from trunkline.lab.load import reader
from trunkline.lab.load.conductor import Conductor
from trunkline.lab.load.simulation import Simulation
from trunkline.lab.transit import transit_file
from trunkline.wire import m3ua
from trunkline.wire.mtp3 import join_cic


class Bench:
    def __init__(self, protocol="isup", *, west={}, east={}, file=None, **keys):  # noqa: B006
        config = from_mapping(file or transit_file({"protocol": protocol, **west}, {"protocol": protocol, **east}))
        self.paris = Exchange(config, lambda: None)
        self.scenario = reader.from_mapping({"exchange": config, "seed": 1, "duration": "2s", **keys})
        self.net = Simulation(self.scenario, self.paris)
        self._cues = []

    def at(self, second, action):
        """So far into the trial, or within half a second after."""
        self._cues.append((second, action))

    def _watch(self, progress):
        while self._cues and progress.length and progress.elapsed >= self._cues[0][0]:
            self._cues.pop(0)[1]()

    def spoil(self, link, name, change, times=1):
        """The switch sends `change(signal)`, a list, instead of its first signals of this name on the link."""
        port = next(port for each in self.net.generators for port in each.ports if port.link.name == link)
        receive, left = port.receive, [times]

        def spoiled(frame):
            message = m3ua.decode(frame)
            signal = Signal.inside(message)
            if not (signal and signal.name == name and left[0]):
                return [frame]
            left[0] -= 1
            label = m3ua.ProtocolData.decode(message.get(m3ua.Tag.PROTOCOL_DATA))
            framed = m3ua.data_framer((), *label[:4])
            return [framed(each.cic & 15, join_cic(each.user_part, each.cic, each.octets)) for each in change(signal)]

        port.receive = lambda to, frames, now: receive(to, [each for frame in frames for each in spoiled(frame)], now)

    def run(self, **options):
        return Conductor(self.scenario, self.net, self._watch).run(**options)

    def sent(self, sender, *names):
        return [each for each in self.net.crossings if each.sender == sender and each.signal.name in names]

    def conditions(self):
        groups = self.paris.config.ss7_groups
        return {self.paris.circuit(group.name, cic).condition for group in groups for cic in group.cics}


def outcomes(summary):
    return {name: count for name, count in summary["outcomes"].items() if count}


def faults(summary):
    return {name: each["count"] for name, each in summary["faults"].items()}
