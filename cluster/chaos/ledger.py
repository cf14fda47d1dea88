"""What the far ends saw. Both ends of a call write to one entry, which they find by its called number."""

from collections import Counter
from enum import StrEnum
from math import inf
from typing import NamedTuple

from msgspec import Struct

#: Every called number has this many digits, and then end of pulsing.
DIGITS = 9

#: A trunk group's name and a CIC.
Place = tuple[str, int]


class Harm(StrEnum):
    """What a fault can cost."""

    CALLS_REFUSED = "calls_refused"
    CALLS_LOST_IN_SET_UP = "calls_lost_in_set_up"
    CALLS_LOST_ESTABLISHED = "calls_lost_established"
    MESSAGES_LOST = "messages_lost"
    #: An initial address, address complete or answer message that came twice.
    MESSAGES_REPEATED = "messages_repeated"
    #: Any other message that the circuit's state does not explain, such as a release of an idle circuit.
    MESSAGES_STRAY = "messages_stray"
    CIRCUITS_SEIZED_TWICE = "circuits_seized_twice"
    CIRCUITS_RESET = "circuits_reset"
    CIRCUITS_STUCK = "circuits_stuck"
    RECORDS_MISSING = "records_missing"
    RECORDS_DOUBLED = "records_doubled"
    RECORDS_WRONG = "records_wrong"
    #: A call whose charge units were lost or doubled, on their way to the caller or to its record.
    CHARGES_WRONG = "charges_wrong"


class Incident(NamedTuple):
    harm: Harm
    places: tuple[Place, ...]
    detail: str


class Script(NamedTuple):
    """How the parties to a call behave. The times are seconds."""

    ring: float = 0.0
    talk: float = 0.0
    callee_hangs_up: bool = False


#: A call that stays up until it is told to clear.
HELD = Script(talk=inf)


class Call(Struct, gc=False):
    called: str
    script: Script
    placed: float
    #: The caller's circuit, and then each that the exchange chose.
    places: tuple[Place, ...]
    #: The last release on the caller's circuit may be unacknowledged, so a repeat of it could pass for a refusal.
    follows_outage: bool = False
    #: When the callee got it and, at once, sent address complete.
    arrived: float | None = None
    alerted: bool = False
    picked_up: bool = False
    #: When the caller heard the answer.
    answered: float | None = None
    #: A party ended it, as its script says.
    hung_up: bool = False
    #: The cause that the exchange first gave either end. 0 if it gave none.
    cause: int = 0
    #: It ended at one end before either party had hung up.
    dropped: bool = False
    #: TUP: no CLF followed the callee's CBK in time, so CFL or a timer may rightly be the cause in its record.
    overdue: bool = False
    #: How many far circuits it still occupies.
    legs: int = 1
    #: SSUTR2: the callee's charges, their units, and how many of those it has had acknowledged.
    charges: int = 0
    units_charged: int = 0
    units_acknowledged: int = 0
    #: The units that the caller's exchange has taken, and the number of the message with the last of them.
    units_heard: int = 0
    last_charge_heard: int = 0

    @property
    def units_waiting(self) -> int:
        return self.units_charged - self.units_acknowledged

    @property
    def completed(self) -> bool:
        return self.hung_up and self.answered is not None and not self.dropped


class Ledger:
    def __init__(self) -> None:
        self.calls: dict[str, Call] = {}
        self.completed = 0
        #: The calls that were due and not placed, by the reason.
        self.unplaced: Counter[str] = Counter()
        self._ended: dict[str, Call] = {}
        self._incidents: list[Incident] = []

    def open(self, prefix: str, script: Script, place: Place, now: float) -> Call:
        called = prefix + str(len(self.calls)).zfill(DIGITS - len(prefix))
        self.calls[called] = call = Call(called, script, now, (place,))
        return call

    def leave(self, call: Call) -> None:
        """One far circuit is free of the call."""
        call.legs -= 1
        if not call.legs:
            self._ended[call.called] = call
            self.completed += call.completed

    def note(self, harm: Harm, place: Place, detail: str) -> None:
        self._incidents.append(Incident(harm, (place,), detail))

    def take(self) -> tuple[list[Call], list[Incident]]:
        """The calls that have ended since the last time, and what was seen on the circuits."""
        taken = list(self._ended.values()), self._incidents
        self._ended, self._incidents = {}, []
        return taken
