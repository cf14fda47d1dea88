"""Which call that came out of the switch is which that went in. That gives the crossing delay, and two checks.

Calls are known by their numbers alone, which no switch drops. Several to one number are taken to keep their order.
With one worker the matcher is told at once. With several, each keeps a diary, and they are read in order of time.
"""

from bisect import bisect_right
from operator import itemgetter
from typing import Any

from trunkline.lab.load.tally import Fault, Tally

#: A call that was given up may still come out of the switch for at least this long.
_REMEMBERED = 60.0

#: The time, the event, the number and a detail. Of events at one instant, causes sort before their effects.
Entry = tuple[float, int, str, Any]
_DIALLED, _ARRIVED, _REACHED, _ENDED = range(4)


class Matcher:
    def __init__(self, tally: Tally, timeout: float) -> None:
        self.tally, self._timeout = tally, timeout
        #: By number: when each call that is inside the switch was due, and how many have come out and are not settled.
        self._inside: dict[str, list[float]] = {}
        self._out: dict[str, int] = {}
        self._given_up: set[str] = set()
        self._given_up_before: set[str] = set()
        self._forget_at = 0.0
        self._unread: list[Entry] = []

    def dialled(self, now: float, number: str, due: float) -> None:
        self._inside.setdefault(number, []).append(due)

    def arrived(self, now: float, number: str, excused: bool) -> None:
        if dues := self._inside.get(number):
            self.tally.crossing.record(now - dues.pop(0))
            if not dues:
                del self._inside[number]
            self._out[number] = self._out.get(number, 0) + 1
        elif not (excused or number in self._given_up or number in self._given_up_before):
            self.tally.note(Fault.WRONG_DIGITS, f"a call to {number} came, and none was on its way")

    def reached(self, now: float, number: str, due: float) -> None:
        """The caller has heard what only the called end can have said."""
        if not self._take_out(number):
            self._take_inside(number, due)
            self.tally.note(Fault.NEVER_ARRIVED, f"the call to {number} was answered or busy, but never came out")

    def ended(self, now: float, number: str, due: float) -> None:
        """In any other way. One that was waited for in vain counts in the delay."""
        if now >= due + self._timeout and due in self._inside.get(number, ()):
            self.tally.crossing.record(now - due)
        if not self._take_inside(number, due):
            self._take_out(number)
            return
        if now >= self._forget_at:
            self._given_up_before, self._given_up, self._forget_at = self._given_up, set(), now + _REMEMBERED
        self._given_up.add(number)

    def _take_out(self, number: str) -> bool:
        if (count := self._out.pop(number, 0)) > 1:
            self._out[number] = count - 1
        return count > 0

    def _take_inside(self, number: str, due: float) -> bool:
        if (dues := self._inside.get(number)) is None:
            return False
        dues.remove(due if due in dues else dues[0])
        if not dues:
            del self._inside[number]
        return True

    def read(self, entries: list[Entry], until: float) -> None:
        """Every diary is complete up to `until`. What is later waits for the next reading."""
        told = self.dialled, self.arrived, self.reached, self.ended
        entries = sorted(self._unread + entries)
        cut = bisect_right(entries, until, key=itemgetter(0))
        self._unread = entries[cut:]
        for now, event, number, detail in entries[:cut]:
            told[event](now, number, detail)


class Diary:
    def __init__(self) -> None:
        self.entries: list[Entry] = []

    def dialled(self, now: float, number: str, due: float) -> None:
        self.entries.append((now, _DIALLED, number, due))

    def arrived(self, now: float, number: str, excused: bool) -> None:
        self.entries.append((now, _ARRIVED, number, excused))

    def reached(self, now: float, number: str, due: float) -> None:
        self.entries.append((now, _REACHED, number, due))

    def ended(self, now: float, number: str, due: float) -> None:
        self.entries.append((now, _ENDED, number, due))
