"""Periods of the week, as in "Mon-Fri 18:00-08:00", "Sat-Sun" or "12:00-14:00"."""

import re
from functools import lru_cache
from typing import NamedTuple

DAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_DAY = 24 * 60
_DASH = " *[-\u2013] *"
_PERIOD = re.compile(rf"(?:([a-z]+)(?:{_DASH}([a-z]+))?)? *(?:(\d?\d):([0-5]\d){_DASH}(\d?\d):([0-5]\d))?", re.ASCII)


class Period(NamedTuple):
    #: The days on which it begins, with Monday as 0.
    first_day: int
    last_day: int
    #: Minutes after midnight. An end before the start is on the next day.
    start: int
    end: int

    def covers(self, weekday: int, minute: int) -> bool:
        days_since_first = (weekday - self.first_day - (minute < self.start)) % 7
        length = (self.end - self.start) % _DAY or _DAY
        return days_since_first <= (self.last_day - self.first_day) % 7 and (minute - self.start) % _DAY < length

    def __str__(self) -> str:
        days = "-".join(DAYS[day] for day in dict.fromkeys((self.first_day, self.last_day)))
        hours = "-".join(f"{minute // 60:02}:{minute % 60:02}" for minute in (self.start, self.end))
        return days if (self.start, self.end) == (0, _DAY) else f"{days} {hours}"


def _day(word: str) -> int | None:
    return next((day for day, name in enumerate(_NAMES) if len(word) >= 3 and name.startswith(word)), None)


@lru_cache(1024)
def period(text: str) -> Period:
    if text.strip() and (parts := _PERIOD.fullmatch(text.casefold())):
        first, last = _day(parts[1] or "mon"), _day(parts[2] or parts[1] or "sun")
        start, end = (int(parts[at]) * 60 + int(parts[at + 1]) for at in (3, 5)) if parts[3] else (0, _DAY)
        if first is not None and last is not None and start < _DAY and end <= _DAY and start != end:
            return Period(first, last, start, end)
    raise ValueError(f"{text[:60]!r} is not a period like 'Mon-Fri 18:00-08:00', 'Sat-Sun' or '12:00-14:00'")
