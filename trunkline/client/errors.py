"""The two ways in which the client fails."""

from trunkline.client.terms import Refusal


class Refused(Exception):
    """A request was not done. After `Refusal.UNAVAILABLE` it may have been, and the call's state then shows that."""

    def __init__(self, code: Refusal, reason: str) -> None:
        super().__init__(code, reason)
        self.code, self.reason = code, reason

    def __str__(self) -> str:
        return self.reason


class Unattached(ConnectionError):
    """The lines cannot be had, or are lost for good. The text says why."""
