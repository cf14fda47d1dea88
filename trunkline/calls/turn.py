"""One turn of call logic: the time that it runs at, and all that it has to say."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple, Self

from trunkline.calls.events import Envelope, Relayed
from trunkline.calls.history import History, Kind
from trunkline.calls.legs import Leg
from trunkline.calls.records import CallRecord


class Severity(IntEnum):
    """The values are those of `logging`."""

    NEWS = 20
    ODDITY = 30
    ALARM = 40


class Notice(NamedTuple):
    severity: Severity
    kind: str
    text: str
    #: The alarm that it raises, or as news clears, and on which circuits or point codes.
    alarm: str = ""
    members: Sequence[int] = ()

    @classmethod
    def raising(cls, alarm: str, text: str, members: Sequence[int] = (), kind: str = "") -> Self:
        return cls(Severity.ALARM, kind or alarm, text, alarm, members)


class Journal:
    """What is to be counted and logged. Whoever runs the logic empties it."""

    #: A flood is counted in full, but only this many of a kind are kept as text between two emptyings.
    MOST_OF_A_KIND = 5

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.notices: list[Notice] = []

    def count(self, kind: str, times: int = 1) -> None:
        self.counts[kind] += times

    def note(self, kind: str, text: str, severity: Severity = Severity.ODDITY) -> None:
        self.counts[kind] += 1
        if self.counts[kind] <= self.MOST_OF_A_KIND:
            self.notices.append(Notice(severity, kind, text))

    def raise_alarm(self, alarm: str, text: str, members: Sequence[int] = (), *, kind: str = "") -> None:
        """One of `trunkline.alarms`. It is counted under its name, or `kind`, and no flood drops it."""
        self.counts[kind or alarm] += 1
        self.notices.append(Notice.raising(alarm, text, members, kind))

    def clear_alarm(self, alarm: str, text: str, members: Sequence[int] = (), *, kind: str = "alarms_cleared") -> None:
        self.counts[kind] += 1
        self.notices.append(Notice(Severity.NEWS, kind, text, alarm, members))

    def take(self) -> tuple[Counter[str], list[Notice]]:
        taken, self.counts, self.notices = (self.counts, self.notices), Counter(), []
        return taken


class Turn(Journal):
    """Shared by all the parts of one trunk group, and begun afresh for each turn."""

    def __init__(self) -> None:
        super().__init__()
        self.history = History()
        self.begin(0.0)

    def begin(self, now: float, due: float | None = None) -> None:
        self.now = now
        #: Timers expire up to here. It lags behind `now` while earlier mail, which might stop them, is unread.
        self.due = now if due is None else min(due, now)
        #: When the message in hand arrived, if it has been held up since.
        self.arrived: float | None = None
        self.envelopes: defaultdict[str, list[Envelope]] = defaultdict(list)
        self.records: list[CallRecord] = []

    def expired(self, slot: int, timer: str, cic: int | None = None) -> None:
        self.counts[f"expired_{timer}"] += 1
        self.history.add(slot, Kind.EXPIRED, timer, cic=cic)

    def tell(self, leg: Leg, event: Relayed, record: CallRecord | None = None) -> None:
        """Send an event to a leg's partner, if it has one."""
        if leg.partner:
            self.envelopes[leg.partner_group].append(Envelope(leg.partner, leg.id, event, record))
