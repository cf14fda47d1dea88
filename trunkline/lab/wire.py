"""The connection between two M3UA ends in the lab. It keeps order, and can lose, delay or repeat signals."""

from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import NamedTuple, Protocol

from trunkline.lab.signals import Crossing, Signal
from trunkline.links.association import Association
from trunkline.wire import Malformed, m3ua
from trunkline.wire.ssutr2 import Headings


class Endpoint(Protocol):
    def open(self, now: float) -> Association: ...
    def close(self, association: Association) -> None: ...
    def receive(self, association: Association, frames: list[bytes], now: float) -> None: ...


class Clock(Protocol):
    now: float
    crossings: list[Crossing]

    def settle(self) -> None: ...


class _Side(NamedTuple):
    name: str
    endpoint: Endpoint
    association: Association
    #: What is on its way to this side, each with its time of arrival.
    arriving: deque[tuple[float, bytes]]


class Wire:
    def __init__(self, clock: Clock, *ends: tuple[str, Endpoint], tables: Mapping[int, Headings] = {}) -> None:
        """`tables` has the CICs that speak SSUTR2."""
        #: Seconds that each message takes, one way.
        self.delay = 0.0
        #: Given each signal, it returns how many copies arrive: 0 loses it, 2 repeats it.
        self.copies: Callable[[Crossing], int] = lambda _: 1
        self._clock, self._ends, self._tables = clock, ends, tables
        self._once: list[tuple[str, int]] = []
        self._sides: list[_Side] = []

    def lose(self, name: str, times: int = 1) -> None:
        """Lose the next signals with this name."""
        self._once += [(name, 0)] * times

    def repeat(self, name: str, times: int = 1) -> None:
        """Deliver the next signals with this name twice."""
        self._once += [(name, 2)] * times

    def cut(self) -> None:
        """End the association, and lose what was on its way."""
        self._drop()
        self._clock.settle()

    def mend(self) -> None:
        """Connect again."""
        if not self._sides:
            self._sides = [_Side(name, end, end.open(self._clock.now), deque()) for name, end in self._ends]
        self._clock.settle()

    # As the network sees it

    def _drop(self) -> None:
        for side in self._sides:
            side.endpoint.close(side.association)
        self._sides = []

    def deadline(self) -> float:
        return min((side.arriving[0][0] for side in self._sides if side.arriving), default=float("inf"))

    def step(self, now: float) -> bool:
        if any(side.association.ended for side in self._sides):
            self._drop()
            return True
        busy = False
        for sender, receiver in zip(self._sides, reversed(self._sides), strict=True):
            output, sender.association.output = sender.association.output, []
            for _, frame in output:
                receiver.arriving.extend([(now + self.delay, frame)] * self._fate(frame, sender, receiver, now))
            frames = []
            while receiver.arriving and receiver.arriving[0][0] <= now:
                frames.append(receiver.arriving.popleft()[1])
            if frames:
                receiver.endpoint.receive(receiver.association, frames, now)
            busy = busy or bool(output or frames)
        return busy

    def _fate(self, frame: bytes, sender: _Side, receiver: _Side, now: float) -> int:
        signal = None
        with suppress(Malformed):
            signal = Signal.inside(m3ua.decode(frame), self._tables)
        if signal is None or not signal.octets:
            return 1
        crossing = Crossing(now, sender.name, receiver.name, signal)
        self._clock.crossings.append(crossing)
        for at, (name, copies) in enumerate(self._once):
            if name == signal.name:
                del self._once[at]
                return copies
        return self.copies(crossing)
