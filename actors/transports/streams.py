"""SIP over TCP or TLS: the connections that peers make and those that we make, each found by its far host and port."""

import asyncio
import socket
import ssl
import time
from collections import Counter
from typing import cast

from actors.link_loops import explain
from actors.transports.carrier import Receiver
from actors.transports.gate import Admits, everyone
from actors.transports.names import Names, literal
from trunkline.calls.turn import Journal
from trunkline.certificates import Contexts, Renewed
from trunkline.mail import Send
from trunkline.wire.sip.fields import host_and_port
from trunkline.wire.sip.framing import Framer

#: Connections that peers may have: in all, and from one host. We may make as many again as the first.
MOST_CONNECTIONS, MOST_FROM_A_HOST = 4096, 256
#: Seconds for a message from its first octet to its last, for a TLS handshake, and for making a connection.
MESSAGE_PATIENCE, HANDSHAKE_PATIENCE, CONNECT_PATIENCE = 10.0, 5.0, 4.0
#: Seconds in which a peer that connects must begin, and of silence both ways after which a connection is closed.
FIRST_PATIENCE, IDLE = 30.0, 7500.0
#: Octets that may wait for one connection: to be made, or to be read by its far end.
MOST_UNSENT = 1 << 20
#: Seconds in which our last words may leave a connection that we close.
_LINGER = 1.0
#: Unanswered probes end a connection whose far end has vanished, after 90 s.
_KEEP_ALIVE = {socket.TCP_KEEPIDLE: 60, socket.TCP_KEEPINTVL: 10, socket.TCP_KEEPCNT: 3}

Far = tuple[str, int]


def _explain(error: OSError) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"its certificate is refused: {error.verify_message}"
    if isinstance(error, ssl.SSLError):
        return f"TLS failed: {(error.reason or 'no reason given').lower().replace('_', ' ')}"
    return "the connection was closed" if isinstance(error, ConnectionResetError) else explain(error)


class _Connection(asyncio.Protocol):
    def __init__(self, streams: "Streams", far: Far, name: str | None = None) -> None:
        """`name` is the host for which we made it, and None if the far end did."""
        self._streams, self._far, self._framer = streams, far, Framer()
        self.keys = {far, (name or far[0], far[1])}
        self._closing, self.lost = False, asyncio.Event()
        self._deadline = time.monotonic() + (IDLE if name else FIRST_PATIENCE)
        self._begun: float | None = None

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._streams.opened(self)

    def data_received(self, data: bytes) -> None:
        if self._closing:
            return
        messages, now = self._framer.feed(data), time.monotonic()
        if messages:
            self._deadline, self._begun = now + IDLE, None
        if self._framer.partial and self._begun is None:
            self._begun = now
        for message in messages:
            self._streams.link.received(message, *self._far)
        if self._framer.broken:
            self.close(self._framer.broken)

    def eof_received(self) -> None:
        self.close("")

    def connection_lost(self, exc: Exception | None) -> None:
        self._closing = True
        self._streams.closed(self)
        self.lost.set()

    def write(self, octets: bytes) -> bool:
        if self._closing or self._transport.is_closing():
            return False
        if self._transport.get_write_buffer_size() > MOST_UNSENT:
            self.close(f"it has left {MOST_UNSENT >> 10} KiB unread")
            return False
        self._transport.write(octets)
        self._deadline = time.monotonic() + IDLE
        return True

    def pause(self, paused: bool) -> None:
        if not self._closing and not self._transport.is_closing():
            (self._transport.pause_reading if paused else self._transport.resume_reading)()
        if self._begun is not None:  # a delay that we cause is not the far end's
            self._begun = time.monotonic()

    def tick(self, now: float) -> None:
        if self._begun is not None and now - self._begun > MESSAGE_PATIENCE:
            self.close(f"a message has taken more than {MESSAGE_PATIENCE:g} s")
        elif now > self._deadline:
            self.close("it is silent")

    def close(self, why: str) -> None:
        if self._closing:
            return
        self._closing = True
        self._streams.closed(self)
        if why:
            self._streams.journal.note("connections_closed", f"closing {host_and_port(*self._far)}: {why}")
        self._transport.close()
        asyncio.get_running_loop().call_later(_LINGER, self._transport.abort)


class Streams:
    def __init__(
        self, family: int, address: Far, names: Names, link: Receiver, journal: Journal, tls: Renewed[Contexts] | None
    ) -> None:
        self._family, self._address, self._names, self._tls = family, address, names, tls
        self.link, self.journal = link, journal
        self._open: set[_Connection] = set()
        self._by_far: dict[Far, list[_Connection]] = {}
        #: What waits for each connection that we are making, and how many octets that is.
        self._queues: dict[Far, list[Send]] = {}
        self._queued: Counter[Far] = Counter()
        #: Handshakes count too.
        self._accepted: Counter[str] = Counter()
        self._theirs = self._ours = 0
        self._tasks: set[asyncio.Task[None]] = set()
        self._paused, self._resumed = False, asyncio.Event()

    async def listen(self, admits: Admits = everyone) -> None:
        self._socket = socket.create_server(self._address, family=self._family, backlog=1024)
        self._socket.setblocking(False)
        self._keep(asyncio.create_task(self._accept_loop(admits)))
        self._keep(asyncio.create_task(self._clock_loop()))

    def _keep(self, task: asyncio.Task[None]) -> None:
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    def opened(self, connection: _Connection) -> None:
        self._open.add(connection)
        for far in connection.keys:
            self._by_far.setdefault(far, []).append(connection)
        if self._paused:  # the transport starts to read only after this
            asyncio.get_running_loop().call_soon(lambda: connection.pause(self._paused))

    def closed(self, connection: _Connection) -> None:
        if connection in self._open:
            self._open.remove(connection)
            for far in connection.keys:
                self._by_far[far].remove(connection)
                if not self._by_far[far]:
                    del self._by_far[far]

    def pause(self, paused: bool) -> None:
        self._paused = paused
        (self._resumed.clear if paused else self._resumed.set)()
        for connection in list(self._open):
            connection.pause(paused)

    async def _clock_loop(self) -> None:
        while True:
            await asyncio.sleep(MESSAGE_PATIENCE / 10)
            for connection in () if self._paused else list(self._open):
                connection.tick(time.monotonic())

    async def _accept_loop(self, admits: Admits) -> None:
        while True:
            try:
                theirs, (host, port, *_) = await asyncio.get_running_loop().sock_accept(self._socket)
            except OSError as error:  # as when there are no file descriptors left
                self.journal.note("connections_refused", f"cannot accept a connection: {explain(error)}")
                await asyncio.sleep(0.1)
                continue
            if self._paused:  # a new transport reads once before it can be paused
                await self._resumed.wait()
            if not admits(host):
                theirs.close()
            elif self._theirs >= MOST_CONNECTIONS or self._accepted[host] >= MOST_FROM_A_HOST:
                self.journal.note("connections_refused", f"a connection from {host} is one too many")
                theirs.close()
            else:
                self._theirs += 1
                self._accepted[host] += 1
                self._keep(asyncio.create_task(self._serve(theirs, (host, port))))

    async def _serve(self, theirs: socket.socket, far: Far) -> None:
        connection, tls = _Connection(self, far), self._tls
        try:
            await asyncio.get_running_loop().connect_accepted_socket(
                lambda: connection,
                _tuned(theirs),
                ssl=tls.current().server if tls else None,
                ssl_handshake_timeout=HANDSHAKE_PATIENCE if tls else None,
            )
            await connection.lost.wait()
        except OSError as error:
            theirs.close()
            self.journal.note("handshakes_failed", f"no connection from {host_and_port(*far)}: {_explain(error)}")
        finally:
            self._theirs -= 1
            self._accepted[far[0]] -= 1
            if not self._accepted[far[0]]:
                del self._accepted[far[0]]

    def _write(self, send: Send, host: str) -> bool:
        candidates = (*self._by_far.get((host, send.port), ()), *self._by_far.get((host, send.connect_to), ()))
        return any(connection.write(send.octets) for connection in candidates)

    def send(self, send: Send) -> None:
        host = literal(send.host) or send.host.lower()
        far = host, send.connect_to
        overtakes = far in self._queues and send.port == send.connect_to
        if not overtakes and self._write(send, host):
            return
        if not 0 < send.connect_to < 65536:
            self.link.failed(send, "its connection has closed")
        elif self._queued[far] > MOST_UNSENT:
            self.link.failed(send, "too much waits for the connection")
        elif far not in self._queues and self._ours >= MOST_CONNECTIONS:
            self.link.failed(send, "the link has too many connections")
        else:
            if far not in self._queues:
                self._ours += 1
                self._keep(asyncio.create_task(self._call(far)))
            self._queues.setdefault(far, []).append(send)
            self._queued[far] += len(send.octets)

    async def _call(self, far: Far) -> None:
        connection, reason = None, "the name is not known"
        for address in (await self._names.find(far[0]))[:3]:
            try:
                connection = await self._connect(address, far)
                break
            except OSError as error:
                reason = _explain(error)
        del self._queued[far]
        for send in self._queues.pop(far):
            if not (connection and connection.write(send.octets)):
                self.link.failed(send, "the connection was closed" if connection else reason)
        if connection:
            await connection.lost.wait()
        self._ours -= 1

    async def _connect(self, address: str, far: Far) -> _Connection:
        """A connection to the same address will not do for another name, since TLS has verified only its own."""
        loop, tls = asyncio.get_running_loop(), self._tls
        connection = _Connection(self, (address, far[1]), far[0])
        ours = socket.socket(self._family, socket.SOCK_STREAM)
        try:
            ours.setblocking(False)
            ours.bind((self._address[0], 0))  # peers know us by this address
            await asyncio.wait_for(loop.sock_connect(ours, (address, far[1])), CONNECT_PATIENCE)
            await loop.create_connection(
                lambda: connection,
                sock=_tuned(ours),
                ssl=tls.current().client if tls else None,
                server_hostname=far[0].rstrip(".") if tls else None,
                ssl_handshake_timeout=HANDSHAKE_PATIENCE if tls else None,
            )
        except OSError:
            ours.close()
            raise
        return connection


def _tuned(connected: socket.socket) -> socket.socket:
    connected.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for option, value in {socket.TCP_NODELAY: 1, **_KEEP_ALIVE}.items():
        connected.setsockopt(socket.IPPROTO_TCP, option, value)
    return connected
