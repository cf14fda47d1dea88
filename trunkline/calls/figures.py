"""The counts that make metrics. They are counters like any other, and a colon in the name sets them apart."""

from bisect import bisect_left
from collections import Counter

#: Legs by direction, `in` or `out`. A cause's counter has the direction and then the Q.850 value.
ATTEMPTS, ANSWERS, CAUSES = "attempts:", "answers:", "causes:"
#: SSUTR2's irrational messages, by what is wrong with them.
IRRATIONAL = "irrational:"
#: The sum of all legs' lifetimes so far. Its rate is the traffic in erlangs.
OCCUPANCY = "occupancy:milliseconds"


class Histogram:
    """A counter for each bucket, named by its upper bound in seconds, and one for the sum in microseconds."""

    def __init__(self, name: str, *bounds: float) -> None:
        self.name, self.bounds = name, (*bounds, float("inf"))
        self.buckets, self.sum = [f"{name}:{bound:g}" for bound in self.bounds], f"{name}:sum"

    def observe(self, counts: Counter[str], seconds: float) -> None:
        seconds = max(seconds, 0.0)  # the two times may be from different machines
        counts[self.buckets[bisect_left(self.bounds, seconds)]] += 1
        counts[self.sum] += int(seconds * 1e6)


_SHORT = 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5
SETUP_DELAY = Histogram("setup", *_SHORT[2:], 10, 30)
MAILBOX_AGE = Histogram("mailbox", *_SHORT)


def service_delay(service: str) -> Histogram:
    return Histogram(f"service_{service}", *_SHORT)
