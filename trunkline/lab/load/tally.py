"""What a generator counts and measures. Tallies add up, over time and over workers."""

from collections import Counter, defaultdict
from enum import StrEnum
from math import ceil, expm1, log1p

#: A bucket is 1% wider than the one before it, from a microsecond on.
_STEPS, _UNIT = 100, 1e6
MOST_EXAMPLES = 5


class Outcome(StrEnum):
    ANSWERED = "answered"
    BUSY = "busy"
    UNANSWERED = "unanswered"
    ABANDONED = "abandoned"
    CONGESTION = "congestion"
    NO_CIRCUIT = "no_circuit"
    REFUSED = "refused"
    TIMED_OUT = "timed_out"
    DROPPED = "dropped"
    NO_LINK = "no_link"
    TOO_LATE = "too_late"


WELL, BLOCKED, FAILED = tuple(Outcome)[:4], tuple(Outcome)[4:6], tuple(Outcome)[6:]


class Fault(StrEnum):
    WRONG_DIGITS = "wrong_digits"
    WRONG_CALLER = "wrong_caller"
    WRONG_OUTCOME = "wrong_outcome"
    NEVER_ARRIVED = "never_arrived"
    ILLEGAL_SEQUENCE = "illegal_sequence"
    MALFORMED = "malformed"
    UNKNOWN_CIRCUIT = "unknown_circuit"
    UNACKNOWLEDGED = "unacknowledged"
    HELD_CALL_LOST = "held_call_lost"
    LEFT_BUSY = "left_busy"


class Histogram:
    def __init__(self) -> None:
        self.buckets: defaultdict[int, int] = defaultdict(int)
        self.most = 0.0

    def __len__(self) -> int:
        return sum(self.buckets.values())

    def record(self, seconds: float) -> None:
        self.buckets[int(log1p(seconds * _UNIT) * _STEPS) if seconds > 0 else 0] += 1
        if seconds > self.most:
            self.most = seconds

    def add(self, other: "Histogram") -> None:
        for bucket, count in other.buckets.items():
            self.buckets[bucket] += count
        self.most = max(self.most, other.most)

    def quantile(self, share: float) -> float | None:
        """The top of the bucket, so never less than the truth."""
        wanted = max(ceil(len(self) * share - 1e-9), 1)
        for bucket in sorted(self.buckets):
            if (wanted := wanted - self.buckets[bucket]) <= 0:
                return min(expm1((bucket + 1) / _STEPS) / _UNIT, self.most)
        return None


class Tally:
    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
        #: Outcomes, faults and other events, by name.
        self.counts: defaultdict[str, int] = defaultdict(int)
        #: Of the calls that the switch refused or ended.
        self.causes: Counter[int] = Counter()
        self.examples: dict[str, list[str]] = {}
        self.crossing, self.setup, self.release, self.lag = Histogram(), Histogram(), Histogram(), Histogram()
        #: When a call last had its first reply.
        self.last_reply = 0.0

    @property
    def delays(self) -> dict[str, Histogram]:
        return {"crossing": self.crossing, "setup": self.setup, "release": self.release, "lag": self.lag}

    def total(self, names: tuple[str, ...]) -> int:
        return sum(self.counts.get(name, 0) for name in names)

    def note(self, kind: str, text: str) -> None:
        self.counts[kind] += 1
        self.keep(kind, text)

    def keep(self, kind: str, text: str) -> None:
        if len(examples := self.examples.setdefault(kind, [])) < MOST_EXAMPLES and text not in examples:
            examples.append(text)

    def add(self, other: "Tally", only: tuple[str, ...] | None = None) -> None:
        for name, count in other.counts.items():
            if only is None or name in only:
                self.counts[name] += count
                for text in other.examples.get(name, ()):
                    self.keep(name, text)
        if only is None:
            self.causes.update(other.causes)
            self.last_reply = max(self.last_reply, other.last_reply)
            for ours, theirs in zip(self.delays.values(), other.delays.values(), strict=True):
                ours.add(theirs)

    def take(self) -> "Tally":
        taken = Tally()
        taken.__dict__, self.__dict__ = self.__dict__, taken.__dict__
        return taken
