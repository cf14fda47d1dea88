"""A rate limit for each of many sources, in bounded memory."""

from collections import OrderedDict
from collections.abc import Hashable

#: Sources that are remembered. One more forgets the one that has been silent for longest.
MOST_SOURCES = 20_000
#: A source that has been quiet may send this many seconds' worth at once.
BURST = 2.0


class Allowance:
    def __init__(self, each_second: int) -> None:
        self._rate = each_second
        self._buckets: OrderedDict[Hashable, tuple[float, float]] = OrderedDict()

    def admits(self, source: Hashable, now: float) -> bool:
        full = self._rate * BURST
        left, then = self._buckets.pop(source, (full, now))
        left = min(full, left + max(now - then, 0.0) * self._rate)
        self._buckets[source] = left - (left >= 1), now
        if len(self._buckets) > MOST_SOURCES:
            self._buckets.popitem(last=False)
        return left >= 1
