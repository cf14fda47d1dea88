"""An exchange of our own with far ends on its links, and the waits that every kind of run needs."""

import signal
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

from actors import records
from cluster import operator
from cluster.chaos.checks import Records, Round, is_owed_a_record, stuck_circuits
from cluster.chaos.layout import AUDIT, Pair, exchange_file
from cluster.chaos.ledger import Incident, Script
from cluster.chaos.traffic import Traffic
from cluster.failure import Failure
from cluster.launch import Launched, free_port
from trunkline.lab.load.french import dialect_of

#: The longest wait for anything, in seconds. It outlasts the exchange's audit and the timers that follow one.
PATIENCE = 3 * AUDIT
_RECORDS_PATIENCE = 5.0
#: A status decodes every circuit, so asking more often would disturb what is measured.
_STATUS_POLL = 0.2

Status = dict[str, Any]


class Unmet(Failure):
    """The exchange has not done in time what it promises."""


@contextmanager
def _unwinding_on_sigterm() -> Iterator[None]:
    """Or a process that we have frozen would stay so for good."""
    before = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


@contextmanager
def open_bench(pairs: list[Pair], protocol: str, script: Callable[[], Script], **settings: object) -> Iterator["Bench"]:
    ports = {"west": free_port(), "east": free_port()}
    traffic = Traffic(pairs, dialect_of(protocol), ports, script)
    with (
        _unwinding_on_sigterm(),
        tempfile.TemporaryDirectory(prefix="trunkline-chaos-") as folder,
        Launched(Path(folder), exchange_file(pairs, protocol, ports, **settings)) as exchange,
    ):
        traffic.start()
        try:
            bench = Bench(exchange, traffic)
            bench.whole()
            with traffic.lock:
                traffic.ledger.take()  # a new exchange begins by resetting every circuit
            yield bench
        finally:
            traffic.stop()


def pids(status: Status) -> dict[str, int | None]:
    """Every process that a whole exchange has, by name."""
    owners = {each["name"]: each["pid"] for each in status["links"] + status["trunk_groups"]}
    spares = [node["spare"] for node in status["nodes"]]
    others = {name: status["processes"].get(name) for name in ("supervisor", "ray_head", "store")}
    return owners | others | {"spare": spares[0] if spares else None}


class Bench:
    def __init__(self, exchange: Launched, traffic: Traffic) -> None:
        self.exchange, self.traffic = exchange, traffic

    def wait(self, lacking: Callable[[], str], poll: float = 0.02) -> None:
        """Until `lacking` has nothing to name."""
        deadline = time.monotonic() + PATIENCE
        while what := lacking():
            if self.traffic.error:
                raise Failure(f"the far ends have failed: {self.traffic.error!r}")
            if self.exchange.process.poll() is not None:
                raise Unmet(f"the exchange has ended, with status {self.exchange.process.returncode}")
            if time.monotonic() > deadline:
                raise Unmet(f"waited {PATIENCE:g} s for {what}")
            time.sleep(poll)

    def process(self, pid: int | None) -> psutil.Process | None:
        """Only a living descendant of our exchange. The handle refuses to signal a later process with that pid."""
        with suppress(psutil.Error):
            if pid and (process := psutil.Process(pid)).status() != psutil.STATUS_ZOMBIE:
                return process if any(each.pid == self.exchange.process.pid for each in process.parents()) else None
        return None

    def status(self) -> Status | None:
        with suppress(Failure), operator.connect(self.exchange.config) as exchange:
            return exchange.status()
        return None

    def whole(self) -> Status:
        """Wait for every process, a warm spare among them, and for every circuit to be in service."""
        status: Status = {}

        def lacking() -> str:
            if not (self.traffic.connected and (found := self.status())):
                return "the associations and the store"
            status.update(found)
            absent = [f"a process for {name}" for name, pid in pids(found).items() if not self.process(pid)]
            unready = [each["name"] for each in found["trunk_groups"] if each["resetting"] or not each["reachable"]]
            return ", ".join(absent + [f"{name} to be in service" for name in unready])

        self.wait(lacking, _STATUS_POLL)
        return status

    def crossing(self) -> None:
        """Wait for a call that is placed from now on to cross each pair of trunk groups."""
        now, routes = time.monotonic(), self.traffic.routes
        self.wait(lambda: ", ".join(f"a call to {r.callee.name}" for r in routes if r.callee.newest_arrival <= now))

    def hold(self, calls: int) -> None:
        """Place as many calls as bring the held ones to this number."""
        traffic = self.traffic
        with traffic.lock:
            traffic.clearing_held, traffic.to_hold = False, calls - len(traffic.routes[0].caller.held)
        self.wait(lambda: "the held calls to be placed" if traffic.to_hold or self._unsettled() else "")

    def clear_held(self) -> None:
        self.traffic.clearing_held = True
        self.wait(lambda: "the held calls to clear" if self.traffic.routes[0].caller.held else "")

    @contextmanager
    def playing(self, round_: Round) -> Iterator[None]:
        """Afterwards traffic stops and drains, and the round gets all that the far ends saw."""
        traffic, logged = self.traffic, self.exchange.log.read_bytes()
        try:
            yield
        except Unmet as error:
            round_.failures.append(str(error))
        traffic.rate = traffic.window = traffic.to_hold = 0
        stuck: list[Incident] = []

        def lacking() -> str:
            idle = {group["name"]: group["idle"] for group in (self.status() or {}).get("trunk_groups", ())}
            with traffic.lock:
                stuck[:] = stuck_circuits(traffic.ends, idle)
            return "the circuits to be idle" if stuck else ""

        try:
            self.wait(lacking, _STATUS_POLL)
        except Unmet as error:
            round_.failures.append(str(error))
        with traffic.lock:
            round_.calls, round_.incidents = traffic.ledger.take()
        round_.incidents += stuck
        round_.log = self.exchange.log.read_bytes().removeprefix(logged).decode(errors="replace")

    def _unsettled(self) -> bool:
        with self.traffic.lock:
            return any(end.unsettled() for end in self.traffic.ends)

    def records(self, rounds: list[Round]) -> Records:
        """They are written in order and a moment late, so it waits for those of the last round that had calls."""
        last = next((each.calls for each in reversed(rounds) if each.calls), [])
        owed = {call.called for call in last if is_owed_a_record(call)}
        deadline = time.monotonic() + _RECORDS_PATIENCE
        while True:
            late = time.monotonic() > deadline
            found = Records(records.read(self.exchange.config.exchange.state_dir))
            if late or owed <= found.by_number.keys():
                return found
            time.sleep(_STATUS_POLL)
