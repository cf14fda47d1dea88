"""The signalling relation with the far exchange: the paths that reach it, and the messages for them."""

from collections import defaultdict
from zlib import crc32

from trunkline.calls.history import SENT
from trunkline.calls.turn import Turn
from trunkline.config.model import TrunkGroup
from trunkline.mail import Part, Path, Reach, Shared, ToLink, Transmit

_SLS_VALUES = 16


class Relation:
    def __init__(self, group: TrunkGroup, turn: Turn) -> None:
        self._point_code, self._user_part, self._turn = group.point_code, int(group.user_part), turn
        self.paths: list[Path] = []
        #: The far user part is reported unavailable, though the far exchange can be reached.
        self.outage = False
        self._path_of_sls: list[Path] = []
        self._queue_of_sls: list[list[tuple[int, bytes]]] = []
        self._queues: dict[Path, list[tuple[int, bytes]]] = {}
        self._mail: defaultdict[str, list[ToLink]] = defaultdict(list)

    def carry_on(self, before: "Relation") -> None:
        """Between two turns, when it has nothing queued. Each circuit keeps its path."""
        self.paths, self.outage, self._path_of_sls = before.paths, before.outage, before._path_of_sls
        self._queues, self._queue_of_sls = before._queues, before._queue_of_sls

    def reach(self, reach: Reach) -> bool:
        """Take a link's report. True if messages may have been lost, and there is a path to repeat them on."""
        before = set(self.paths)
        now = {path for path in before if path.link != reach.link}
        now.update(Path(reach.link, association) for association in reach.associations)
        if now == before:
            return False
        self._flush()
        self.paths = sorted(now, key=lambda path: (path.link, path.association))
        self._share(before)
        self._queues = {path: [] for path in self.paths}
        self._queue_of_sls = [self._queues[path] for path in self._path_of_sls]
        if now.isdisjoint(before):
            self.outage = False
        return bool(now) and not (before and before <= now)

    def _share(self, before: set[Path]) -> None:
        """Deal the SLS values evenly. As few as possible move, since a move can reorder a circuit's messages."""
        if not self.paths:
            self._path_of_sls = []
            return
        even, extra = divmod(_SLS_VALUES, len(self.paths))
        ranked = sorted(self.paths, key=lambda path: (path not in before, crc32(path.link.encode())))
        room = {path: even + (at < extra) for at, path in enumerate(ranked)}
        kept: dict[int, Path] = {}
        for sls, path in enumerate(self._path_of_sls):
            if room.get(path):
                kept[sls] = path
                room[path] -= 1
        for sls in range(_SLS_VALUES):
            if sls not in kept:
                kept[sls] = path = max(room, key=room.__getitem__)
                room[path] -= 1
        self._path_of_sls = [kept[sls] for sls in range(_SLS_VALUES)]

    def send(self, cic: int, octets: bytes) -> None:
        if self._queue_of_sls:
            self._queue_of_sls[cic & 15].append((cic, octets))
            history = self._turn.history
            history.steps.append((history.legs.get(cic, ""), cic, SENT, octets))
        else:
            self._turn.count("unsent")

    def acknowledge(self, cic: int, octets: bytes, shared: Shared | None) -> None:
        """Answer a range message, or give the link our part of the answer if other groups have one too."""
        if shared is None:
            self.send(cic, octets)
        else:
            self._flush()
            self._mail[shared.path.link].append(Part(shared.path.association, shared.token, octets))
            self._turn.history.steps.append(("", cic, SENT, octets))

    def _flush(self) -> None:
        for path, queue in self._queues.items():
            if queue:
                self._mail[path.link].append(Transmit(path.association, self._point_code, self._user_part, queue[:]))
                queue.clear()

    def take_mail(self) -> dict[str, list[ToLink]]:
        self._flush()
        mail, self._mail = self._mail, defaultdict(list)
        return mail
