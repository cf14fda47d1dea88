"""The driver: a thread that places calls as they fall due and moves the far ends' messages.

Whoever reads or changes its far ends or its ledger from another thread holds `lock`.
"""

import select
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

from cluster.chaos.connection import Connection
from cluster.chaos.far_end import FarEnd
from cluster.chaos.layout import HOME, Pair
from cluster.chaos.ledger import HELD, Ledger, Script
from trunkline.lab.load.dialects import Dialect

#: It stops placing calls after this many, since the ledger keeps them all.
MOST_CALLS = 2_000_000
#: Held calls are set up and cleared so many at a time, which overloads nothing.
_HELD_AT_ONCE = 64
_SHORTEST_SLEEP, _LONGEST_SLEEP = 0.001, 0.02


@dataclass(slots=True)
class Route:
    pair: Pair
    caller: FarEnd
    callee: FarEnd
    #: Calls that have fallen due and are not yet placed.
    due: float = 0.0

    @property
    def in_progress(self) -> int:
        return self.caller.busy - len(self.caller.held)


class Traffic(threading.Thread):
    def __init__(self, pairs: list[Pair], dialect: Dialect, ports: dict[str, int], script: Callable[[], Script]):
        super().__init__(name="traffic", daemon=True)
        self.lock, self.ledger, self._script = threading.Lock(), Ledger(), script
        sides = {
            side: {p.point_code(side): FarEnd(p.group(side), p.circuits, dialect, self.ledger) for p in pairs}
            for side in ports
        }
        self.routes = list(map(Route, pairs, sides["west"].values(), sides["east"].values()))
        self.ends = [end for ends in sides.values() for end in ends.values()]
        self._connections = [Connection(ports[side], HOME, ends) for side, ends in sides.items()]
        #: Open loop: calls a second, evenly spaced, whatever becomes of them.
        self.rate = 0.0
        #: Closed loop: how many calls each pair keeps in progress.
        self.window = 0
        #: How many more calls to place and hold.
        self.to_hold = 0
        self.clearing_held = False
        #: While calls are placed at a rate, called parties charge them, where the protocol can.
        self.charging = False
        #: The longest time between two of its steps under traffic, and the processor time that it has used.
        self.longest_step = self.processor_seconds = 0.0
        self.error: Exception | None = None
        self._stopping = False

    @property
    def connected(self) -> bool:
        return all(connection.active for connection in self._connections)

    def stop(self) -> None:
        self._stopping = True
        self.join()

    def run(self) -> None:
        last = time.monotonic()
        try:
            while not self._stopping:
                sockets = [each.socket for each in self._connections if each.socket]
                readable = select.select(sockets, [], [], self._sleep())[0]
                with self.lock:
                    now = time.monotonic()
                    for connection in self._connections:
                        if connection.socket in readable:
                            connection.read(now)
                    self._step(now, now - last)
                    last = now
        except Exception as error:
            self.error = error
        finally:
            for connection in self._connections:
                connection.close()

    def _sleep(self) -> float:
        if any(connection.unsent for connection in self._connections):
            return _SHORTEST_SLEEP
        waits = [end.next_wake() - time.monotonic() for end in self.ends]
        if rate := self.rate:
            waits += [(1 - route.due) / (rate * route.pair.share) for route in self.routes]
        return max(min(_LONGEST_SLEEP, *waits), _SHORTEST_SLEEP)

    def _step(self, now: float, elapsed: float) -> None:
        for end in self.ends:
            if end.charges:
                end.charges.active = self.charging and self.rate > 0
            end.expire(now)
        if len(self.ledger.calls) < MOST_CALLS:
            for route in self.routes:
                self._place_due(route, now, elapsed)
        self._tend_held(self.routes[0], now)
        for connection in self._connections:
            connection.write(now)
        self.processor_seconds = time.thread_time()
        if self.rate:
            self.longest_step = max(self.longest_step, elapsed)

    def _place_due(self, route: Route, now: float, elapsed: float) -> None:
        whole, route.due = divmod(route.due + self.rate * route.pair.share * elapsed, 1)
        due = max(int(whole), self.window - route.in_progress)
        if not self._connections[0].active:
            self.ledger.unplaced["link_down"] += due
            return
        possible = max(min(due, route.pair.working - route.in_progress), 0)
        self.ledger.unplaced["no_circuit"] += due - possible
        for _ in range(possible):
            route.caller.place(route.pair.prefix, self._script(), now)

    def _tend_held(self, route: Route, now: float) -> None:
        caller = route.caller
        if self.clearing_held and caller.held and not self._held_in_transit(route):
            caller.clear_held(_HELD_AT_ONCE, now)
        if self.to_hold and not self._held_in_transit(route):
            for _ in range(min(self.to_hold, _HELD_AT_ONCE)):
                self.to_hold -= 1
                caller.place(route.pair.prefix, HELD, now)

    def _held_in_transit(self, route: Route) -> bool:
        circuits = route.caller.circuits
        return any(circuits[cic].waiting for cic in route.caller.held)
