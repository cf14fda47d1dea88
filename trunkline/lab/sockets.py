"""A scripted far end on a real TCP connection, for an exchange under `trunkline run`."""

import select
import socket
import time
from collections.abc import Callable
from contextlib import suppress

from trunkline.config import Config
from trunkline.lab.far_end import FarEnd
from trunkline.lab.signals import Crossing, Signal
from trunkline.wire import Malformed, m3ua


class SocketFarEnd(FarEnd):
    """It works only while the script calls it, and `expects` waits for up to `patience` seconds."""

    def __init__(
        self,
        config: Config,
        link: str,
        crossings: list[Crossing] | None = None,
        connection: socket.socket | None = None,
        patience: float = 20.0,
    ) -> None:
        """It connects to a link that listens. For one that connects, pass the accepted `connection`."""
        settings = config.link(link)
        super().__init__(settings, config.exchange.point_code, settings.point_codes[0], self._pump)
        self.tables = config.heading_tables([self.point_code])
        self.crossings = [] if crossings is None else crossings
        #: Every M3UA message that the exchange has sent.
        self.frames: list[bytes] = []
        self.socket = connection or socket.create_connection(settings.address[1:3], patience)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._patience, self._rest, self._exchange_name = patience, b"", config.exchange.name
        self.open(time.monotonic())
        self._pump(lambda: self.active)
        if not self.active:
            raise AssertionError(f"the association on link {link} did not become active")

    def _pump(self, done: Callable[[], bool]) -> None:
        deadline = time.monotonic() + self._patience
        while association := self.association:
            output, association.output = [frame for _, frame in association.output], []
            self._note(output, self.name, self._exchange_name)
            self.socket.sendall(b"".join(output))
            wait = 0.0 if done() else max(deadline - time.monotonic(), 0.0)
            if not select.select([self.socket], [], [], wait)[0]:
                return
            chunk = b""
            with suppress(ConnectionError):
                chunk = self.socket.recv(1 << 16)
            if not chunk:
                self.close(association)
            frames, self._rest, _ = m3ua.split(self._rest + chunk)
            self.frames += frames
            self._note(frames, self._exchange_name, self.name)
            self.receive(association, frames, time.monotonic())

    def _note(self, frames: list[bytes], sender: str, receiver: str) -> None:
        for frame in frames:
            with suppress(Malformed):
                if signal := Signal.inside(m3ua.decode(frame), self.tables):
                    self.crossings.append(Crossing(time.monotonic(), sender, receiver, signal))
