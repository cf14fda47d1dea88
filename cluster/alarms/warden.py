"""The thread of `trunkline run` that takes in every alarm, writes the file, and tells the store what stands.

A bulletin leaves the store only after the file has it. While the disk is full, alarms go on in memory.
"""

import logging
import sqlite3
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
from cluster.alarms.archive import FILE_NAME, Archive
from cluster.alarms.register import MERGED, Register, lasts
from cluster.failure import Failure
from trunkline import logs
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
        state_dir = config.exchange.state_dir
        try:
            self._archive = Archive(state_dir)
            self._register = Register(*self._archive.load(time.time() - MERGED))
        except sqlite3.Error as error:
            raise Failure(f"cannot use the alarms in {state_dir / FILE_NAME}: {error}") from None
        self._client: Any = store.client()
        self._store, self._stopping, self._ear = store, threading.Event(), _Ear()
        self._leases, self._services = watch.Leases(store, self._client), watch.Services()
        self._unsaved: list[bytes] = []
        self._began, self._look_at, self._settled = time.time(), 0.0, False
        self._failing, self._news = False, True
        logs.log.addHandler(self._ear)

    def run(self) -> None:
        while not self._stopping.wait(_ROUND):
            try:
                self.round(time.time())
            except Exception as error:  # or no alarm would be kept from then on
                logs.raise_alarm("faults", f"the keeping of alarms met an internal fault: {error!r}")
                self._stopping.wait(_LEASE)
        self._services.stop()

    def round(self, now: float) -> None:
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
        self._save()
        with suppress(redis.RedisError):
            if self._unsaved and (not self._failing or len(self._unsaved) > _MOST_UNSAVED):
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
            self._register.apply(*self._ear.heard.popleft())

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

    def _save(self) -> None:
        register = self._register
        if not (register.changed or register.heard):
            return
        try:
            self._archive.save(register.changed.values(), register.heard)
        except sqlite3.Error as error:
            if not self._failing:
                logs.raise_alarm("alarms_unsaved", f"alarms cannot be written, so they wait in memory: {error}")
            self._failing = True
            return
        register.changed, register.heard = {}, {}
        if self._failing:
            logs.clear_alarm("alarms_unsaved", "alarms are being written again")
        self._failing = False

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
