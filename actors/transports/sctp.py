"""M3UA over the kernel's SCTP, with multi-homing. The numbers and layouts are those of <linux/sctp.h>."""

import asyncio
import errno
import socket
import struct
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from actors.transports import sctp_channel
from actors.transports.channel import Accept, Unavailable
from actors.transports.gate import Admits, everyone
from actors.transports.sctp_channel import NO_LINGER, SEND_INFO, STREAMS, Change, SctpChannel
from trunkline.config.model import Link
from trunkline.config.values import Address
from trunkline.wire.m3ua import MAX_LENGTH

IPPROTO_SCTP = 132
SCTP_RTOINFO, SCTP_ASSOCINFO, SCTP_INITMSG, SCTP_NODELAY, SCTP_PEER_ADDR_PARAMS, SCTP_EVENT = 0, 1, 2, 3, 9, 127
SCTP_SOCKOPT_BINDX_ADD, SCTP_SOCKOPT_CONNECTX = 100, 110
SCTP_SNDINFO, SCTP_ASSOC_CHANGE, SCTP_COMM_UP, MSG_NOTIFICATION, SPP_HB_ENABLE = 2, 0x8001, 0, 0x8000, 1

#: Timeouts in a row after which one of the far end's addresses counts as down.
MOST_PATH_RETRANSMISSIONS = 2

OPTIONS = {
    SCTP_RTOINFO: struct.pack("=4x3I", sctp_channel.RTO_INITIAL, sctp_channel.RTO_MAX, sctp_channel.RTO_MIN),
    SCTP_ASSOCINFO: struct.pack("=4xH14x", sctp_channel.MOST_RETRANSMISSIONS),
    SCTP_INITMSG: struct.pack("=4H", STREAMS, 0, 0, sctp_channel.RTO_MAX),
    SCTP_NODELAY: struct.pack("=i", 1),
    SCTP_PEER_ADDR_PARAMS: struct.pack(
        "=132xIH8xI6x", sctp_channel.HEARTBEAT, MOST_PATH_RETRANSMISSIONS, SPP_HB_ENABLE
    ),
    SCTP_EVENT: struct.pack("=4xH?x", SCTP_ASSOC_CHANGE, True),
}
_ON_STREAM = [[(IPPROTO_SCTP, SCTP_SNDINFO, info)] for info in SEND_INFO]
_MSG_EOR = int(socket.MSG_EOR)
#: The pause after an `accept` fails, as it does while the process is out of descriptors.
_ACCEPT_PAUSE = 0.1


class _Socket:
    def __init__(self, raw: socket.socket) -> None:
        self._raw, self._loop = raw, asyncio.get_running_loop()
        self._reading = self._writing = False

    def send(self, stream: int, frame: bytes) -> None:
        self._raw.sendmsg([frame], _ON_STREAM[stream], socket.MSG_NOSIGNAL)

    def receive(self) -> Change | tuple[bytes, bool]:
        octets, _, flags, _ = self._raw.recvmsg(MAX_LENGTH)
        return Change.decode(octets, SCTP_COMM_UP) if flags & MSG_NOTIFICATION else (octets, bool(flags & _MSG_EOR))

    def watch(self, channel: SctpChannel, read: bool, write: bool) -> None:
        if read and not self._reading:
            self._loop.add_reader(self._raw, channel.read)
        elif self._reading and not read:
            self._loop.remove_reader(self._raw)
        if write and not self._writing:
            self._loop.add_writer(self._raw, channel.write)
        elif self._writing and not write:
            self._loop.remove_writer(self._raw)
        self._reading, self._writing = read, write

    def abort(self) -> None:
        self._loop.remove_reader(self._raw)
        self._loop.remove_writer(self._raw)
        self._raw.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, NO_LINGER)
        self._raw.close()


class _Server:
    def __init__(self, raw: socket.socket, accept: Accept, admits: Admits) -> None:
        self._raw, self._accept, self._admits, self._loop = raw, accept, admits, asyncio.get_running_loop()
        self._wait()

    def _wait(self) -> None:
        if self._raw.fileno() >= 0:
            self._loop.add_reader(self._raw, self._admit)

    def _admit(self) -> None:
        try:
            raw, (host, port, *_) = self._raw.accept()
        except BlockingIOError:
            return
        except OSError:
            self._loop.remove_reader(self._raw)
            self._loop.call_later(_ACCEPT_PAUSE, self._wait)
            return
        if not self._admits(host):
            raw.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, NO_LINGER)
            raw.close()
            return
        raw.setblocking(False)
        SctpChannel(_Socket(raw), f"{host}:{port}", self._accept)

    def close(self) -> None:
        self._loop.remove_reader(self._raw)
        self._raw.close()


async def _resolve(address: Address | None) -> list[Any]:
    """A socket address for each host: a pair for IPv4, and four items for IPv6."""
    if address is None:
        return []
    look_up = asyncio.get_running_loop().getaddrinfo
    found = [(await look_up(host, address.port, type=socket.SOCK_STREAM))[0][4] for host in address.hosts]
    return list(dict.fromkeys(found))


def _packed(addresses: list[Any]) -> bytes:
    """`struct sockaddr_in` and `sockaddr_in6` end to end, as sctp_bindx and sctp_connectx take them."""
    packed = b""
    for host, port, *ipv6 in addresses:
        family = socket.AF_INET6 if ipv6 else socket.AF_INET
        packed += struct.pack("=HH", family, socket.htons(port))
        octets = socket.inet_pton(family, host.partition("%")[0])
        packed += struct.pack("=4x16sI", octets, ipv6[1]) if ipv6 else struct.pack("=4s8x", octets)
    return packed


@contextmanager
def _bound(ours: list[Any], theirs: list[Any]) -> Iterator[socket.socket]:
    """A socket that is closed if the block fails. One for IPv6 takes IPv4 addresses too."""
    family = socket.AF_INET6 if any(len(address) > 2 for address in ours + theirs) else socket.AF_INET
    raw = socket.socket(family, socket.SOCK_STREAM, IPPROTO_SCTP)
    try:
        raw.setblocking(False)
        raw.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        for option, value in OPTIONS.items():
            raw.setsockopt(IPPROTO_SCTP, option, value)
        if ours:
            raw.setsockopt(IPPROTO_SCTP, SCTP_SOCKOPT_BINDX_ADD, _packed(ours))
        yield raw
    except BaseException:
        raw.close()
        raise


def require() -> None:
    try:
        socket.socket(socket.AF_INET, socket.SOCK_STREAM, IPPROTO_SCTP).close()
    except OSError as error:
        absent = error.errno in (errno.EPROTONOSUPPORT, errno.ESOCKTNOSUPPORT)
        why = "this kernel has no SCTP; load its sctp module" if absent else f"{error.strerror}; allow SCTP sockets"
        raise Unavailable(f"{why}, or use sctp+udp:// at both ends") from None


async def listen(link: Link, accept: Accept, admits: Admits = everyone) -> object:
    with _bound(await _resolve(link.address), []) as raw:
        raw.listen()
    return _Server(raw, accept, admits)


async def connect(link: Link, accept: Accept) -> None:
    ours, theirs = await _resolve(link.bind), await _resolve(link.address)
    with _bound(ours, theirs) as raw, suppress(BlockingIOError):
        raw.setsockopt(IPPROTO_SCTP, SCTP_SOCKOPT_CONNECTX, _packed(theirs))
    await SctpChannel(_Socket(raw), f"{theirs[0][0]}:{theirs[0][1]}", accept).opened()
