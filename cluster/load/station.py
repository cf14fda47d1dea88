"""One generator on real sockets and the real clock. By itself, it is a crew of one."""

import asyncio
import time
from contextlib import suppress
from functools import partial
from math import inf

import uvloop

from actors.link import CONNECT_TIMEOUT, FIRST_BACKOFF
from actors.link_loops import explain
from actors.transports import TRANSPORTS
from actors.transports.channel import MOST_UNSENT, Channel, Unavailable
from actors.transports.gate import gate
from cluster.failure import Failure
from cluster.load.alarm import Alarm
from trunkline.lab.load.chance import Offer
from trunkline.lab.load.generator import Generator, Order, Report
from trunkline.lab.load.port import Port
from trunkline.lab.load.scenario import Scenario

#: Timers wake the loop no more often than this, so that at high rates calls share their writes.
_SHORTEST_SLEEP = 0.00025
#: For the last acknowledgements to leave.
_LINGER = 0.05


class _Connection:
    def __init__(self, station: "Station", port: Port, channel: Channel) -> None:
        self._station, self.port, self.channel = station, port, channel
        self.association = port.open(time.monotonic())
        self.over, self._closing = asyncio.Event(), False
        station.connections.append(self)
        station.loop.call_soon(station.step)

    def received(self, frames: list[bytes]) -> None:
        if not self._closing:
            self.port.receive(self.association, frames, time.monotonic())
            self._station.step()

    def broken(self, why: str) -> None:
        self.association.ended = why
        self.flush()

    def closed(self) -> None:
        self._station.connections.remove(self)
        self.port.close(self.association)
        self.over.set()
        self._station.step()

    def flush(self) -> None:
        association = self.association
        output, association.output = association.output, []
        if output and not self._closing:
            self.channel.send(output)
            if self.channel.unsent() > MOST_UNSENT:
                association.ended = f"the switch has left {MOST_UNSENT >> 20} MiB unread"
        if association.ended and not self._closing:
            self._station.generator.journal.note("associations_closed", f"{self.port.link.name}: {association.ended}")
            self.close()

    def close(self) -> None:
        self._closing = True
        self.channel.close()


class Station:
    def __init__(self, scenario: Scenario, worker: int = 0) -> None:
        self.generator, self.loop = Generator(scenario, worker), uvloop.new_event_loop()
        self.connections: list[_Connection] = []
        self._alarm, self._alarm_at = Alarm(), inf
        self._servers: list[object] = []
        self._tasks: list[asyncio.Task[None]] = []
        self._error: BaseException | None = None
        self.loop.set_exception_handler(lambda _, context: self._failed(context.get("exception")))
        self.loop.add_reader(self._alarm.descriptor, self._ring)
        try:
            self.loop.run_until_complete(self._open())
        except BaseException:
            self.close()
            raise

    def _failed(self, error: BaseException | None) -> None:
        """The loop would only log a fault of ours, and the figures would be wrong."""
        if not isinstance(error, OSError):
            self._error = self._error or error

    async def _open(self) -> None:
        for port in self.generator.ports:
            link, transport = port.link, TRANSPORTS[port.link.address.scheme]
            try:
                transport.require()
                if link.listen:
                    admits = gate(link.allow, self.generator.journal)
                    self._servers.append(await transport.listen(link, partial(_Connection, self, port), admits))
                else:
                    self._tasks.append(asyncio.create_task(self._keep_connected(port)))
            except Unavailable as error:
                raise Failure(f"link {link.name} cannot use {link.address}: {error}") from None
            except OSError as error:
                raise Failure(f"link {link.name} cannot listen on {link.address}: {explain(error)}") from None
        self.step()

    async def _keep_connected(self, port: Port) -> None:
        link = port.link
        while True:
            try:
                connecting = TRANSPORTS[link.address.scheme].connect(link, partial(_Connection, self, port))
                await asyncio.wait_for(connecting, CONNECT_TIMEOUT)
            except OSError as error:
                self.generator.journal.note("connects_failed", f"cannot connect to {link.address}: {explain(error)}")
            for connection in [each for each in self.connections if each.port is port]:
                await connection.over.wait()
            await asyncio.sleep(FIRST_BACKOFF)

    def _ring(self) -> None:
        self._alarm_at = inf
        self.step()

    def step(self) -> None:
        self.generator.step(now := time.monotonic())
        for connection in self.connections:
            if connection.association.output or connection.association.ended:
                connection.flush()
        if (wake := max(self.generator.deadline(), now + _SHORTEST_SLEEP)) < self._alarm_at:
            self._alarm_at = wake
            self._alarm.set(wake)

    def order(self, order: Order) -> None:
        self.generator.obey(order, time.monotonic())
        self.loop.call_soon(self.step)

    def offer(self, offer: Offer, start: float) -> None:
        self.generator.offer(offer, start)
        self.loop.call_soon(self.step)

    def report(self) -> Report:
        if self._error:
            raise self._error
        report = self.generator.report(time.monotonic())
        report.processor = time.thread_time()
        return report

    def wait(self, seconds: float) -> list[Report]:
        self.loop.run_until_complete(asyncio.sleep(max(seconds, 0.001) if seconds else 0))
        return [self.report()]

    def close(self) -> None:
        self.loop.run_until_complete(self.shut())
        self.loop.close()
        self._alarm.close()

    async def shut(self) -> None:
        await asyncio.sleep(_LINGER)
        self.loop.remove_reader(self._alarm.descriptor)
        for task in self._tasks:
            task.cancel()
            with suppress(asyncio.CancelledError):
                await task
        for server in self._servers:
            if close := getattr(server, "close", None):
                close()
        for connection in self.connections[:]:
            connection.close()
        await asyncio.sleep(_LINGER)
