"""One M3UA association over TCP, for the far ends behind one link. It never blocks, and it connects again by itself."""

import socket
from collections.abc import Mapping

from cluster.chaos.far_end import FarEnd
from trunkline.calls.turn import Journal
from trunkline.config.model import Link
from trunkline.lab.load.port import Port
from trunkline.wire import m3ua

_RECONNECT = 0.05


class Connection:
    def __init__(self, port: int, home: int, ends: Mapping[int, FarEnd]) -> None:
        """`home` is the exchange's point code, and `ends` are by theirs."""
        keys = {"name": "chaos", "connect": f"tcp://127.0.0.1:{port}", "point_codes": list(ends), "heartbeat": "off"}
        self._ends = {(code, int(end.dialect.user_part)): end for code, end in ends.items()}
        self._port = Port(Link.model_validate(keys), home, self._ends, Journal())
        self.socket: socket.socket | None = None
        self.unsent = bytearray()
        self._rest, self._connect_at = b"", 0.0

    @property
    def active(self) -> bool:
        return self._port.active is not None

    def close(self) -> None:
        if self.socket:
            self.socket.close()
            self._port.close(self._association)
        self.socket, self._rest = None, b""
        self.unsent.clear()

    def read(self, now: float) -> None:
        assert self.socket
        try:
            chunk = self.socket.recv(1 << 18)
        except BlockingIOError:
            return
        except OSError:
            chunk = b""
        frames, self._rest, bad_length = m3ua.split(self._rest + chunk)
        was_active = self.active
        self._port.receive(self._association, frames, now)
        if self.active and not was_active:
            for end in self._ends.values():
                end.reconnected(now)
        if not chunk or bad_length is not None:
            self.close()

    def write(self, now: float) -> None:
        for place, end in self._ends.items():
            self._port.transmit(place, end.outbox)
            end.outbox.clear()
        self._port.tick(now)
        try:
            if self.socket is None and now >= self._connect_at:
                self._connect(now)
            if self.socket:
                self.unsent += b"".join([frame for _, frame in self._association.output])
                self._association.output.clear()
                if self.unsent:
                    del self.unsent[: self.socket.send(self.unsent)]
        except BlockingIOError:
            pass
        except OSError:
            self.close()

    def _connect(self, now: float) -> None:
        self._connect_at = now + _RECONNECT
        self.socket = socket.socket()
        self._association = self._port.open(now)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.socket.setblocking(False)
        self.socket.connect_ex(self._port.link.address[1:3])  # a refusal shows when the socket is next used
