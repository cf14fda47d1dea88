"""Owning a trunk group or a link in the store: the epoch, the numbered commits and the mailbox cursor.

Only the supervisor writes an epoch, or a link that is served by itself. A commit gets one of four answers:

    ok       stored, now or by an earlier try
    behind   the epoch is ours, but the store has lost turns: write everything back
    wiped    there is no epoch: wait for the supervisor to grant ours again, which makes it `behind`
    fenced   the epoch is another's: stop, unless the store had gone back in time and ours is granted again

This builds the commands and reads their replies. The sending is the owner's, since a trunk group blocks
and a link does not.
"""

import hashlib
import time
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from importlib.resources import files
from itertools import chain
from typing import Any, NamedTuple, cast

import hiredis
import redis

from actors.bulletins import Herald, Standing
from actors.log import Limiter
from actors.store import Store, entry_time
from trunkline import mail
from trunkline.calls.turn import Notice

#: An owner commits at least this often, and its lease lasts this long.
RENEWAL, LEASE = 0.25, 2.0
#: Stream entries read for one turn.
MOST_ENTRIES = 32
#: The pause before a command is tried again on a store that is away.
RETRY = 0.05
#: How long a fenced owner hopes for its epoch back.
_GRACE = 5.0

pack_command = cast(Callable[[tuple[object, ...]], bytes], hiredis.pack_command)

_SCRIPT = files("actors").joinpath("commit.lua").read_bytes()
_DIGEST = hashlib.sha1(_SCRIPT, usedforsecurity=False).hexdigest()
LOAD_SCRIPT = pack_command(("SCRIPT", "LOAD", _SCRIPT))

Streams = Iterable[tuple[str, Sequence[object]]]


class Deposed(Exception):
    """This owner's state is no longer the store's, so it must stop and send nothing more."""


class Grant(NamedTuple):
    """The supervisor's word to a new owner."""

    kind: str
    name: str
    epoch: str
    #: The store may have lost writes since the last owner's last commit.
    stale: bool = False


class Batch(NamedTuple):
    entries: list[bytes]
    #: The store's times for the first and the last of them.
    first: float
    last: float


class Report(NamedTuple):
    """What a turn stores only for those who watch."""

    glance: bytes = b""
    page: bytes = b""
    #: How many octets of pages are kept.
    history_size: int = 0
    #: Pages by the key of their trace.
    traces: Mapping[str, bytes] = {}
    #: The alarms that stand, if this turn has looked.
    standing: Standing | None = None


_NO_REPORT = Report()


def retry_pause(error: redis.RedisError) -> float:
    """How long to wait before a failed command goes again, after `LOAD_SCRIPT`."""
    return 0.0 if isinstance(error, redis.exceptions.NoScriptError) else RETRY


class Ownership:
    def __init__(self, store: Store, grant: Grant) -> None:
        keys = store.keys(grant.kind, grant.name)
        self.epoch, self._store, self._keys = grant.epoch, store, keys
        self._turn, self._limiter = 0, Limiter(f"{grant.kind} {grant.name}")
        self._herald = Herald(f"{grant.kind} {grant.name}", grant.epoch)
        self._own_keys = keys.owner, keys.mailbox, keys.circuits, keys.counters, keys.lease, keys.history
        with store.client() as client, client.pipeline() as load:
            seen, circuits = load.hget(keys.owner, "seen").hgetall(keys.circuits).execute(raise_on_error=False)
        found = circuits.items() if isinstance(circuits, dict) else ()  # a key of another type holds no circuits
        #: All that we have stored, by CIC, for a store that loses it.
        self.circuits: dict[int, bytes] = {int(cic): record for cic, record in found if cic.isdigit()}
        #: When the last owner last committed.
        self.last_seen: float | None = None
        with suppress(TypeError, ValueError):
            self.last_seen = float(seen)
        # Each commit trims what it consumed, so the stored cursor is the mailbox's head.
        self._cursor: bytes = b"0-0"
        self._pending: tuple[list[tuple[str, bytes]], Counter[str], list[str], bytes] = [], Counter(), [], b""
        self._report = _NO_REPORT
        self._fenced_since: float | None = None
        #: Mail stays until it is this many seconds old, and a new owner reads it again.
        self.keeps_mail = 0.0

    def take_old_mail(self) -> list[bytes]:
        """All that waits, at once."""
        with self._store.client() as client, client.pipeline() as load:
            (waiting,) = load.xrange(self._keys.mailbox).execute(raise_on_error=False)
        if not waiting or not isinstance(waiting, list):
            return []
        self._cursor = waiting[-1][0]
        return [fields.get(b"m", b"") for _, fields in waiting]

    def commit(
        self,
        streams: Streams,
        counts: Counter[str],
        notices: list[Notice],
        *,
        changed: Mapping[int, bytes] = {},
        dropped: Sequence[int] = (),
        lease: bytes = b"",
        report: Report = _NO_REPORT,
    ) -> bytes:
        """The next turn's command. Send these same bytes until they are answered: a repeat changes nothing."""
        self._turn, self._report = self._turn + 1, report
        self.circuits.update(changed)
        for cic in dropped:
            del self.circuits[cic]
        entries = _entries(streams)
        if (notices or report.standing is not None) and (bulletin := self._herald.tell(notices, report.standing)):
            entries.append((self._store.bulletins, bulletin))
        self._pending = entries, counts, self._limiter.lines(counts, notices, time.monotonic()), lease
        return self._command(changed, dropped, b"")

    def write_back(self, before: Streams, lease: bytes) -> bytes:
        """The pending commit again, with every circuit, and with `before` ahead of its own mail."""
        entries, counts, lines, _ = self._pending
        notice = Notice.raising("write_backs", "the store has lost data, so the state is written back")
        lines = lines + self._limiter.lines(Counter([notice.kind]), [notice], time.monotonic())
        self._herald.tell([notice], None)
        bulletins = [(self._store.bulletins, each) for each in self._herald.recent]
        entries = bulletins + [each for each in entries if each[0] != self._store.bulletins]
        self._pending = _entries(before) + entries, counts + Counter([notice.kind]), lines, lease
        return self._command(self.circuits, (), self._cursor)

    def _command(self, changed: Mapping[int, bytes], dropped: Sequence[int], cursor: bytes) -> bytes:
        (entries, counts, lines, lease), (glance, page, history_size, traces, _) = self._pending, self._report
        entries = [*entries, *traces.items()]
        milliseconds, _, sequence = self._cursor.partition(b"-")
        if self.keeps_mail:
            milliseconds = b"%d" % min(int(milliseconds), int((time.time() - self.keeps_mail) * 1000))
        return pack_command(
            (
                *("EVALSHA", _DIGEST, len(self._own_keys) + len(entries), *self._own_keys),
                *[key for key, _ in entries],
                *(self.epoch, self._turn, time.time(), cursor, b"%s-%d" % (milliseconds, int(sequence) + 1)),
                *(lease, int(LEASE * 1000), self._store.log),
                *(2 * len(changed), len(dropped), 2 * len(counts), len(lines)),
                *(glance, page, history_size, len(traces)),
                *chain.from_iterable(changed.items()),
                *dropped,
                *chain.from_iterable(counts.items()),
                *lines,
                *[entry for _, entry in entries],
            )
        )

    def stored(self, answer: bytes) -> bool:
        """Whether the commit is in the store. Raises `Deposed` once it is clear that it never will be."""
        if answer != b"fenced":
            self._fenced_since = None
        elif self._fenced_since is None:
            self._fenced_since = time.monotonic()
        elif time.monotonic() - self._fenced_since > _GRACE:
            raise Deposed("another owner has taken over")
        return answer == b"ok"

    def read(self, wait: float) -> bytes:
        """The command that reads on from the cursor, and waits that many seconds for mail."""
        block = ("BLOCK", int(wait * 1000) + 1) if wait > 0 else ()
        return pack_command(("XREAD", "COUNT", MOST_ENTRIES, *block, "STREAMS", self._keys.mailbox, self._cursor))

    def take(self, reply: Any) -> Batch:
        """What a read brought. The next commit consumes it."""
        if not reply:
            return Batch([], 0.0, 0.0)
        entries = reply[0][1]
        self._cursor = entries[-1][0]
        first, last = entry_time(entries[0][0]), entry_time(entries[-1][0])
        return Batch([fields[1] for _, fields in entries], first, last)


def _entries(streams: Streams) -> list[tuple[str, bytes]]:
    return [(key, entry) for key, items in streams for entry in mail.pack(items)]
