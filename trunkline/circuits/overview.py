"""A letter for each circuit, and the standing alarms. Only circuits that have changed are looked at again."""

from collections import defaultdict
from collections.abc import Mapping

from trunkline.circuits.circuit import Circuit, Phase

_ANSWERED = (Phase.IN_ANSWERED, Phase.OUT_ANSWERED)
_LETTERS = {"idle": ord("i"), "busy": ord("s"), "blocked": ord("b"), "resetting": ord("r")}


class Overview:
    def __init__(self, circuits: Mapping[int, Circuit]) -> None:
        self._circuits, self.outdated = circuits, set(circuits)
        self._places = {cic: at for at, cic in enumerate(sorted(circuits))}
        self._letters, self._alarmed = bytearray(len(circuits)), set[int]()
        self._alarms: dict[str, list[int]] = {}

    def look(self) -> tuple[bytes, dict[str, list[int]]]:
        alarms_changed = not self._alarmed.isdisjoint(self.outdated)
        self._alarmed -= self.outdated
        for cic in self.outdated:
            circuit = self._circuits[cic]
            self._letters[self._places[cic]] = ord("a") if circuit.phase in _ANSWERED else _LETTERS[circuit.condition]
            if circuit.alarms:
                self._alarmed.add(cic)
                alarms_changed = True
        self.outdated.clear()
        if alarms_changed:
            alarms = defaultdict(list)
            for cic in sorted(self._alarmed):
                for alarm in sorted(self._circuits[cic].alarms):
                    alarms[alarm.value].append(cic)
            self._alarms = dict(alarms)
        return bytes(self._letters), self._alarms
