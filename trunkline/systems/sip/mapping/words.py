"""What the mapping hands to the dialogs."""

from typing import NamedTuple

from trunkline.calls.events import Call, failure

Fields = list[tuple[str, str]]


class Invitation(NamedTuple):
    uri: str
    #: From and To, with no tag.
    sender: str
    recipient: str
    headers: Fields
    isup: bytes


class Words(NamedTuple):
    status: int
    headers: Fields
    isup: bytes
    #: The caller should listen to the speech path now.
    early_media: bool = False


class Unacceptable(Exception):
    """An INVITE that is no call. `release` and `call` are for its record."""

    def __init__(self, status: int, cause: int, reason: str, call: Call) -> None:
        super().__init__(reason)
        self.status, self.release, self.call = status, failure(cause, reason), call
