"""Reading and changing subscribers, for the commands and the API. Any thread of any process may do it.

Numbers are given in their stored form, which `Registry.number` finds. Every error is a `Failure`, but for the
`BadProfile` of an `update`.
"""

import heapq
import json
import time
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple

import redis
from google.protobuf.message import DecodeError

from actors.store import Store
from cluster.failure import Failure, Misuse
from cluster.subscribers import precedence
from cluster.subscribers.database import SCHEMA, Database, Row
from trunkline import sql
from trunkline.config import Config, values
from trunkline.config.profiles import read_message
from trunkline.v1.subscribers_pb2 import Subscriber

#: The first subscriber starts processes.
LIVE_PATIENCE = 60.0


class Source(StrEnum):
    """Who last changed a subscriber."""

    FILE = precedence.FILE
    COMMAND = "command"
    IMPORT = "import"
    API = "api"
    SUBSCRIBER = "subscriber"


class Unknown(Misuse):
    def __init__(self, number: str) -> None:
        super().__init__(f"there is no subscriber {number}")


class DatabaseAway(Failure):
    pass


class NotLive(Failure):
    def __init__(self, why: str) -> None:
        super().__init__(f"the change is saved, but is not live yet: {why}")


class Entry(NamedTuple):
    subscriber: Subscriber
    source: str


@dataclass(slots=True)
class Outcome:
    added: list[str] = field(default_factory=list)
    changed: list[str] = field(default_factory=list)
    removed: list[str] = field(default_factory=list)
    unchanged: int = 0


#: From a number and its present profile, if it has one, to its next.
Revise = Callable[[str, Subscriber | None], Subscriber | None]


class _View:
    """The database as it is once the file's edits are applied."""

    def __init__(self, database: Database, edits: dict[str, Row | None]) -> None:
        self.database, self._edits = database, edits

    def count(self) -> int:
        return precedence.count_after(self.database, self._edits)

    def find(self, numbers: Collection[str]) -> Iterator[Row]:
        yield from (row for number, row in self._edits.items() if row and number in numbers)
        yield from self.database.find(number for number in numbers if number not in self._edits)

    def profiles(self, numbers: Collection[str]) -> dict[str, bytes | None]:
        found: dict[str, bytes | None] = dict.fromkeys(numbers)
        found.update(row[:2] for row in self.find(found.keys()))
        return found

    def rows(self, prefix: str = "", after: str = "") -> Iterator[Row]:
        edited = (row for row in self._edits.values() if row and row.number.startswith(prefix) and row.number > after)
        stored = (row for row in self.database.rows(prefix, after) if row.number not in self._edits)
        return heapq.merge(sorted(edited), stored)


class Registry:
    def __init__(self, config: Config, *, follow_file: bool = False) -> None:
        """`follow_file` lets edits of the exchange file count at once, which is right while no exchange runs."""
        self._exchange, self._store = config.exchange, Store(config)
        self.country_code = config.exchange.country_code
        self._in_file = precedence.file_profiles(config) if follow_file else None

    def number(self, written: str) -> str:
        """Raises `ValueError` for what is no telephone number."""
        return values.at_home(values.phone_number(written), self.country_code)

    def prefix(self, written: str) -> str:
        """The same for the start of a number, which may be empty."""
        if written.strip() in ("", "+"):
            return written.strip()
        return "" if (prefix := self.number(written)) == f"+{self.country_code}" else prefix

    @contextmanager
    def _view(self, *, write: bool = False) -> Iterator[_View]:
        home = sql.home(self._exchange)
        try:
            with closing(Database(home, create=write)) as database, database.transaction(write=write):
                if write and self._in_file is not None:
                    precedence.apply(database, self._in_file)
                unapplied = {} if write or self._in_file is None else precedence.edits(database, self._in_file)
                yield _View(database, unapplied)
        except (sql.Error, DecodeError) as error:
            failure = DatabaseAway if isinstance(error, sql.Away) else Failure
            raise failure(f"cannot use the subscribers in {sql.place(home, SCHEMA)}: {error}") from None

    def get(self, number: str) -> Entry | None:
        return next(iter(self.get_many([number]).values()), None)

    def get_many(self, numbers: Iterable[str]) -> dict[str, Entry]:
        """Those that exist."""
        wanted = dict.fromkeys(numbers)
        with self._view() as view:
            found = {row.number: _entry(row) for row in view.find(wanted)}
            return {number: found[number] for number in wanted if number in found}

    def entries(self, prefix: str = "", after: str = "") -> Iterator[Entry]:
        """In the order of their numbers, and as they were at the first."""
        with self._view() as view:
            yield from map(_entry, view.rows(prefix, after))

    def put(self, subscribers: Iterable[Subscriber], source: Source, *, dry_run: bool = False) -> Outcome:
        """Add subscribers, or replace their profiles. They come checked from `trunkline.config.profiles`."""
        by_number = {subscriber.number: subscriber for subscriber in subscribers}
        return self.revise(by_number, lambda number, _: by_number[number], source, dry_run=dry_run)

    def remove(self, numbers: Iterable[str]) -> Outcome:
        """One that is `Unknown` refuses them all."""

        def removed(number: str, present: Subscriber | None) -> None:
            if present is None:
                raise Unknown(number)

        return self.revise(dict.fromkeys(numbers), removed, Source.COMMAND)

    def update(
        self, number: str, change: Callable[[Subscriber], Subscriber], source: Source = Source.SUBSCRIBER
    ) -> Subscriber:
        """Replace a profile with what `change` makes of it, checked. It is asked again if another writer was first."""
        results = []

        def changed(_: str, present: Subscriber | None) -> Subscriber:
            if present is None:
                raise Unknown(number)
            results.append(read_message(change(present), self.country_code))
            if results[-1].number != number:
                raise Misuse(f"the number of {number} cannot be changed; remove it, and add the other")
            return results[-1]

        self.revise([number], changed, source)
        return results[-1]

    def revise(
        self, numbers: Collection[str], revise: Revise, source: Source, *, dry_run: bool = False, only: bool = False
    ) -> Outcome:
        """Change these numbers in one transaction. `only` removes every other.

        The work is done before other writers are locked out, and again for a number that one of them has changed.
        """
        precedence.within_limit(len(numbers))

        def revised(number: str, before: bytes | None) -> bytes | None:
            after = revise(number, None if before is None else Subscriber.FromString(before))
            return None if after is None else after.SerializeToString()

        with self._view() as view:
            before = view.profiles(numbers)
            after = {number: revised(number, profile) for number, profile in before.items()}
            outcome, _ = _compare(view, before, after, only)
        if dry_run:
            return outcome
        with self._view(write=True) as view:
            for number, profile in view.profiles(numbers).items():
                if profile != before[number]:
                    before[number], after[number] = profile, revised(number, profile)
            outcome, count = _compare(view, before, after, only)
            rows = [Row(number, new, source.value) for number, new in after.items() if new and new != before[number]]
            view.database.write(rows, outcome.removed, count)
        return outcome

    def running(self) -> bool:
        """Whether the exchange is. A store of the operator's own that does not answer raises `Failure`."""
        try:
            with self._store.client() as client:
                return bool(client.exists(self._store.running))
        except (redis.RedisError, OSError, ValueError, TypeError) as error:
            if self._exchange.redis or isinstance(error, redis.TimeoutError):
                raise Failure(f"cannot reach {self._store}: {error}") from None
            return False

    def wait_until_live(self, patience: float = LIVE_PATIENCE) -> bool:
        """Until the next call meets all that has been saved. False, at once, if the exchange is not running."""
        with self._view() as view:
            revision, count = view.database.state()
        deadline = time.monotonic() + patience
        try:
            if not self.running():
                return False
        except Failure as failure:
            raise NotLive(str(failure)) from None
        with self._store.client() as client:
            while why := self._not_live(client, revision, count):
                if time.monotonic() > deadline:
                    raise NotLive(why)
                time.sleep(0.01)
        return True

    def _not_live(self, client: Any, revision: int, count: int) -> str | None:
        try:
            published, condition = client.mget(self._store.revision, self._store.condition)
            if int(published or 0) < revision:
                return "the exchange has not read it; see its log"
            if count and not json.loads(condition or "{}").get("lines_ready"):
                return "the exchange is still starting its lines"
        except (redis.RedisError, ValueError) as error:
            return f"cannot use {self._store}: {error}"
        return None


def _entry(row: Row) -> Entry:
    return Entry(Subscriber.FromString(row.profile), row.source)


def _compare(
    view: _View, before: dict[str, bytes | None], after: dict[str, bytes | None], only: bool
) -> tuple[Outcome, int]:
    """Also how many subscribers there would be."""
    outcome = Outcome(removed=[row.number for row in view.rows() if row.number not in after] if only else [])
    for number, new in after.items():
        if new == before[number]:
            outcome.unchanged += 1
        else:
            (outcome.removed if new is None else outcome.changed if before[number] else outcome.added).append(number)
    return outcome, precedence.within_limit(view.count() + len(outcome.added) - len(outcome.removed))
