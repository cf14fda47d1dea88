"""Which of a trunk group's many deadlines comes next.

Each circuit has one live entry, which is never later than its deadline. So a timer that is stopped costs nothing.
"""

from collections.abc import Callable, Iterator
from heapq import heappop, heappush

NEVER = float("inf")
#: Seconds. A group has a turn more often than this, so a stopped timer's entry is gone before it could cause one.
_LOOK_AHEAD = 0.5


def expired(timers: dict[str, float], now: float) -> str | None:
    """Take out the earliest timer that is due. Ask again after each, since its expiry may stop the others."""
    earliest = min(timers, key=timers.__getitem__, default=None)
    if earliest is None or timers[earliest] > now:
        return None
    del timers[earliest]
    return earliest


class AlarmClock:
    def __init__(self, deadline_of: Callable[[int], float]) -> None:
        self._deadline_of = deadline_of
        self._entries: list[tuple[float, int]] = []
        self._set_for: dict[int, float] = {}

    def wind(self, cic: int, deadline: float) -> None:
        if deadline < self._set_for.get(cic, NEVER):
            self._set_for[cic] = deadline
            heappush(self._entries, (deadline, cic))

    def next_wake(self) -> float:
        """No timer expires before this."""
        return self._entries[0][0] if self._entries else NEVER

    def due(self, now: float) -> Iterator[int]:
        entries = self._entries
        while entries and entries[0][0] <= now + _LOOK_AHEAD:
            when, cic = entries[0]
            if self._set_for.get(cic) != when:
                heappop(entries)
                continue
            if now < (deadline := self._deadline_of(cic)) == when:
                return
            heappop(entries)
            del self._set_for[cic]
            if deadline <= now:
                yield cic
            else:
                self.wind(cic, deadline)
