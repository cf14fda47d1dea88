"""How an actor's alarms reach `trunkline run`: by a stream, in the commit of the turn that raised or cleared them.

Bulletins are numbered, so the latest can be sent again to a store that has lost data, and still count once.
"""

import time
from collections import deque
from collections.abc import Mapping, Sequence

import msgspec

from trunkline.alarms import BY_MEANING
from trunkline.calls.turn import Notice, Severity
from trunkline.mail import Unreadable

FORMAT = 1
#: So many are remembered for a store that loses them.
_KEPT = 256
_LONGEST_TEXT = 2000

#: As in a `Glance`: by an alarm's meaning, its circuits. A link has point codes in their place.
Standing = Mapping[str, Sequence[int]]


class Change(msgspec.Struct, array_like=True):
    alarm: str
    raised: bool
    members: list[int] = []
    text: str = ""
    times: int = 1


class Bulletin(msgspec.Struct, array_like=True):
    source: str
    epoch: str
    serial: int
    when: float
    changes: list[Change]
    #: All that stands after these changes, by name. It puts right whatever has been missed.
    standing: dict[str, list[int]] | None = None


def unpack(entry: bytes) -> Bulletin:
    if entry[:1] != bytes([FORMAT]):
        raise Unreadable(f"it is not of format {FORMAT}")
    try:
        return msgspec.msgpack.decode(entry[1:], type=Bulletin)
    except (msgspec.DecodeError, RecursionError, UnicodeError) as error:
        raise Unreadable(str(error)) from None


def shortened(text: str) -> str:
    """A traceback's end matters as much as its start."""
    half, text = _LONGEST_TEXT // 2, text.encode(errors="replace").decode().strip()
    return text if len(text) <= _LONGEST_TEXT else f"{text[:half]} ... {text[-half:]}"


class Herald:
    def __init__(self, source: str, epoch: str) -> None:
        self._source, self._epoch, self._serial = source, epoch, 0
        self._told: Standing | None = None
        self.recent: deque[bytes] = deque(maxlen=_KEPT)

    def tell(self, notices: Sequence[Notice], standing: Standing | None, now: float | None = None) -> bytes:
        """A turn's bulletin, or nothing if there is no news. `standing` is None if the turn has not looked."""
        changes = _changes(notices) if notices else []
        if not changes and (standing is None or standing == self._told):
            return b""
        self._serial, self._told = self._serial + 1, standing
        named = None if standing is None else {BY_MEANING[text].name: list(each) for text, each in standing.items()}
        bulletin = Bulletin(self._source, self._epoch, self._serial, now or time.time(), changes, named)
        self.recent.append(bytes([FORMAT]) + msgspec.msgpack.encode(bulletin))
        return self.recent[-1]


def _changes(notices: Sequence[Notice]) -> list[Change]:
    """What follows its like is merged with it."""
    changes: list[Change] = []
    latest: dict[str, Change] = {}
    for notice in notices:
        if not notice.alarm:
            continue
        raised, last = notice.severity is Severity.ALARM, latest.get(notice.alarm)
        if last and last.raised == raised:
            last.times += 1
        else:
            last = latest[notice.alarm] = Change(notice.alarm, raised, text=shortened(notice.text))
            changes.append(last)
        last.members += notice.members
    return changes
