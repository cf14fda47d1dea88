"""M3UA over TCP, where only each message's length field says where it ends."""

import asyncio
from typing import cast

from actors.transports.channel import Accept
from actors.transports.gate import Admits, everyone
from trunkline.config.model import Link
from trunkline.wire import m3ua


class _Connection(asyncio.Protocol):
    def __init__(self, accept: Accept, admits: Admits = everyone) -> None:
        self._accept, self._admits, self._rest, self._open = accept, admits, b"", False

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        host, port, *_ = transport.get_extra_info("peername") or ("unknown", 0)
        self.peer = f"{host}:{port}"
        if self._admits(host):
            self._listener, self._open = self._accept(self), True
        else:
            self._transport.abort()

    def data_received(self, data: bytes) -> None:
        frames, self._rest, impossible = m3ua.split(self._rest + data)
        self._listener.received(frames)
        if impossible is not None:
            self._listener.broken(f"an M3UA message cannot be {impossible} octets long")

    def connection_lost(self, exc: Exception | None) -> None:
        if self._open:
            self._open = False
            self._listener.closed()

    def eof_received(self) -> None:
        self.close()  # a plain close would wait for ever to flush to a far end that does not read

    def send(self, messages: list[tuple[int | None, bytes]]) -> None:
        if not self._transport.is_closing():
            self._transport.write(b"".join([frame for _, frame in messages]))

    def unsent(self) -> int:
        return self._transport.get_write_buffer_size()

    def pause(self, paused: bool) -> None:
        if not self._transport.is_closing():
            (self._transport.pause_reading if paused else self._transport.resume_reading)()

    def close(self) -> None:
        self._transport.abort()


def require() -> None:
    """Every kernel has TCP."""


async def listen(link: Link, accept: Accept, admits: Admits = everyone) -> object:
    return await asyncio.get_running_loop().create_server(lambda: _Connection(accept, admits), *link.address[1:3])


async def connect(link: Link, accept: Accept) -> None:
    loop, ours = asyncio.get_running_loop(), link.bind[1:3] if link.bind else None
    connection = _Connection(accept)
    try:
        await loop.create_connection(lambda: connection, *link.address[1:3], local_addr=ours)
    except asyncio.CancelledError:
        connection.connection_lost(None)  # uvloop closes one that has just been made, and does not say so
        raise
