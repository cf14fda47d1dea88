"""What stands, and what has lately cleared. It has no clock, store or file."""

from collections.abc import Collection, Iterable, Mapping

from actors.bulletins import Bulletin, Change
from cluster.alarms.archive import MOST_CLEARED, MOST_SENDERS
from cluster.alarms.entry import Entry
from trunkline.alarms import QUIET, Clears, look_up

#: An alarm that comes back within this time of clearing is the same one, repeated.
MERGED = 60.0
#: Alarms of a link or trunk group that `run` finds, and that its actor knows nothing of.
_WATCHED = frozenset(["no_actor"])


def lasts(entry: Entry) -> bool:
    return look_up(entry.alarm).clears is Clears.WITH_ITS_CAUSE


class Register:
    def __init__(self, entries: Iterable[Entry] = (), senders: Mapping[str, int] = {}) -> None:
        """`entries` are oldest first."""
        self._latest = {(each.source, each.alarm): each for each in entries}
        self._senders = dict(senders)
        #: What is not yet on disk. Whoever saves it empties it.
        self.changed: dict[tuple[str, str, float], Entry] = {}
        self.heard: dict[str, int] = {}

    def standing(self) -> list[Entry]:
        return [each for each in self._latest.values() if each.cleared is None]

    def take(self, bulletin: Bulletin) -> None:
        source, sender = bulletin.source, f"{bulletin.source} {bulletin.epoch}"
        if bulletin.serial <= self._senders.get(sender, 0):
            return
        self._senders.pop(sender, None)
        self._senders[sender] = self.heard[sender] = bulletin.serial
        if len(self._senders) > MOST_SENDERS:
            del self._senders[next(iter(self._senders))]
        for change in bulletin.changes:
            self.apply(source, change, bulletin.when)
        if bulletin.standing is not None:
            self._agree(source, bulletin.standing, bulletin.when)

    def apply(self, source: str, change: Change, when: float) -> None:
        entry = self._latest.get((source, change.alarm))
        if change.raised:
            self._raise(entry, source, change, when)
        elif entry and entry.cleared is None:
            self._narrow(entry, entry.members.difference(change.members or entry.members), when)

    def _raise(self, entry: Entry | None, source: str, change: Change, when: float) -> None:
        members, lasting = set(change.members), look_up(change.alarm).clears is Clears.WITH_ITS_CAUSE
        if entry:
            self._lapse(entry, when)
        if entry is None or (entry.cleared is not None and when - entry.cleared > MERGED):
            entry = self._latest[source, change.alarm] = Entry(source, change.alarm, when, when)
            entry.repeats = 0 if lasting else change.times - 1
        elif not lasting:
            entry.repeats += change.times
        # A lasting alarm that only spreads, or that a new owner tells of again, has not come back.
        elif entry.cleared is not None or not entry.affected.isdisjoint(members - entry.members):
            entry.repeats += 1
        entry.last, entry.cleared, entry.detail = max(when, entry.last), None, change.text or entry.detail
        entry.members |= members
        entry.affected |= members
        self._touch(entry)

    def _narrow(self, entry: Entry, left: set[int], when: float) -> None:
        entry.members, entry.cleared = left, None if left else max(when, entry.last)
        self._touch(entry)

    def _touch(self, entry: Entry) -> None:
        self.changed[entry.key] = entry
        if len(self.changed) > 2 * MOST_CLEARED:  # the disk has been full for long
            for key in [key for key, each in self.changed.items() if each.cleared is not None][:-MOST_CLEARED]:
                del self.changed[key]

    def _agree(self, source: str, standing: Mapping[str, list[int]], when: float) -> None:
        for name, members in standing.items():
            entry = self._latest.get((source, name))
            if entry is None or entry.cleared is not None or not entry.members.issuperset(members):
                self._raise(entry, source, Change(name, True, members), when)
        for entry in self.standing():
            its_own = entry.source == source and entry.alarm not in _WATCHED and lasts(entry)
            if its_own and (entry.alarm not in standing or entry.members != set(standing[entry.alarm])):
                self._narrow(entry, set(standing.get(entry.alarm, ())), when)

    def _lapse(self, entry: Entry, now: float) -> None:
        if entry.cleared is None and look_up(entry.alarm).clears is Clears.WHEN_QUIET and now >= entry.last + QUIET:
            self._narrow(entry, set(), entry.last + QUIET)

    def tick(self, now: float) -> None:
        for entry in self.standing():
            self._lapse(entry, now)

    def end(self, entries: Collection[Entry], now: float) -> None:
        for entry in entries:
            self._narrow(entry, set(), now)
