"""What a link and a transport need of each other."""

from collections.abc import Callable
from typing import Protocol

from actors.transports.gate import Admits, everyone
from trunkline.config.model import Link

#: Octets that may wait for a far end that is not reading. Past this, its association is closed.
MOST_UNSENT = 4 << 20


class Unavailable(Exception):
    """This machine cannot run the transport. The text says what to do about it."""


class Channel(Protocol):
    """One connection."""

    @property
    def peer(self) -> str: ...

    def send(self, messages: list[tuple[int | None, bytes]]) -> None:
        """Never blocks. Each message comes with its SLS, or None if it is not DATA."""

    def unsent(self) -> int:
        """Octets that `send` has taken and the far end has not."""

    def pause(self, paused: bool) -> None:
        """Stop reading, or start again."""

    def close(self) -> None:
        """At once, dropping what is unsent. `Listener.closed` follows, on a later turn of the loop."""


class Listener(Protocol):
    """The link's side of one connection."""

    def received(self, frames: list[bytes]) -> None: ...

    def broken(self, why: str) -> None:
        """The far end sent something after which the connection cannot go on."""

    def closed(self) -> None: ...


Accept = Callable[[Channel], Listener]


class Transport(Protocol):
    def require(self) -> None:
        """Raise `Unavailable` if no attempt to listen or connect could succeed."""

    async def listen(self, link: Link, accept: Accept, admits: Admits = everyone) -> object:
        """Start to listen, or raise `OSError`. The caller keeps the result for as long as it wants connections."""

    async def connect(self, link: Link, accept: Accept) -> None:
        """Make one connection and pass it to `accept`, or raise `OSError`. It may be cancelled."""
