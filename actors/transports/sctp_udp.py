"""M3UA over SCTP in UDP (RFC 6951), for a kernel that has no SCTP. The UDP socket is ours, and usrsctp does the rest.

A far end's path number is a keyed hash of its UDP address. So the number is the same for its INIT and its
COOKIE ECHO with nothing stored in between, and a sender costs memory only once it has an association.
"""

import asyncio
import errno
import hashlib
import secrets
import select
import socket
import struct
from contextlib import suppress
from functools import partial
from typing import Any

from actors.transports import usrsctp
from actors.transports.channel import Accept
from actors.transports.gate import Admits, everyone
from actors.transports.sctp_channel import Change, SctpChannel
from trunkline.config.model import Link

#: The grain of SCTP's timers, in seconds.
TICK = 0.05

_DATAGRAMS_A_TURN = 128
_RECEIVE_BUFFER = 1 << 20
_PATH_OCTETS = struct.calcsize("P")
_COMMON_HEADER = 12
#: Chunks that no stranger can make us send with a tag of its choosing: DATA, INIT, SACK and HEARTBEAT.
_OUR_OWN = frozenset((0, 1, 3, 4))
#: IP_RECVERR and IPV6_RECVERR, which queue each ICMP error with the packet that it quotes.
_RECVERR = {socket.AF_INET: (socket.IPPROTO_IP, 11), socket.AF_INET6: (socket.IPPROTO_IPV6, 25)}


class _Association:
    """A usrsctp socket as a channel needs it. The library signals no readiness, so the tunnel calls `serve`."""

    def __init__(self, tunnel: "_Tunnel", sctp: usrsctp.Socket, address: Any, port: int, accept: Accept) -> None:
        self._tunnel, self._sctp, self.address, self.port = tunnel, sctp, address, port
        #: The ports and the verification tag on our packets.
        self.header = b""
        self.channel = SctpChannel(self, f"{address[0]}:{address[1]}", accept)

    def send(self, stream: int, frame: bytes) -> None:
        self._sctp.send(stream, frame)

    def receive(self) -> Change | tuple[bytes, bool]:
        return self._sctp.receive()

    def watch(self, channel: SctpChannel, read: bool, write: bool) -> None:
        self._writing = write

    def serve(self) -> None:
        self.channel.read()
        if self._writing:
            self.channel.write()

    def abort(self) -> None:
        self._sctp.abort()
        self._tunnel.forget(self)


class _Tunnel:
    """One UDP socket. It lasts while it listens or has an association."""

    def __init__(
        self, family: socket.AddressFamily, ours: Any, theirs: Any, accept: Accept, admits: Admits = everyone
    ) -> None:
        self._admits = admits
        self._stack, self._loop, self._accept = usrsctp.stack(), asyncio.get_running_loop(), accept
        self._udp = udp = socket.socket(family, socket.SOCK_DGRAM)
        try:
            udp.setblocking(False)
            udp.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _RECEIVE_BUFFER)
            udp.setsockopt(*_RECVERR[family], 1)
            if ours:
                udp.bind(ours)
            if theirs:
                udp.connect(theirs)
            # uvloop stops watching a socket for good at its first ICMP error. An epoll in between hides those.
            self._ready = select.epoll()
        except OSError:
            udp.close()
            raise
        self._key = secrets.token_bytes(16)
        self._server: usrsctp.Socket | None = None
        #: By the far end's UDP address, and then by its SCTP port.
        self._peers: dict[Any, tuple[int, dict[int, _Association]]] = {}
        self._ready.register(udp, select.EPOLLIN)
        self._loop.add_reader(self._ready.fileno(), self._read)
        self._stack.advance()
        self._clock = self._loop.call_later(TICK, self._tick)

    def listen(self, port: int) -> None:
        try:
            self._server = usrsctp.Socket()
            self._server.bind(0, port)
            self._server.listen()
        except OSError:
            self.close()
            raise

    def connect(self, our_port: int, port: int) -> SctpChannel:
        address = self._udp.getpeername()
        try:
            sctp = usrsctp.Socket()
            self._adopt(sctp, address, port)
            path, associations = self._peers[address]
            sctp.bind(path, our_port)
            with suppress(BlockingIOError):
                sctp.connect(path, port)
        except OSError:
            self.close()
            raise
        return associations[port].channel

    def close(self) -> None:
        if self._server:
            self._server.abort()
            self._server = None
        for association in self._associations():
            association.channel.close()
        self._release()

    def _release(self) -> None:
        if not (self._server or self._peers or self._ready.closed):
            self._clock.cancel()
            self._loop.remove_reader(self._ready.fileno())
            self._ready.close()
            self._udp.close()

    def _associations(self) -> list[_Association]:
        return [each for _, associations in self._peers.values() for each in associations.values()]

    def _path(self, address: Any) -> int:
        digest = hashlib.blake2b(repr(address).encode(), digest_size=_PATH_OCTETS, key=self._key).digest()
        return int.from_bytes(digest) or 1

    def _adopt(self, sctp: usrsctp.Socket, address: Any, port: int) -> None:
        if address in self._peers and (stale := self._peers[address][1].get(port)):
            stale.channel.end("the far end has restarted")
        if address not in self._peers:
            path = self._path(address)
            self._peers[address] = path, {}
            self._stack.routes[path] = partial(self._transmit, address)
            self._stack.add_path(path)
        self._peers[address][1][port] = _Association(self, sctp, address, port, self._accept)

    def forget(self, association: _Association) -> None:
        path, associations = self._peers[association.address]
        del associations[association.port]
        if not associations:
            del self._peers[association.address], self._stack.routes[path]
            self._stack.remove_path(path)
            self._release()

    def _find(self, address: Any, outgoing: bytes) -> _Association | None:
        peer = self._peers.get(address)
        return peer[1].get(int.from_bytes(outgoing[2:4])) if peer else None

    def _transmit(self, address: Any, packet: bytes) -> None:
        if packet[_COMMON_HEADER] in _OUR_OWN and (association := self._find(address, packet)):
            association.header = packet[:8]
        for _ in range(2):  # the first try may only collect the error of an earlier datagram; SCTP repairs the rest
            with suppress(OSError):
                self._udp.sendto(packet, address)
                return

    def _tick(self) -> None:
        self._clock = self._loop.call_later(TICK, self._tick)
        self._stack.advance()
        self._serve()

    def _serve(self) -> None:
        for association in self._associations():
            association.serve()

    def _read(self) -> None:
        for _ in range(_DATAGRAMS_A_TURN):
            try:
                packet, address = self._udp.recvfrom(0xFFFF)
            except OSError:
                break
            if (address in self._peers or self._admits(address[0])) and len(packet) > _COMMON_HEADER:
                self._take(packet, address)
        self._serve()
        self._read_errors()

    def _take(self, packet: bytes, address: Any) -> None:
        if peer := self._peers.get(address):
            self._stack.take(peer[0], packet)
        else:
            path = self._path(address)
            self._stack.routes[path] = partial(self._transmit, address)
            self._stack.take(path, packet)
            del self._stack.routes[path]
        if self._server and (accepted := self._server.accept()):
            self._adopt(accepted, address, int.from_bytes(packet[:2]))

    def _read_errors(self) -> None:
        """A closed UDP port ends an association at once, if the ICMP message quotes its tag (RFC 6951 §5.5)."""
        for _ in range(_DATAGRAMS_A_TURN):
            try:
                quoted, errors, _, address = self._udp.recvmsg(8, 256, socket.MSG_ERRQUEUE)
            except OSError:
                return
            refused = any(struct.unpack_from("=I", error) == (errno.ECONNREFUSED,) for _, _, error in errors)
            if refused and (association := self._find(address, quoted)) and quoted == association.header:
                association.channel.end("its UDP port is closed")


async def _resolve(host: str, port: int, family: int = 0) -> tuple[socket.AddressFamily, Any]:
    found = await asyncio.get_running_loop().getaddrinfo(host, port, family=family, type=socket.SOCK_DGRAM)
    return socket.AddressFamily(found[0][0]), found[0][4]


def require() -> None:
    usrsctp.stack()


async def listen(link: Link, accept: Accept, admits: Admits = everyone) -> object:
    family, ours = await _resolve(link.address.host, link.address.port)
    tunnel = _Tunnel(family, ours, None, accept, admits)
    tunnel.listen(link.sctp_port or link.address.port)
    return tunnel


async def connect(link: Link, accept: Accept) -> None:
    family, theirs = await _resolve(link.address.host, link.address.port)
    ours = (await _resolve(link.bind.host, link.bind.port, family))[1] if link.bind else None
    tunnel = _Tunnel(family, ours, theirs, accept)
    await tunnel.connect(link.bind.port if link.bind else 0, link.sctp_port or link.address.port).opened()
