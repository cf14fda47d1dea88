"""SIP or MGCP over UDP: one socket, and one message in each datagram."""

import asyncio
import socket
from contextlib import suppress

from actors.link_loops import explain
from actors.transports.carrier import Receiver
from actors.transports.gate import Admits, everyone
from actors.transports.names import Names
from trunkline.calls.turn import Journal
from trunkline.mail import Send

#: Asked of the kernel, which grants up to `net.core.rmem_max` and `wmem_max`.
BUFFER = 8 << 20
#: Messages that may wait for the addresses of their hosts.
MOST_WAITING = 1000
#: Datagrams read before the other loops get a turn.
_BURST = 128


class Datagrams:
    def __init__(self, family: int, address: tuple[str, int], names: Names, link: Receiver, journal: Journal) -> None:
        self._family, self._address, self._names, self._link, self._journal = family, address, names, link, journal
        self._waiting: set[asyncio.Task[None]] = set()

    async def listen(self, admits: Admits = everyone) -> None:
        self._admits = admits
        self._socket = ours = socket.socket(self._family, socket.SOCK_DGRAM)
        try:
            if self._family == socket.AF_INET6:
                ours.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
            ours.bind(self._address)
        except OSError:
            ours.close()
            raise
        for option in (socket.SO_RCVBUF, socket.SO_SNDBUF):
            with suppress(OSError):
                ours.setsockopt(socket.SOL_SOCKET, option, BUFFER)
        ours.setblocking(False)
        self.pause(False)

    def pause(self, paused: bool) -> None:
        if paused:
            asyncio.get_running_loop().remove_reader(self._socket)
        else:
            asyncio.get_running_loop().add_reader(self._socket, self._read)

    def _read(self) -> None:
        for _ in range(_BURST):
            try:
                octets, source = self._socket.recvfrom(65_535)
            except OSError:  # nothing more, or an ICMP error about something that we sent
                return
            if self._admits(source[0]):
                self._link.received(octets, source[0], source[1])

    def send(self, send: Send) -> None:
        if (addresses := self._names.known(send.host)) is not None:
            self._write(send, addresses)
        elif len(self._waiting) < MOST_WAITING:
            self._waiting.add(task := asyncio.create_task(self._send_by_name(send)))
            task.add_done_callback(self._waiting.discard)
        else:
            self._link.failed(send, "too many messages wait for a name")

    async def _send_by_name(self, send: Send) -> None:
        self._write(send, await self._names.find(send.host))

    def _write(self, send: Send, addresses: list[str]) -> None:
        if not addresses:
            self._link.failed(send, "the name is not known")
            return
        try:
            self._socket.sendto(send.octets, (addresses[0], send.port))
        except BlockingIOError:  # as if it were lost on the way, so it is repeated
            self._journal.count("unsent")
        except OSError as error:
            self._link.failed(send, explain(error))
        except OverflowError:
            self._link.failed(send, "there is no such port")
