"""The tracer's process: it tells the trunk groups which calls to trace, and turns those that have ended into spans."""

import logging
import os
import signal
import threading
import time
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import msgspec
import redis

from actors.store import Store, entry_time
from cluster.history import reading
from cluster.tracing.export import Export
from cluster.tracing.outline import Outline, is_complete
from cluster.tracing.settings import Settings
from trunkline import mail
from trunkline.calls.history import Page
from trunkline.calls.records import CallRecord
from trunkline.config import Config
from trunkline.config.model import LINES_GROUP
from trunkline.mail import Sampling, Unreadable

_ROUND, _LEASE = 0.2, 5.0
#: After its record, a call's legs get this long to clear their circuits. SIP gives up after 32 s.
_PATIENCE = 35.0
#: Stream entries read and traces made in one round, which must stay well inside the lease.
_MOST_ENTRIES, _MOST_TRACES = 200, 300
#: Past this many, calls are not waited for.
_MOST_WAITING = 5000
#: With records that have waited this long, no new call is traced.
_BEHIND = 3.0
#: `run` kills a child that takes longer to end.
_FAREWELL = 2.0
UNREACHABLE = "the collector of traces does not answer, so spans are dropped"

log = logging.getLogger("trunkline")


@dataclass(slots=True)
class _Ended:
    record: CallRecord
    since: float
    look_at: float


class Tracer:
    def __init__(self, config: Config, share: float, export: Export) -> None:
        self._config, self._share, self._export, self._store = config, share, export, Store(config)
        self._client: Any = self._store.client()
        self._waiting: dict[str, _Ended] = {}
        self._told: Sampling | None = None
        self._counted: Counter[str] = Counter()
        self._behind = self._more_due = False

    def round(self, *, last: bool = False) -> bool:
        """True if more is waiting."""
        more = (last or not self._more_due) and self._read()
        self._finish(last=last)
        self._publish()
        return more or self._more_due

    def _read(self) -> bool:
        entries, now = self._client.xrange(self._store.traced, count=_MOST_ENTRIES), time.monotonic()
        for _, fields in entries:
            with suppress(Unreadable):
                for record in mail.unpack_records(fields.get(b"m", b"")):
                    if record.trace and (record.trace not in self._waiting or not record.forwarded_from):
                        self._waiting[record.trace] = _Ended(record, now, now + _ROUND / 2)
        if entries:
            self._client.xdel(self._store.traced, *(entry for entry, _ in entries))
        age = self._client.time()[0] - entry_time(entries[0][0]) if entries else 0.0
        if age > _BEHIND and not self._behind:
            log.warning("it is behind, so calls go untraced until it has caught up; lower `tracing.sample`")
        self._behind = age > _BEHIND or (self._behind and len(entries) == _MOST_ENTRIES)
        return len(entries) == _MOST_ENTRIES

    def _finish(self, *, last: bool) -> None:
        now, store = time.monotonic(), self._store
        hurry = last or len(self._waiting) > _MOST_WAITING
        due = [trace for trace, ended in self._waiting.items() if hurry or ended.look_at <= now]
        self._more_due, due = len(due) > _MOST_TRACES, due if last else due[:_MOST_TRACES]
        if not due:
            return
        with self._client.pipeline(transaction=False) as batch:
            for trace in due:
                batch.xrange(store.trace(trace))
            for trace, entries in zip(due, batch.execute(raise_on_error=False), strict=True):
                ended, pages = self._waiting[trace], _pages(entries)
                if hurry or is_complete(pages) or now - ended.since > _PATIENCE:
                    del self._waiting[trace]
                    batch.delete(store.trace(trace))
                    if pages:  # none are left of a call whose record has come twice
                        self._export.send(trace, Outline(self._config, ended.record, pages).spans)
                else:
                    ended.look_at = now + min(now - ended.since, 2.0)
            batch.execute()

    def _publish(self) -> None:
        store, collector = self._store, self._export.collector
        watched = self._client.zrangebyscore(store.watched, time.time(), "+inf")
        sampling = Sampling() if self._behind else Sampling(self._share, tuple(sorted(map(bytes.decode, watched))))
        counts = Counter(made=self._export.made, exported=collector.exported)
        with self._client.pipeline() as batch:
            batch.set(store.sampling, msgspec.msgpack.encode(sampling), px=int(_LEASE * 1000))
            if sampling != self._told:  # a group reads the lease only once a second
                for name in self._config.group_names:
                    if name != LINES_GROUP or self._client.exists(store.group(name).lease):
                        batch.xadd(store.group(name).mailbox, {"m": mail.pack([sampling])[0]})
            for name, count in (counts - self._counted).items():
                batch.hincrby(store.tracer, name, count)
            troubles = {"trouble": UNREACHABLE * collector.failing, "behind": "yes" * self._behind}
            batch.hset(store.tracer, mapping=troubles)
            batch.execute()
        self._told, self._counted = sampling, counts

    def leave(self) -> None:
        self.round(last=True)
        self._client.delete(self._store.sampling)


def _pages(entries: Any) -> list[Page]:
    """A key that something else has written to gives an error in place of entries."""
    found = entries if isinstance(entries, list) else ()
    return [page for _, fields in found for page in reading.pages(fields.get(b"m", b""))]


def run(config: Config) -> None:
    """Until SIGTERM or Ctrl-C."""
    logging.basicConfig(format="%(message)s")
    settings, stop = Settings.read(config), threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stop.set())
    export = Export(settings, config.exchange.name)
    tracer, more = Tracer(config, settings.share, export), False
    with suppress(redis.RedisError):
        tracer.round()
    print(f"ready: {settings.share:.2%} of calls are traced, to {settings.endpoint} by {settings.protocol}", flush=True)
    while not stop.wait(0 if more else _ROUND):
        more = False
        with suppress(redis.RedisError):  # `run` reports a store that is away
            more = tracer.round()
    with suppress(redis.RedisError):
        tracer.leave()
    closing = threading.Thread(target=export.close, daemon=True)
    closing.start()
    closing.join(_FAREWELL)
    os._exit(0)  # the exporter's thread may be in the middle of its retries
