"""Call records as an operator asks for them: filtered, and as what JSON can hold."""

import re
import time
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, Self

from msgspec import convert
from msgspec.structs import asdict, astuple

from actors import records
from cluster import naming
from cluster.failure import Failure, Misuse
from trunkline import sql
from trunkline.calls.records import CallRecord
from trunkline.config.findings import quote
from trunkline.config.model import Exchange

FIELDS = (*CallRecord.__struct_fields__, "seconds")
_SPANS = {"s": 1, "sec": 1, "m": 60, "min": 60, "h": 3600, "d": 86400, "day": 86400, "days": 86400}
_DAY = 86400


class NoRecords(Failure):
    """No exchange has run on the state folder, or the database, yet."""


@dataclass(frozen=True, slots=True)
class Filter:
    """A record must meet all that is set."""

    #: The call started at `since` or later, and before `until`. Seconds since the epoch.
    since: float | None = None
    until: float | None = None
    #: The calling, the called or the sent number starts with one of these.
    numbers: tuple[str, ...] = ()
    #: It came or left by this trunk group, which the exchange file need not have any more.
    group: str = ""
    causes: tuple[int, ...] = ()
    call: str = ""

    @classmethod
    def parse(
        cls,
        exchange: Exchange,
        *,
        since: str = "",
        until: str = "",
        number: str = "",
        group: str = "",
        cause: str = "",
        call: str = "",
    ) -> Self:
        """From what a person has typed. A mistake raises `Misuse`."""
        now = time.time()
        start, end = (_moment(name, text, now) if text else None for name, text in (("since", since), ("until", until)))
        if start is not None and end is not None and start >= end:
            raise Misuse(f"since, {iso_time(start)}, is not before until, {iso_time(end)}")
        for name, text in (("group", group), ("call", call)):
            if not text.isprintable():
                raise Misuse(f"{name}: {quote(text)} is not printable")
        numbers = naming.number_starts(number, exchange.country_code) if number else ()
        return cls(start, end, numbers, group, _causes(cause), call)

    def condition(self) -> tuple[str, list[object]]:
        """As SQL, with its parameters."""
        terms: list[tuple[str, tuple[object, ...]]] = [("TRUE", ())]
        terms += [("started >= ?", (self.since,))] * (self.since is not None)
        terms += [("started < ?", (self.until,))] * (self.until is not None)
        terms += [("call = ?", (self.call,))] * bool(self.call)
        terms += [("? IN (in_group, out_group)", (self.group,))] * bool(self.group)
        terms += [(f"cause IN ({sql.marks(self.causes)})", self.causes)] * bool(self.causes)
        if self.numbers:
            either = [f"{column} >= ? AND {column} < ?" for column in ("calling", "called", "sent")] * len(self.numbers)
            bounds = tuple(bound for start in self.numbers for bound in (start, f"{start}~") * 3)
            terms.append((f"({' OR '.join(either)})", bounds))
        return " AND ".join(text for text, _ in terms), [value for _, given in terms for value in given]


def _moment(name: str, text: str, now: float) -> float:
    """A time with no zone is in UTC, as the records are shown. A date alone stands for its whole day."""
    word = text.strip()
    if (ago := re.fullmatch(r"([0-9]{1,4}(?:\.[0-9]{1,3})?) *([a-z]+)(?: ago)?", word.casefold())) and ago[2] in _SPANS:
        return now - float(ago[1]) * _SPANS[ago[2]]
    try:
        moment = datetime.fromisoformat(word.upper())
        seconds = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
        seconds += _DAY * (name == "until" and len(word) <= len("2001-09-09"))
        iso_time(seconds)
    except (ValueError, OverflowError):
        like = "2001-09-09T01:46, 2001-09-09, or 10min, 2h or 7d for so long ago"
        raise Misuse(f"{name}: {quote(text)} is not a time like {like}") from None
    return seconds


def _causes(text: str) -> tuple[int, ...]:
    words = text.replace(",", " ").split()
    if not all(re.fullmatch("[0-9]{1,3}", word) and int(word) <= 127 for word in words):
        raise Misuse(f"cause: {quote(text)} is not a Q.850 cause up to 127, or several like 34,42")
    return tuple(dict.fromkeys(map(int, words)))


def read(exchange: Exchange, last: int | None = None, only: Filter | None = None) -> Iterator[dict[str, Any]]:
    """In the order of their writing. `last` counts those that pass the filter."""
    home = sql.home(exchange)
    try:
        for record in records.read(home, last, *(only or Filter()).condition()):
            yield _plain(convert(astuple(record), CallRecord, strict=False))  # SQLite lets any column hold anything
    except sql.Missing as missing:
        raise NoRecords(f"exchange {exchange.name} is not running and has no call records: {missing}") from None
    except (sql.Error, ValueError, OverflowError, OSError) as error:
        raise Failure(f"cannot read the call records in {sql.place(home, records.SCHEMA)}: {error}") from None


def iso_time(seconds: float | None) -> str | None:
    if seconds is None:
        return None
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def _plain(record: CallRecord) -> dict[str, Any]:
    fields = asdict(record)
    fields |= {key: iso_time(fields[key]) for key in ("started", "alerted", "answered", "ended")}
    fields["seconds"] = round(max(record.ended - record.answered, 0), 3) if record.answered else 0
    return fields
