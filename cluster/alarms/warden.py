"""The thread of `trunkline run` that takes in every alarm, writes the database, and tells the store what stands.

A bulletin leaves the store only after the database has it. While that is full or away, alarms go on in memory.
"""

import logging
import threading
import time
from collections import deque
from contextlib import suppress
from typing import Any

import msgspec
import redis

from actors import bulletins
from actors.bulletins import Change
from actors.store import GROUP, LINK, Store
from cluster.alarms import watch
from cluster.alarms.archive import SCHEMA, Archive
from cluster.alarms.register import MERGED, Register, lasts
from cluster.alarms.sentry import Sentry
from cluster.failure import Failure
from trunkline import logs, sql
from trunkline.config import Config
from trunkline.mail import Unreadable

_ROUND, _LOOK = 0.25, 0.5
#: What stands is in the store for this long after `run` has last said so.
_LEASE = 5.0
_MOST_ENTRIES = 2000
#: Past this many bulletins that a full disk keeps in the store, the register's memory must do.
_MOST_UNSAVED = 10_000
_ACTORS = f"{GROUP} ", f"{LINK} "


class _Ear(logging.Handler):
    """It hears `logs.raise_alarm` and `logs.clear_alarm` on any thread."""

    def __init__(self) -> None:
        super().__init__()
        self.heard: deque[tuple[str, Change, float]] = deque()

    def emit(self, record: logging.LogRecord) -> None:
        if name := getattr(record, "alarm", ""):
            change = Change(name, record.levelno >= logging.ERROR, text=bulletins.shortened(record.getMessage()))
            self.heard.append((vars(record)["source"], change, record.created))


class Warden(threading.Thread):
    def __init__(self, store: Store, config: Config) -> None:
        super().__init__(name="alarms", daemon=True)
        #: The settings in force, and whether the exchange has started. `run` keeps both up to date.
        self.config, self.ready = config, False
        home, self._register, self._stopping = sql.home(config.exchange), Register(), threading.Event()
        self._unsaved: list[bytes] = []
        #: Until the database has been read, which a server that is away puts off: all that was heard meanwhile.
        self._early: deque[tuple[str, Change, float]] | None = deque(maxlen=_MOST_UNSAVED)
        self._began = time.time()
        try:
            self._archive = Archive(home)
            with suppress(sql.Away):
                self._load()
            away = self._early is not None
            self._sentry = Sentry(home, self._stopping, away=away) if isinstance(home, sql.Server) else None
        except sql.Error as error:
            raise Failure(f"cannot use the alarms in {sql.place(home, SCHEMA)}: {error}") from None
        self._client: Any = store.client()
        self._store, self._ear = store, _Ear()
        self._leases, self._services = watch.Leases(store, self._client), watch.Services()
        self._look_at, self._settled = 0.0, False
        self._failing, self._news = False, True
        logs.log.addHandler(self._ear)

    def _load(self) -> None:
        """Go on from what was kept. The bulletins since then are still in the store, and are read again."""
        self._register = Register(*self._archive.load(self._began - MERGED))
        for heard in self._early or ():
            self._register.apply(*heard)
        self._early, self._unsaved, self._settled = None, [], False

    def run(self) -> None:
        if self._sentry:
            self._sentry.start()
        while not self._stopping.wait(_ROUND):
            try:
                self.round(time.time())
            except Exception as error:  # or no alarm would be kept from then on
                logs.raise_alarm("faults", f"the keeping of alarms met an internal fault: {error!r}")
                self._stopping.wait(_LEASE)
        self._services.stop()

    def round(self, now: float) -> None:
        if self._early is not None and not self._away:
            with suppress(sql.Error):
                self._load()
        register, looking = self._register, time.monotonic() >= self._look_at
        self._hear()
        try:
            if self._read():  # what is still unread may have repeated a one-off
                register.tick(now)
            if looking and self.ready:
                self._look(now)
        except redis.RedisError:  # `run` raises that alarm
            self._leases.excuse()
        self._hear()
        self._news |= bool(register.changed)
        saved = self._save()
        with suppress(redis.RedisError):
            if self._unsaved and (saved or len(self._unsaved) > _MOST_UNSAVED):
                self._client.xdel(self._store.bulletins, *self._unsaved)
                self._unsaved = []
            if self._news or looking:
                standing = msgspec.json.encode(register.standing())
                self._client.set(self._store.standing, standing, px=int(_LEASE * 1000))
                self._news = False
        if looking:
            self._look_at = time.monotonic() + _LOOK

    def _hear(self) -> None:
        while self._ear.heard:
            self._register.apply(*(heard := self._ear.heard.popleft()))
            if self._early is not None:
                self._early.append(heard)

    def _read(self) -> bool:
        """True if that was all."""
        after = b"(" + self._unsaved[-1] if self._unsaved else b"-"
        try:
            entries = self._client.xrange(self._store.bulletins, after, count=_MOST_ENTRIES)
        except redis.ResponseError as error:
            if not str(error).startswith("WRONGTYPE"):
                raise
            return True  # the next commit with a bulletin moves that aside
        for entry, fields in entries:
            self._unsaved.append(entry)
            try:
                self._register.take(bulletins.unpack(fields.get(b"m", b"")))
            except Unreadable as error:
                logs.raise_alarm("unreadable_mail", f"a bulletin of alarms is skipped: {error}")
        return len(entries) < _MOST_ENTRIES

    def _look(self, now: float) -> None:
        config, register = self.config, self._register
        present = {f"{kind} {name}" for kind, name in watch.places(config)}
        lasting = [each for each in register.standing() if lasts(each) and each.alarm not in watch.LOOKED_FOR]
        if not self._settled:  # what the last `run` found wrong with itself, this one would have found by now
            its_own = (each for each in lasting if not each.source.startswith(_ACTORS))
            register.end([each for each in its_own if each.last < self._began], now)
            self._settled = True
        register.end([each for each in lasting if each.source.startswith(_ACTORS) and each.source not in present], now)
        self._leases.look(config, register.standing(), now)
        self._services.look(config, register.standing(), now)

    @property
    def _away(self) -> bool:
        return bool(self._sentry and self._sentry.away)

    def _save(self) -> bool:
        """True if the database has all."""
        register = self._register
        if self._away or self._early is not None:
            return False
        if not (register.changed or register.heard):
            return True
        try:
            self._archive.save(register.changed.values(), register.heard)
        except sql.Error as error:
            if not self._failing:
                logs.raise_alarm("alarms_unsaved", f"alarms cannot be written, so they wait in memory: {error}")
            self._failing = True
            return False
        register.changed, register.heard = {}, {}
        if self._failing:
            logs.clear_alarm("alarms_unsaved", "alarms are being written again")
        self._failing = False
        return True

    def stop(self) -> None:
        """Write what is left."""
        self._stopping.set()
        if self.is_alive():
            self.join()
        self.ready = False
        self.round(time.time())
        logs.log.removeHandler(self._ear)
        self._services.stop()
        self._archive.close()
