"""The loop around a trunk group's logic: read the mailbox, run a turn, commit.

The commit and the next read go in one round trip. Nothing ever waits to fill a batch: under load, more
mail gathers during each turn, and the batches grow by themselves.
"""

import os
import time
from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future
from typing import Any

import redis

from actors.leases import decode_reach, read_sampling
from actors.ownership import (
    LOAD_SCRIPT,
    MOST_ENTRIES,
    RENEWAL,
    RETRY,
    Batch,
    Grant,
    Ownership,
    pack_command,
    retry_pause,
)
from actors.reporter import Reporter
from actors.store import Store
from actors.subscribers import read_directory, unwrap
from trunkline.calls.records import CallRecord
from trunkline.calls.routing import RouteTable
from trunkline.calls.turn import Notice
from trunkline.config import Config
from trunkline.config.model import LINES_GROUP
from trunkline.group import Takeover, salvage
from trunkline.logic import is_new, logic_of, reloaded
from trunkline.mail import Reach, Renumbered, Suspect, ToGroup, Unreadable, unpack_group_mail

#: How often the links' leases, and the tracer's, are read.
_LEASE_CHECK = 1.0
#: Call records are kept this long after they are committed, in case the store loses them before the database has them.
_RECORDS_KEPT = 3.0
#: When the store has been away, the links get this long to bring in what they held, before any timer expires.
_AFTER_A_STALL = 0.5


class GroupOwner:
    def __init__(self, config: Config, grant: Grant, routes: RouteTable | None = None) -> None:
        """`routes` stand in place of the settings' own."""
        store, self._name = Store(config), grant.name
        self._ownership = ownership = Ownership(store, grant)
        seen = ownership.last_seen
        long_stop = seen is not None and time.time() - seen > config.exchange.long_stop
        takeover = Takeover(grant.stale and bool(ownership.circuits), seen if long_stop else None)
        self._salvaged = salvage(ownership.take_old_mail()) if takeover.doubtful else []
        self._group = logic_of(config, grant.name)(config, grant.name, grant.epoch, ownership.circuits, takeover)
        self._group.secret = os.urandom(32)
        if routes:
            self._group.route_by(routes)
        if grant.name == LINES_GROUP:
            from actors.consultant import Consultant  # gRPC, which an exchange with no subscribers never loads

            self._consultant = Consultant(config, store)
        self._connection, self._records, self._keys = store.connection(), store.records, store
        self._reporter, self._config = Reporter(config, store), config
        self._lapses: dict[str, int] = {}
        self._address(config)
        self._next: deque[tuple[Config, RouteTable, Future[None]]] = deque()
        self._reloads, self._discarding = 0, False
        self._started, self._renew_at, self._check_at, self._skew = time.time(), 0.0, 0.0, 0.0
        self._batch, self._timers_wait_until, self._timers_ran = Batch([], 0.0, 0.0), 0.0, True
        self._recent: deque[tuple[float, list[CallRecord]]] = deque()

    def _address(self, config: Config) -> None:
        store = self._keys
        self._point_code = next((each.point_code for each in config.ss7_groups if each.name == self._name), -1)
        self._link_mailboxes = {link.name: store.link(link.name).mailbox for link in config.links}
        self._groups = {name: store.group(name).mailbox for name in config.group_names}
        self._links = {link.name: store.link(link.name) for link in config.links_to(self._point_code)}
        self._lapses = {name: self._lapses.get(name, 0) for name in self._links}

    def configure(self, config: Config, routes: RouteTable) -> Future[None]:
        """From any thread. It is done once a turn under these settings is committed."""
        done: Future[None] = Future()
        self._next.append((config, routes, done))
        return done

    def _reload(self, config: Config, routes: RouteTable, done: Future[None]) -> None:
        before, old, self._config = self._group, self._config, config
        self._reloads, self._discarding = self._reloads + 1, is_new(before, config)
        # New logic counts its calls from 1 again, so its ids must begin differently.
        owner = f"{self._ownership.epoch}r{self._reloads}"
        self._group = reloaded(before, config, routes, owner, self._ownership.circuits)
        known = set() if self._discarding else set(self._links)
        self._address(config)
        if (old.exchange.history, len(old.trunk_groups)) != (config.exchange.history, len(config.trunk_groups)):
            self._reporter = Reporter(config, self._keys)
        if self._name == LINES_GROUP and old.services != config.services:
            self._consultant.configure(config)
        found = self._leases(taking_over=True) if self._links.keys() - known else []
        self._renew_at = 0.0  # the glance must say at once what is in use
        self._turn([item for item in found if isinstance(item, Reach) and item.link not in known])
        done.set_result(None)

    def run(self) -> None:
        mail = [*self._leases(taking_over=True), Renumbered(reread=True), *self._salvaged]
        self._batch = self._ownership.take(self._ask(self._ownership.read(0), 1)[0])
        while True:
            self._turn(mail)
            if self._next:
                self._reload(*self._next.popleft())
            mail = self._leases(taking_over=False) if time.monotonic() >= self._check_at else []

    def _turn(self, mail: list[ToGroup]) -> None:
        now, unreadable = time.time(), []
        for entry in self._batch.entries:
            try:
                mail += unpack_group_mail(entry)
            except Unreadable as error:
                unreadable.append(Notice.raising("unreadable_mail", f"a batch of mail is skipped: {error}"))
        mail = self._with_subscribers(mail)
        # Mail that waited for a new owner, or for the store, is no sign of overload.
        waited = now - max(self._batch.first + self._skew, self._started) if self._batch.entries else 0.0
        read_to = self._read_to()
        outputs = self._group.turn(mail, now, waited, read_to)
        outputs.counts.update(notice.kind for notice in unreadable)
        if self._discarding:
            self._discarding = False
            outputs.dropped.extend(self._ownership.circuits.keys() - outputs.changed.keys())
        links = self._link_mailboxes
        streams: list[tuple[str, Sequence[object]]] = [
            *((links[name], items) for name, items in outputs.to_links.items() if name in links),
            *((self._groups[name], items) for name, items in outputs.to_groups.items() if name in self._groups),
            (self._records, outputs.records),
            (self._keys.api, outputs.to_lines),
            (self._keys.traced, [record for record in outputs.records if record.trace]),
        ]
        clock = time.monotonic()
        if renew := clock >= self._renew_at:
            self._renew_at = clock + RENEWAL
            while self._recent and self._recent[0][0] < clock - _RECORDS_KEPT:
                self._recent.popleft()
        notices, lease = outputs.notices + unreadable, b"1" if renew else b""
        report = self._reporter.report(
            self._group, outputs.counts, now, waited if self._batch.entries else None, renewing=renew
        )
        commit = self._ownership.commit(
            streams,
            outputs.counts,
            notices,
            changed=outputs.changed,
            dropped=outputs.dropped,
            lease=lease,
            report=report,
        )
        wake_in = self._group.next_wake() - now if read_to is None else RETRY
        self._store(commit, patience=0.0 if outputs.questions else min(wake_in, self._renew_at - clock))
        if outputs.questions:
            self._consultant.consult(outputs.questions)
        if outputs.records:
            self._recent.append((time.monotonic(), outputs.records))

    def _with_subscribers(self, mail: list[ToGroup]) -> list[ToGroup]:
        """Read what the turn must know of subscribers, and leave out the changes that this has overtaken."""
        if rereads := [at for at, item in enumerate(mail) if type(item) is Renumbered and item.reread]:
            fields = self._look_up("HGETALL", self._keys.directory) or ()
            self._group.directory.octets = read_directory(dict(zip(fields[::2], fields[1::2], strict=True))).octets
            mail = [item for at, item in enumerate(mail) if at > rereads[-1] or type(item) is not Renumbered]
        if wanted := self._group.wanted(mail):
            found = zip(wanted, map(unwrap, self._look_up("HMGET", self._keys.profiles, *wanted) or ()), strict=False)
            self._group.profiles = {number: profile for number, profile in found if profile}
        return mail

    def _look_up(self, command: str, key: str, *fields: str) -> Any:
        """None if something else has written to the key. In a transaction that is a reply, and not an error."""
        commands = pack_command(("MULTI",)) + pack_command((command, key, *fields)) + pack_command(("EXEC",))
        (found,) = self._ask(commands, 3)[2]
        return found if isinstance(found, list) else None

    def _read_to(self) -> float | None:
        """A timer must not expire ahead of a message that came in time to stop it."""
        if time.monotonic() < self._timers_wait_until:
            return 0.0
        self._timers_ran = True
        return self._batch.last + self._skew if len(self._batch.entries) == MOST_ENTRIES else None

    def _store(self, commit: bytes, patience: float) -> None:
        ownership, began = self._ownership, time.monotonic()
        answer, entries = self._ask(commit + ownership.read(patience), 2)
        while not ownership.stored(answer):
            if answer == b"behind":
                self._reporter.forget()
                commit = ownership.write_back(self._what_may_be_lost(), lease=b"1")
            else:
                time.sleep(RETRY)
            answer, entries = self._ask(commit + ownership.read(0), 2)
        if time.monotonic() - began > 2 * RENEWAL:
            self._started = time.time()
            if self._timers_ran:  # or a store that is always slow would stop them for good
                self._timers_wait_until, self._timers_ran = time.monotonic() + _AFTER_A_STALL, False
        self._batch = ownership.take(entries)

    def _what_may_be_lost(self) -> list[tuple[str, Sequence[object]]]:
        """Our latest records, and a hint to the other groups that a release of ours may never reach them."""
        records = [record for _, batch in self._recent for record in batch]
        hint = [Suspect(self._name, mail_lost=True)]
        return [(self._records, records), *((mailbox, hint) for mailbox in self._groups.values())]

    def _leases(self, *, taking_over: bool) -> list[ToGroup]:
        """Links report changes by mail. The leases say what a new owner starts from, and that a link has died."""
        ask_leases = pack_command(("MGET", self._keys.sampling, *(keys.lease for keys in self._links.values())))
        (sampling, *leases), (seconds, microseconds) = self._ask(ask_leases + pack_command(("TIME",)), 2)
        self._skew = time.time() - int(seconds) - int(microseconds) / 1e6
        self._check_at = time.monotonic() + _LEASE_CHECK
        mail: list[ToGroup] = [read_sampling(sampling)]
        for name, lease in zip(self._links, leases, strict=True):
            # One lapse proves nothing: the store may just have come back, and the link not yet renewed.
            lapses = self._lapses[name]
            self._lapses[name] = 0 if lease else 2 if taking_over else lapses + 1
            if lease and (taking_over or lapses >= 2):
                mail.append(Reach(name, decode_reach(lease).get(self._point_code, ()), taking_over))
            elif not lease and lapses == 1:
                mail.append(Reach(name, ()))
        return mail

    def _ask(self, commands: bytes, replies: int) -> list[Any]:
        """Send until the store answers. Every command that comes here is safe to repeat."""
        connection, prelude = self._connection, b""
        while True:
            answers = []
            try:
                if not connection.is_connected:  # under Sentinel, only `connect` asks who the master is
                    connection.connect()
                connection.send_packed_command([prelude + commands], check_health=False)
                for _ in range(replies + bool(prelude)):
                    answers.append(connection.read_response())
                return answers[-replies:]
            except redis.RedisError as error:
                connection.disconnect()
                time.sleep(retry_pause(error))
                # Only the read failed. The commit's mail may be delivered, so no write-back may send it again.
                if answers[-1:] == [b"ok"]:
                    return [b"ok", None]
                prelude = LOAD_SCRIPT
