"""A far exchange with subscribers of its own, for `trunkline demo --stay`. It rings, answers, hangs up and blocks."""

import heapq
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import count
from random import Random

from trunkline.config.model import TrunkGroup
from trunkline.lab import Signal, isup, tup
from trunkline.systems.tup.translation import UNSUCCESSFUL
from trunkline.wire.causes import Q850
from trunkline.wire.tup import Type

#: What becomes of a call that reaches it, in percent.
_ANSWERED, _RINGS_OUT = "answered", "rings out"
_FATES: dict[str | Q850, int] = {
    _ANSWERED: 70,
    _RINGS_OUT: 14,
    Q850.USER_BUSY: 12,
    Q850.UNALLOCATED_NUMBER: 2,
    Q850.DESTINATION_OUT_OF_ORDER: 1,
    Q850.TEMPORARY_FAILURE: 1,
}
_MEAN_TALK = 45.0
_TUP_REFUSALS = {cause: Type(signal).name for signal, (_, causes) in UNSUCCESSFUL.items() for cause in causes}
_TUP_ASKS_TO_CLEAR = {"CBK", *(Type(signal).name for signal in UNSUCCESSFUL)}
_BLOCKING = {"BLO": "BLA", "CGB": "CGBA", "MGB": "MBA", "HGB": "HBA", "SGB": "SBA"}
_UNBLOCKING = {"UBL": "UBA", "CGU": "CGUA", "MGU": "MUA", "HGU": "HUA", "SGU": "SUA"}


@dataclass(slots=True, eq=False)
class _Call:
    outgoing: bool
    answered: bool = False
    clearing: bool = False


class Neighbour:
    """Its caller carries `outbox` to the exchange, and calls `hears` and `tick`."""

    def __init__(self, group: TrunkGroup, home: int, chance: Random, clock: Callable[[], float] = time.monotonic):
        self.outbox: list[Signal] = []
        self._cics, self._isup, self._chance, self._clock = group.cics, group.protocol == "isup", chance, clock
        self._words = isup if self._isup else tup
        #: Q.764 §2.9.1.4: the higher point code controls the even circuits. It seizes only those that it controls.
        self._own = {cic for cic in group.cics if (cic % 2 == 0) == (group.point_code > home)}
        self._calls: dict[int, _Call] = {}
        self._in_service, self._blocked_by_exchange, self._blocked = set[int](), set[int](), set[int]()
        self._faulty = range(0)
        self._plans: list[tuple[float, int, int, _Call, Callable[[], None]]] = []
        self._serial = count()
        self._first_copy: Signal | None = None

    @property
    def in_service(self) -> bool:
        return len(self._in_service) == len(self._cics)

    def tick(self) -> None:
        while self._plans and self._plans[0][0] <= self._clock():
            *_, cic, call, step = heapq.heappop(self._plans)
            if self._calls.get(cic) is call and not call.clearing:
                step()

    def _later(self, seconds: float, cic: int, step: Callable[[], None]) -> None:
        heapq.heappush(self._plans, (self._clock() + seconds, next(self._serial), cic, self._calls[cic], step))

    def _send(self, name: str, cic: int) -> None:
        self.outbox.append(self._words.signal(name, cic))

    # Its own doings

    def dials(self, calling: str, called: str) -> None:
        taken = {*self._calls, *self._blocked, *self._blocked_by_exchange, *self._faulty}
        if free := sorted((self._own & self._in_service) - taken):
            cic = self._chance.choice(free)
            call = self._calls[cic] = _Call(outgoing=True)
            self.outbox.append(self._words.iam(cic, f"{called}F", calling, restricted=self._chance.random() < 0.04))
            self._later(self._chance.uniform(9, 25), cic, lambda: None if call.answered else self._hang_up(cic))

    def blocks(self, cics: range) -> None:
        self._blocked.update(cics)
        for cic in cics:
            self._send("BLO", cic)

    def has_fault(self, cics: range) -> None:
        """ISUP's hardware blocking, which ends calls without a word. An empty range mends the fault."""
        name, named = ("CGB", cics) if cics else ("CGU", self._faulty)
        self.outbox.append(isup.group(name, named[0], len(named) - 1, hardware=True))
        self._faulty = cics
        for cic in cics:
            self._calls.pop(cic, None)

    def _hang_up(self, cic: int, cause: int = Q850.NORMAL_CALL_CLEARING) -> None:
        call = self._calls[cic]
        call.clearing = True
        if self._isup:
            self.outbox.append(isup.rel(cic, cause))
        else:
            self._send("CLF" if call.outgoing else "CBK" if call.answered else _TUP_REFUSALS.get(cause, "CFL"), cic)

    def _offered(self, cic: int) -> None:
        self._calls[cic] = _Call(outgoing=False)
        fate, delay = self._chance.choices([*_FATES], [*_FATES.values()])[0], self._chance.uniform(0.1, 0.6)
        if isinstance(fate, Q850):
            self._later(delay, cic, partial(self._hang_up, cic, fate))
            return
        self._later(delay, cic, lambda: self.outbox.append(self._words.acm(cic)))
        if fate == _ANSWERED:
            self._later(self._chance.uniform(1, 6), cic, partial(self._answer, cic))
        else:
            self._later(20, cic, partial(self._hang_up, cic, Q850.NO_ANSWER))

    def _answer(self, cic: int) -> None:
        self._send("ANM" if self._isup else "ANC", cic)
        self._talk(cic)

    def _talk(self, cic: int) -> None:
        """Either party may be the first to hang up."""
        call = self._calls[cic]
        call.answered = True
        if call.outgoing or self._isup:  # TUP's clear-back would hold the circuits until the caller clears
            self._later(2 + self._chance.expovariate(0.5 / _MEAN_TALK), cic, partial(self._hang_up, cic))

    # Its answers to the exchange

    def hears(self, signal: Signal) -> None:
        name, cic, call = signal.name, signal.cic, self._calls.get(signal.cic)
        if name in ("IAM", "IAI") and not call:  # in glare the exchange yields
            self._offered(cic)
        elif name in ("ANM", "CON", "ANC", "ANN", "ANU") and call:
            self._talk(cic)
        elif name in ("REL", "CLF", "RSC"):
            if name == "RSC":
                self._reset(range(cic, cic + 1))
                self.blocks(range(cic, cic + (cic in self._blocked)))
            self._calls.pop(cic, None)
            self._send("RLC" if self._isup else "RLG", cic)
        elif name in ("RLC", "RLG"):
            self._calls.pop(cic, None)
        elif name in _TUP_ASKS_TO_CLEAR and call and call.outgoing and not call.clearing:
            self._hang_up(cic)
        elif name == "GRS" or name in _BLOCKING | _UNBLOCKING:
            self._supervise(signal)

    def _reset(self, cics: range) -> None:
        self._in_service.update(cics)
        self._blocked_by_exchange.difference_update(cics)
        for cic in cics:
            self._calls.pop(cic, None)

    def _supervise(self, signal: Signal) -> None:
        name, first, span = signal.name, signal.cic, signal.range
        if span and not self._isup:  # Q.724 §1.15.2 and §5.2: a group message comes twice
            repeated, self._first_copy = signal == self._first_copy, signal
            if not repeated:
                return
            self._first_copy = None
        cics = range(first, first + 1 + (span.span if span else 0))
        if name == "GRS":
            self._reset(cics)
            status = sum(1 << at for at, cic in enumerate(cics) if cic in self._blocked)
            self.outbox.append(self._words.group("GRA", first, len(cics) - 1, status))
            return
        named = {cic for at, cic in enumerate(cics) if not span or (span.status or 0) >> at & 1}
        self._blocked_by_exchange = (self._blocked_by_exchange - named) | (named if name in _BLOCKING else set())
        answer = (_BLOCKING | _UNBLOCKING)[name]
        heading = self._words.group(answer, first, 1) if span else self._words.signal(answer, first)
        self.outbox.append(Signal(signal.user_part, first, heading.octets[:1] + signal.octets[1:]))
