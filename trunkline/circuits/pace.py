"""How fast resets go out. A system with no group reset could otherwise send thousands at once.

None of this is stored: a request that waits has no deadline, so a new owner queues it again.
"""

from collections.abc import Iterator

from trunkline.calls.clock import NEVER


class Pace:
    def __init__(self, rate: int) -> None:
        """`rate` is in messages a second. 0 sets no limit."""
        self._rate, self._sent, self._until = rate, 0, 0.0
        #: The circuits whose requests wait, in their order.
        self.waiting: dict[int, None] = {}

    def carry_on(self, before: "Pace") -> None:
        self._sent, self._until, self.waiting = before._sent, before._until, before.waiting

    def next_wake(self) -> float:
        return self._until if self.waiting else NEVER

    def _has_room(self, now: float) -> bool:
        if now >= self._until:
            self._sent, self._until = 0, now + 1
        return not self._rate or self._sent < self._rate

    def admits(self, cic: int, now: float) -> bool:
        """If not, the circuit joins the queue."""
        if self.waiting or not self._has_room(now):
            self.waiting[cic] = None
        return cic not in self.waiting

    def spend(self) -> None:
        self._sent += 1

    def next_in_line(self, now: float) -> Iterator[int]:
        while self.waiting and self._has_room(now):
            cic = next(iter(self.waiting))
            del self.waiting[cic]
            yield cic
