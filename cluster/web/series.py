"""The last hour of traffic, so that a fresh page has a past. A file carries it over the restart that a reload makes."""

import struct
from collections import deque
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import msgspec

from cluster.snapshot import GroupState, Snapshot
from trunkline.calls.figures import ANSWERS, ATTEMPTS, OCCUPANCY

FILE_NAME = "console-series"
STEP, SPAN = 5.0, 3600.0
#: Counts that are further apart than this make a gap, and not an average over an outage.
_LONGEST_STEP = 4 * STEP
_COUNTERS = OCCUPANCY, f"{ATTEMPTS}in", f"{ANSWERS}in", f"{ATTEMPTS}out", f"{ANSWERS}out"
#: Erlangs, attempts and answers. Packed, an hour of 1,000 trunk groups takes 9 MB.
_FIGURES = struct.Struct("<fII")


class Point(NamedTuple):
    """What happened in the `seconds` before `time`."""

    time: float
    seconds: float
    erlangs: float
    attempts: int
    answers: int


class _Sample(msgspec.Struct, array_like=True):
    time: float
    seconds: float
    #: Those of the whole exchange come first, under an empty name.
    names: list[str]
    figures: bytes


class _Saved(msgspec.Struct, array_like=True):
    samples: list[_Sample]
    last: dict[str, tuple[int, int, int, int, int]]
    last_at: float


class Series:
    def __init__(self) -> None:
        self._samples: deque[_Sample] = deque(maxlen=int(SPAN / STEP))
        self._last: dict[str, list[int]] = {}
        self._last_at = 0.0

    def add(self, snapshot: Snapshot) -> None:
        seconds, self._last_at = snapshot.when - self._last_at, snapshot.when
        last, self._last = self._last, {group.name: _counts(group) for group in snapshot.groups}
        if not 0 < seconds <= _LONGEST_STEP:
            return
        grown = {name: _growth(last.get(name, now), now) for name, now in self._last.items()}
        held, attempts, answers = (sum(each[at] for each in grown.values()) for at in range(3))
        rows = [(held, attempts, answers)]  # a call comes in once, and may go out several times
        rows += ((held, came + went, taken + reached) for held, came, taken, went, reached in grown.values())
        figures = b"".join(_FIGURES.pack(held / 1000 / seconds, *counts) for held, *counts in rows)
        self._keep(_Sample(snapshot.when, seconds, ["", *grown], figures))

    def _keep(self, sample: _Sample) -> None:
        if self._samples and self._samples[-1].names == sample.names:
            sample.names = self._samples[-1].names
        self._samples.append(sample)

    def points(self, group: str = "") -> list[Point]:
        found = []
        for sample in self._samples:
            if sample.time > self._last_at - SPAN and group in sample.names:
                erlangs, *counts = _FIGURES.unpack_from(sample.figures, sample.names.index(group) * _FIGURES.size)
                found.append(Point(round(sample.time, 1), round(sample.seconds, 2), round(erlangs, 2), *counts))
        return found

    def save(self, file: Path) -> None:
        """Charts are only a help, so a file that cannot be written or read costs nothing but them."""
        with suppress(OSError):
            file.write_bytes(msgspec.msgpack.encode((list(self._samples), self._last, self._last_at)))

    def load(self, file: Path) -> None:
        with suppress(OSError, msgspec.DecodeError, UnicodeError):
            saved = msgspec.msgpack.decode(file.read_bytes(), type=_Saved)
            self._last, self._last_at = {name: list(counts) for name, counts in saved.last.items()}, saved.last_at
            for sample in saved.samples:
                if len(sample.figures) == len(sample.names) * _FIGURES.size:
                    self._keep(sample)


def _counts(group: GroupState) -> list[int]:
    return [group.counters[name] for name in _COUNTERS]


def _growth(before: list[int], now: list[int]) -> list[int]:
    """A store that has lost data counts from less."""
    return [max(new - old, 0) for old, new in zip(before, now, strict=True)]
