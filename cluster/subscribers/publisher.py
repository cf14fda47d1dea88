"""The thread of `trunkline run` that keeps the store's copy of the subscribers. Nothing else writes that copy.

Profiles go first, a few at a time, so that no call waits for the store. Then one transaction changes the directory,
tells the trunk groups and sets the revision. Whenever the copy is not as it was left, all is published again.
"""

import logging
import os
import threading
import time
from collections.abc import Iterable
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Any

import redis

from actors.store import Store
from actors.subscribers import ALL, CAME, FORMAT, GONE
from cluster.failure import Failure
from cluster.subscribers import precedence
from cluster.subscribers.database import FILE_NAME, Database
from trunkline import logs, mail, sql
from trunkline.calls.directory import Directory
from trunkline.config import Config
from trunkline.mail import Renumbered

_LOOK = 0.05
#: The same while there has never been a subscriber.
_FIRST_LOOK = 0.25
#: Between two tries that fail, and between two samples of the copy.
_PAUSE = 1.0
#: So long a silence of a database server is an alarm.
_PATIENCE = 10.0
#: Profiles in one command, which then takes the store a fraction of a millisecond.
_CHUNK = 200
#: With more numbers than this come or gone, the directory is written whole.
_MOST_MARKS = 1000
#: A larger directory is checked by its length alone.
_MOST_COMPARED = 4000

log = logging.getLogger("trunkline")


class Publisher(threading.Thread):
    def __init__(self, store: Store, config: Config) -> None:
        super().__init__(name="publisher", daemon=True)
        self._store, self._stopping = store, threading.Event()
        self._client: Any = store.client()
        self._home, self._in_file = sql.home(config.exchange), precedence.file_profiles(config)
        self.address(config)
        self._following = threading.Lock()
        #: What the store was given: the revision, or None while that is in doubt, and the directory's fields.
        self._revision: int | None = None
        self._fields: dict[bytes, bytes] = {}
        self._directory = Directory()
        #: Whether a trunk group may know any number.
        self._told = False
        #: The inode of the database that is open, or -1. A file that takes its place is opened in its turn.
        self._opened: int | None = -1
        self._sample_at, self._cursor = 0.0, 0
        self.count, self.failing = 0, False
        try:
            self._open()
            self._look()
            if unlike := self._database.unlike_the_file():
                log.info("later changes stand in place of %d of the exchange file's subscribers", unlike)
        except sql.Away:
            pass  # calls go by the store's copy, and the thread keeps trying
        except BaseException:
            self._close()
            raise

    def address(self, config: Config) -> None:
        """These trunk groups are to be told of changes."""
        self._mailboxes = [self._store.group(name).mailbox for name in config.group_names]

    def follow(self, config: Config, *, dry_run: bool) -> tuple[list[str], list[str], list[str]]:
        """From any thread: save the file's edits. It gives the numbers whose entries are new, changed and gone."""
        in_file = precedence.file_profiles(config)
        try:
            return self._follow(in_file, dry_run)
        except sql.Away:
            if in_file != self._in_file:
                raise
            return [], [], []  # routes may still change

    def _follow(self, in_file: dict[str, bytes], dry_run: bool) -> tuple[list[str], list[str], list[str]]:
        with self._following, closing(Database(self._home, create=bool(in_file) and not dry_run)) as database:
            with database.transaction():
                applied, edits = database.file_entries(), precedence.edits(database, in_file)
                precedence.within_limit(precedence.count_after(database, edits))
            if not dry_run:
                if edits:
                    with database.transaction(write=True):
                        precedence.apply(database, in_file)
                self._in_file = in_file
        present = sorted(number for number, row in edits.items() if row)
        gone = sorted(edits.keys() - present)
        return [each for each in present if each not in applied], [each for each in present if each in applied], gone

    def _inode(self) -> int | None:
        try:
            return os.stat(self._home / FILE_NAME).st_ino if isinstance(self._home, Path) else None
        except OSError:
            return None

    def _open(self) -> None:
        """An exchange that has never had a subscriber has no file of them."""
        inode = self._inode()
        if isinstance(self._home, Path):
            database = Database(self._home, create=bool(self._in_file))
        else:
            database = Database(self._home, create=True, patience=_PATIENCE)
        try:
            if precedence.edits(database, self._in_file):
                with database.transaction(write=True):
                    precedence.apply(database, self._in_file)
        except BaseException:
            database.close()
            raise
        self._database, self._revision = database, None
        # A file that is being made has its inode before it has its tables.
        self._opened = None if not database.exists else self._inode() if self._in_file else inode

    def _close(self) -> None:
        if self._opened != -1:
            self._opened = -1
            self._database.close()

    def run(self) -> None:
        while not self._stopping.wait(_PAUSE if self.failing else _LOOK if self._revision != 0 else _FIRST_LOOK):
            try:
                if self._inode() != self._opened:
                    self._close()
                    with self._following:  # or it might apply the last file over the new one
                        self._open()
                self._look()
            except (sql.Error, redis.ResponseError, Failure) as error:
                if not self.failing:
                    logs.raise_alarm("subscribers_stale", f"changes to subscribers cannot reach the calls: {error}")
                self.failing = True
            except redis.RedisError:
                pass  # `run` reports a store that is away
            else:
                if self.failing:
                    logs.clear_alarm("subscribers_stale", "changes to subscribers reach the calls again")
                self.failing = False

    def stop(self) -> None:
        self._stopping.set()
        if self.is_alive():
            self.join()
        self._close()
        self._client.close()

    def _look(self) -> None:
        with self._database.transaction():
            revision, self.count = self._database.state()
            last = self._revision
            if last == revision == 0 and not self._told:
                return
            if last is not None and not self._whole(sample=last == revision):
                last = None
            if last == revision:
                return
            touched = None if last is None else self._database.touched_since(last)
            self._revision = None
            # Watching also keeps to one connection, so a store that restarts in mid-publish is noticed.
            with self._client.pipeline() as batch:
                batch.watch(self._store.revision)
                news = self._publish_all(batch) if touched is None else self._publish(batch, sorted(touched))
                for mailbox in self._mailboxes if news else ():
                    batch.xadd(mailbox, {"m": mail.pack([news])[0]})
                    self._told = True
                if revision:
                    batch.set(self._store.revision, revision)
                else:
                    batch.unlink(self._store.revision)
                batch.execute(raise_on_error=False)  # a damaged mailbox is for its owner to mend
            self._revision = revision

    def _whole(self, *, sample: bool) -> bool:
        store = self._store
        with self._client.pipeline(transaction=False) as batch:
            batch.get(store.revision).hlen(store.profiles).hlen(store.directory).hstrlen(store.directory, ALL)
            revision, *sizes = batch.execute(raise_on_error=False)
        if revision != (b"%d" % self._revision if self._revision else None):
            return False
        if sizes != [len(self._directory), len(self._fields), len(self._fields.get(ALL, b""))]:
            return False
        return not (sample and self.count) or time.monotonic() < self._sample_at or self._sample_is_right()

    def _sample_is_right(self) -> bool:
        """Damage that keeps every size is found by going round the copy."""
        self._sample_at = time.monotonic() + _PAUSE
        self._cursor, profiles = self._client.hscan(self._store.profiles, self._cursor, count=_CHUNK)
        kept = self._database.find(number.decode(errors="replace") for number in profiles)
        if profiles != {row.number.encode(): FORMAT + row.profile for row in kept}:
            return False
        return self.count > _MOST_COMPARED or bool(self._client.hgetall(self._store.directory) == self._fields)

    def _publish_all(self, batch: Any) -> Renumbered | None:
        """The new profiles take the old ones' place in one step, so no call misses one that it should have."""
        store, staged = self._store, f"{self._store.profiles}:next"
        stale = batch.exists(store.profiles, store.directory)
        batch.unlink(staged)
        _send(batch, staged, ((row.number, row.profile) for row in self._database.rows()))
        self._directory, self._fields = Directory.of(self._database.numbers()), {}
        self._begin(batch, staged)
        batch.unlink(store.profiles, store.directory)
        if self._directory:
            batch.rename(staged, store.profiles)
            self._compact(batch)
        return Renumbered(reread=True) if self._directory or stale or self._told else None

    def _publish(self, batch: Any, touched: list[str]) -> Renumbered | None:
        profiles, absent = self._store.profiles, []
        came = 0
        for at in range(0, len(touched), _CHUNK):
            chunk = touched[at : at + _CHUNK]
            found = {row.number: row.profile for row in self._database.find(chunk)}
            came += _send(batch, profiles, found.items())
            if missing := [number for number in chunk if number not in found]:
                batch.hdel(profiles, *missing)
                absent += missing
        gone = len(self._directory) + came - self.count
        if len(self._fields) + came + gone > _MOST_MARKS:
            self._directory = Directory.of(self._database.numbers())
            self._begin(batch, profiles)
            batch.unlink(self._store.directory)
            self._compact(batch)
            return Renumbered(reread=True)
        present = set(touched).difference(absent) if came else ()
        added = tuple(sorted(number for number in present if number not in self._directory))
        removed = tuple(number for number in absent if number in self._directory)
        self._directory.change(added, removed)
        self._begin(batch, profiles)
        if not added and not removed:
            return None
        marks = {} if self._fields else {ALL: FORMAT}
        marks |= {number.encode(): CAME for number in added} | {number.encode(): GONE for number in removed}
        self._fields |= marks
        batch.hset(self._store.directory, mapping=marks)
        return Renumbered(added, removed)

    def _begin(self, batch: Any, profiles: str) -> None:
        """Start the transaction, if the store still has every profile that it was sent."""
        batch.watch(profiles)
        if batch.hlen(profiles) != len(self._directory):
            raise redis.WatchError("the store lost subscribers while they were being written")
        batch.multi()

    def _compact(self, batch: Any) -> None:
        self._fields = {ALL: FORMAT + self._directory.octets}
        batch.hset(self._store.directory, mapping=self._fields)


def _send(batch: Any, key: str, profiles: Iterable[tuple[str, bytes]]) -> int:
    """How many of them were new to the store."""
    rest, new = iter(profiles), 0
    while chunk := {number: FORMAT + profile for number, profile in islice(rest, _CHUNK)}:
        new += batch.hset(key, mapping=chunk)
    return new
