"""The far ends' part in SSUTR2's charging: the called side sends units, and the calling side acknowledges them.

Each counts in the call's entry of the ledger, and `checks` holds the call record against both counts.
"""

from collections.abc import Callable
from heapq import heappop, heappush
from math import inf

from cluster.chaos.ledger import HELD, Call, Harm, Ledger, Place
from trunkline.lab.load.dialects import Charging, Heard
from trunkline.wire.ssutr2 import HIGHEST_NUMBER

#: Seconds from an acknowledgement to the next charge. A held call's is long, since there may be thousands.
_GAP, _HELD_GAP = 0.1, 2.0
#: Charges differ in size, so that one that is lost and one that is doubled seldom cancel out.
_MOST_UNITS = 7


def _number(call: Call) -> int:
    return (call.charges - 1) % HIGHEST_NUMBER + 1


class Charges:
    def __init__(self, words: Charging, ledger: Ledger, send: Callable[[int, bytes], None], patience: float) -> None:
        self._words, self._ledger, self._send, self._patience = words, ledger, send, patience
        #: No new charge is made without it, so that a round's last one can be waited for.
        self.active = False
        #: By its circuit, each call that may be charged, and when it next is, or its charge is repeated.
        self._calls: dict[Place, tuple[Call, float]] = {}
        self._cues: list[tuple[float, Place]] = []

    # The called side

    def begin(self, place: Place, call: Call, now: float) -> None:
        self._cue(place, call, now)

    def stop(self, place: Place) -> None:
        self._calls.pop(place, None)

    def _cue(self, place: Place, call: Call, when: float) -> None:
        self._calls[place] = call, when
        heappush(self._cues, (when, place))

    def next_wake(self) -> float:
        return self._cues[0][0] if self._cues else inf

    def expire(self, now: float) -> None:
        while self.next_wake() <= now:
            when, place = heappop(self._cues)
            call, due = self._calls.get(place, (None, inf))
            if call and due == when:
                self._charge(place, call, now)

    def _charge(self, place: Place, call: Call, now: float) -> None:
        if call.units_waiting:
            self._ledger.note(Harm.MESSAGES_LOST, place, f"no acknowledgement of a charge on call {call.called}")
        elif self.active:
            call.charges += 1
            call.units_charged += call.charges % _MOST_UNITS + 1
        else:
            self._cue(place, call, now + _HELD_GAP)
            return
        self._send(place[1], self._words.charge(_number(call), call.units_waiting))
        self._cue(place, call, now + self._patience)

    def acknowledged(self, place: Place, call: Call, heard: Heard, now: float) -> None:
        """A repeated charge may be acknowledged twice."""
        if call.units_waiting and heard.number == _number(call):
            call.units_acknowledged = call.units_charged
            if place in self._calls:
                self._cue(place, call, now + (_HELD_GAP if call.script is HELD else _GAP))

    # The calling side

    def charged(self, place: Place, call: Call, heard: Heard) -> None:
        if heard.number != call.last_charge_heard:
            call.last_charge_heard = heard.number
            call.units_heard += heard.value
        self._send(place[1], self._words.receipt(heard.number))
