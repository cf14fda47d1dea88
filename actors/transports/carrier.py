"""What a link for SIP or MGCP and its transport need of each other."""

from typing import Protocol

from actors.transports.gate import Admits, everyone
from trunkline.mail import Send


class Receiver(Protocol):
    def received(self, octets: bytes, host: str, port: int) -> None:
        """One whole message."""

    def failed(self, send: Send, reason: str) -> None:
        """It has not left, and never will."""


class Carrier(Protocol):
    async def listen(self, admits: Admits = everyone) -> None:
        """Or raise `OSError`."""

    def send(self, send: Send) -> None:
        """Never blocks."""

    def pause(self, paused: bool) -> None:
        """Stop reading, or start again."""
