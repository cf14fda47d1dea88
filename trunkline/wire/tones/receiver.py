"""The receivers of many circuits of one system: blocks of samples in, timed signals out."""

from collections.abc import Collection, Iterable

import numpy as np

from trunkline.wire.tones.detector import Block, Detector
from trunkline.wire.tones.recognition import LAG_MS, RECOGNISERS, TICK_MS
from trunkline.wire.tones.signals import Heard, Listen, System, Tone


class Receiver:
    """Circuits are numbered from 0. Each one's only clock is its count of samples, so it must be fed silence too."""

    def __init__(self, system: System, circuits: int) -> None:
        self.clocks = [0] * circuits
        self._system = system
        self._detector = Detector(system, circuits)
        self._heard: list[Heard] = []
        self._recognisers = [RECOGNISERS[system](circuit, self._heard.append) for circuit in range(circuits)]
        self._last = np.zeros(circuits, np.uint16)
        self._blind = [range(0)] * circuits  # the ticks that speak of the last audio lost

    def listen(self, circuit: int, listen: Listen) -> None:
        """From the next block on. A line tone that has already begun is timed from its beginning."""
        self._recognisers[circuit].listen(listen)

    def sounding(self, circuit: int) -> Tone:
        """The frequencies at the end of the last block, recognised or not."""
        return Tone(int(self._last[circuit]))

    def reset(self, circuit: int) -> None:
        """Forget what is sounding, without a report, and listen for line signals only. The clock runs on."""
        self._detector.reset(circuit)
        self._recognisers[circuit] = RECOGNISERS[self._system](circuit, self._heard.append)

    def feed(self, block: Block, circuits: Iterable[int] | None = None, lost: Collection[int] = ()) -> list[Heard]:
        """Circuits by samples, on the 16-bit scale, in whole ticks of 2 ms: a row for each of `circuits`, or for all.

        The rows of the `lost` circuits must be silence. What each circuit heard is in the order of `at`.
        """
        rows = list(range(len(self.clocks)) if circuits is None else map(int, circuits))
        ticks = self._detector.feed(block, rows)
        self._last[rows] = ticks[:, -1]
        span = ticks.shape[1] * TICK_MS
        for circuit, sounding, row in zip(rows, ticks.max(axis=1).tolist(), ticks, strict=True):
            start, blind, recogniser = self.clocks[circuit], self._blind[circuit], self._recognisers[circuit]
            self.clocks[circuit] += span
            if circuit in lost:
                first = blind.start if blind.stop > start else start + LAG_MS + 1
                blind = self._blind[circuit] = range(first, start + span + LAG_MS + 1)
            if sounding or recogniser.busy or blind.stop > start:
                for now, tones in zip(range(start + TICK_MS, start + span + 1, TICK_MS), row.tolist(), strict=True):
                    if now in blind:
                        recogniser.lose(now)
                    elif tones or recogniser.busy:
                        recogniser.tick(now, tones)
        heard = self._heard.copy()
        self._heard.clear()
        return heard
