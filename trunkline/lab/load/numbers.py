"""The numbers that are dialled, and what the subscriber behind each one does.

That is a matter of the number's place in its range or list. So the end that answers knows what the end that
calls expects, though they may be in different processes.
"""

import csv
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path

from trunkline.config import values
from trunkline.config.findings import ConfigError, Finding, Mistake, quote
from trunkline.config.text import MOST_BYTES, decode, read_octets

MOST_LISTED = 1_000_000


class Habit(IntEnum):
    ANSWERS = 0
    BUSY = 1
    NEVER_ANSWERS = 2


@dataclass(frozen=True, slots=True)
class Span:
    first: int
    count: int
    digits: int

    def __len__(self) -> int:
        return self.count

    def __getitem__(self, at: int) -> str:
        return str(self.first + at).zfill(self.digits)

    def __str__(self) -> str:
        return self[0] if self.count == 1 else f"{self[0]}-{self[self.count - 1]}"


Numbers = Span | tuple[str, ...]


def _number(value: object) -> str:
    number = values.phone_number(value)
    if number.startswith("+"):
        raise ValueError(f"{quote(value)}: a plus sign is not signalled; leave it out and use `nature: international`")
    return number


def numbers(value: object) -> Numbers:
    """One number, a range, or a list of numbers."""
    if isinstance(value, list | tuple) and value:
        return tuple(dict.fromkeys(map(_number, value)))
    word = values.text(value)
    ends = re.split(" *[-\u2013] *", word)
    first, last = _number(ends[0]), _number(ends[-1])
    if len(ends) > 2 or len(first) != len(last) or first > last:
        raise ValueError(f"{quote(word)} is not a rising range of numbers of one length, like 455500000-455509999")
    return Span(int(first), int(last) - int(first) + 1, len(first))


def read_numbers(file: Path, warn: Callable[[Finding], object]) -> tuple[str, ...]:
    """One a line. Headings have no digits, and only one with several columns shows that commas divide a line."""
    try:
        lines = decode(read_octets(file, MOST_BYTES), warn).split("\n")
    except Mistake as mistake:
        raise ConfigError(str(file), [mistake.finding]) from None
    found: dict[str, None] = {}
    findings: list[Finding] = []
    divider = ""
    for at, line in enumerate(lines, 1):
        line = line.partition("#")[0]
        word = (next(csv.reader([line[:1000]], delimiter=divider)) or [""])[0] if divider else line
        word = word.strip(" \t,;\"'=")
        if not (found or findings or re.search(r"\d", line)):
            divider = next((each for each in "\t;," if each in line.strip(" \t,;")), divider)
            continue
        if not (word or re.search(r"\d", line)):
            continue
        try:
            if re.search("[\t;]", word):
                raise ValueError(f"{quote(word)} has several columns, and no heading")
            found[_number(word)] = None
        except ValueError as error:
            findings.append(Finding(at, f"{error}; the file takes one number a line, in its first column"))
    if not findings and not 0 < len(found) <= MOST_LISTED:
        findings.append(Finding(None, f"holds {len(found):,} numbers, and must hold from 1 to {MOST_LISTED:,}"))
    if findings:
        raise ConfigError(str(file), findings)
    return tuple(found)


def finder(among: Numbers, strip: int = 0, add: str = "") -> Callable[[str], int | None]:
    """A number's place, from the form in which the switch sends it on."""
    if isinstance(among, tuple):
        return {add + number[strip:]: at for at, number in enumerate(among)}.get
    length, stripped, first, count = len(add) + among.digits - strip, among[0][:strip], among.first, among.count

    def find(arrived: str) -> int | None:
        if len(arrived) != length or not arrived.startswith(add) or not (rest := arrived[len(add) :]).isdigit():
            return None
        at = int(stripped + rest) - first
        return at if 0 <= at < count else None

    return find


def blocks(count: int, weights: Sequence[float]) -> list[range]:
    """`count` places cut in proportion, with at least one for each weight that is not zero."""
    spare, total = count - sum(map(bool, weights)), sum(weights)
    cuts = [round(spare * sum(weights[:at]) / total) + sum(map(bool, weights[:at])) for at in range(len(weights) + 1)]
    return list(map(range, cuts, cuts[1:]))


class Directory:
    """The numbers that our own ends answer."""

    def __init__(self) -> None:
        self._called: list[tuple[Callable[[str], int | None], int, int, bool]] = []
        self._calling: dict[Numbers, Callable[[str], int | None]] = {}

    def __bool__(self) -> bool:
        return bool(self._called)

    def add(self, find: Callable[[str], int | None], habits: list[range], *, dialled_here: bool) -> None:
        self._called.append((find, habits[Habit.BUSY].start, habits[Habit.BUSY].stop, dialled_here))

    def add_callers(self, callers: Iterable[Numbers]) -> None:
        self._calling.update((each, finder(each)) for each in callers)

    def look_up(self, arrived: str) -> tuple[Habit, bool] | None:
        """The subscriber's habit, and whether this run is what dials the number."""
        for find, busy, silent, dialled_here in self._called:
            if (at := find(arrived)) is not None:
                return _HABITS[(at >= busy) + (at >= silent)], dialled_here
        return None

    def knows_caller(self, calling: str) -> bool:
        for find in self._calling.values():  # noqa: SIM110 - a generator would double the cost
            if find(calling) is not None:
                return True
        return False


_HABITS = tuple(Habit)
