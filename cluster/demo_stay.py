"""`trunkline demo --stay`: an exchange with its console, and made-up traffic from three neighbours until Ctrl-C."""

import math
import select
import signal
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from random import Random
from typing import Any

from cluster.demo_neighbour import Neighbour
from cluster.failure import Failure
from cluster.launch import Launched, free_port
from cluster.web.directions import directions
from trunkline.config import Config
from trunkline.lab.sockets import SocketFarEnd

#: Name, protocol, point code, circuits, and the first digit of its numbers.
_GROUPS = (
    ("west", "isup", 500, 384, "1"),
    ("east", "isup", 2000, 384, "4"),
    ("south", "tup", 3000, 192, "6"),
    ("north", "isup", 4000, 31, "7"),
)
#: Its far end never connects, so there is a link to be down, and its calls overflow.
_ABSENT = "north"
#: Calls a second, and the seconds in which that swells and ebbs.
_RATE, _TIDE = 5.0, 300.0
#: East has a fault for the first part of each round.
_FAULTY, _FAULT_LASTS, _FAULT_ROUND = range(289, 305), 60.0, 180.0
_STEP = 0.05


def exchange_file(port: Callable[[], int] = free_port) -> dict[str, Any]:
    return {
        "exchange": {"name": "paris", "point_code": 1000, "web": f"127.0.0.1:{port()}", "keep_records": "1d"},
        "links": [
            {"name": name, "listen": f"tcp://127.0.0.1:{port()}", "point_codes": [code]}
            for name, _, code, *_ in _GROUPS
        ],
        "trunk_groups": [
            {"name": name, "protocol": protocol, "point_code": code, "cics": f"1-{circuits}"}
            for name, protocol, code, circuits, _ in _GROUPS
        ],
        "routes": [
            {"prefix": digit, "length": 9, "via": [name, "east"] if name == _ABSENT else [name]}
            for name, *_, digit in _GROUPS
        ],
    }


class Town:
    """The neighbours, and what their subscribers and their maintenance staff get up to."""

    def __init__(self, config: Config, chance: Random, clock: Callable[[], float] = time.monotonic) -> None:
        present = [group for group in config.ss7_groups if group.name != _ABSENT]
        self.neighbours = {each.name: Neighbour(each, config.exchange.point_code, chance, clock) for each in present}
        self._chance, self._clock, self._faulty = chance, clock, False
        self._opened: float | None = None
        self._next_call = 0.0

    @property
    def open(self) -> bool:
        return self._opened is not None

    def tick(self) -> None:
        now = self._clock()
        for neighbour in self.neighbours.values():
            neighbour.tick()
        if self._opened is None:
            if not all(neighbour.in_service for neighbour in self.neighbours.values()):
                return
            self._opened = self._next_call = now
            self.neighbours["west"].blocks(range(97, 103))
        if self._faulty != (faulty := (now - self._opened) % _FAULT_ROUND < _FAULT_LASTS):
            self._faulty = faulty
            self.neighbours["east"].has_fault(_FAULTY if faulty else range(0))
        self._next_call = max(self._next_call, now - 1)  # no flood after a laptop's sleep
        while self._next_call <= now:
            swell = 1 + 0.3 * math.sin((now - self._opened) / _TIDE * math.tau)
            self._next_call += self._chance.expovariate(_RATE * swell)
            self._call()

    def _call(self) -> None:
        sizes = {(name, digit): circuits for name, _, _, circuits, digit in _GROUPS}
        name, home = self._pick({key: size for key, size in sizes.items() if key[0] != _ABSENT})
        _, away = self._pick({key: size for key, size in sizes.items() if key[0] != name})
        misdialled = self._chance.random() < 0.015
        self.neighbours[name].dials(self._number(home), self._number("9" if misdialled else away))

    def _pick(self, weights: dict[tuple[str, str], int]) -> tuple[str, str]:
        return self._chance.choices([*weights], [*weights.values()])[0]

    def _number(self, first: str) -> str:
        return f"{first}555{self._chance.randrange(100_000):05}"


def stay() -> None:
    for number in (signal.SIGINT, signal.SIGTERM):  # a shell's background job inherits an ignored SIGINT
        signal.signal(number, signal.default_int_handler)
    print("Starting the exchange paris: Valkey, Ray, four links and four trunk groups.", flush=True)
    with (
        suppress(KeyboardInterrupt),
        tempfile.TemporaryDirectory(prefix="trunkline-demo-") as folder,
        Launched(Path(folder), exchange_file()) as exchange,
    ):
        try:
            _carry(exchange)
        except (AssertionError, OSError) as error:
            raise Failure(f"the demo has lost its exchange: {error}\n{exchange.log.read_text()}") from None
        finally:
            for number in (signal.SIGINT, signal.SIGTERM):  # a second Ctrl-C would leave the folder behind
                signal.signal(number, signal.SIG_IGN)
    print("\nThe exchange has stopped, and its folder is removed.")


def _carry(exchange: Launched) -> None:
    town, announced = Town(exchange.config, Random()), False
    ends = {name: SocketFarEnd(exchange.config, name) for name in town.neighbours}
    while True:
        town.tick()
        for name, neighbour in town.neighbours.items():
            end, signals, neighbour.outbox = ends[name], neighbour.outbox, []
            end.sends(*signals)  # which also reads what has come
            while end.inbox:
                neighbour.hears(end.inbox.popleft())
            for kept in (end.crossings, end.frames, end.management):
                kept.clear()
        if town.open and not announced:
            announced = True
            print(f"\n{directions(exchange.config)}\n\nCommands work on it too: trunkline status -c {exchange.file}")
            print(f"Calls are flowing. The link {_ABSENT} is down on purpose. Ctrl-C ends it all.", flush=True)
        if not any(neighbour.outbox for neighbour in town.neighbours.values()):
            select.select([end.socket for end in ends.values()], [], [], _STEP)
