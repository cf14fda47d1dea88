"""A whole exchange in memory: the logic of `trunkline run`, with dictionaries where that has Redis.

Mail and circuits still go through their stored formats, so `restart` proves what a crash would.
"""

from collections import Counter, defaultdict, deque
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from trunkline import mail
from trunkline.calls.directory import Directory
from trunkline.calls.records import CallRecord
from trunkline.calls.routing import RouteTable
from trunkline.calls.turn import Notice
from trunkline.config import Config, changes, from_mapping, running, values
from trunkline.config.model import LINES_GROUP
from trunkline.group import BaseGroup, Takeover, salvage
from trunkline.lab.access import Access, Services
from trunkline.links.link import Link
from trunkline.logic import is_new, logic_of, reloaded
from trunkline.mail import Block, Command, Device, MediaRequest, Order, Reach, Send, ToGroup
from trunkline.systems.group import Group
from trunkline.systems.tones.group import Tones
from trunkline.tone_mail import ToneOrder


class CircuitView(NamedTuple):
    #: idle, busy, blocked or resetting, as `trunkline status` counts them.
    condition: str
    #: The reasons for which each end blocks it.
    local: frozenset[str]
    remote: frozenset[str]
    alarms: frozenset[str]
    #: What the media side has attached to it.
    devices: frozenset[str]


class Exchange:
    def __init__(self, config: Config, settle: Callable[[], object], services: Services | None = None) -> None:
        #: The settings in force, with what drains.
        self.config = self._file = config
        self.name = config.exchange.name
        self.records: list[CallRecord] = []
        #: How often each notable thing has happened, over all its trunk groups and links.
        self.counts: Counter[str] = Counter()
        self.log: list[str] = []
        #: The latest pages of all its trunk groups, as they are stored, and those of each traced call.
        self.history: deque[bytes] = deque(maxlen=10_000)
        self.traces: defaultdict[str, list[bytes]] = defaultdict(list)
        #: Make every trunk group act as if its mail had waited this many seconds, which is overload from 1 on.
        self.backlog = 0.0
        #: Raise `AssertionError` for an internal fault, which a live exchange would survive with a reset.
        self.strict = True
        self.links = {link.name: Link(config, link.name, f"{self.name}.{link.name}") for link in config.m3ua_links}
        #: What has been sent on each SIP or gateway link, for a scripted peer to take.
        self.outboxes: defaultdict[str, list[Send]] = defaultdict(list)
        #: The same for each tone link.
        self.tone_orders: defaultdict[str, list[ToneOrder]] = defaultdict(list)
        names = config.group_names if config.subscribers else [group.name for group in config.trunk_groups]
        self.store: dict[str, dict[int, bytes]] = {name: {} for name in names}
        self.access = Access(config, services)
        self._settle, self._owners = settle, 0
        self._groups: dict[str, BaseGroup] = {}
        self._recorded: set[str] = set()
        self._frozen: set[str] = set()
        #: Those whose logic is new, and has a turn to make whether or not there is mail.
        self._reloaded: set[str] = set()
        self.mailboxes: defaultdict[str, list[bytes]] = defaultdict(list)
        self._devices: defaultdict[tuple[str, int], set[Device]] = defaultdict(set)
        for name in self.store:
            self._take_over(name, Takeover())

    def circuit(self, group: str, cic: int) -> CircuitView:
        owner = self._groups[group]
        assert isinstance(owner, Group | Tones), "the lines have no circuits"
        circuit = owner.bank.circuits[cic]
        sets = circuit.local, circuit.remote, circuit.alarms, self._devices[group, cic]
        return CircuitView(circuit.condition, *(frozenset(map(str, each)) for each in sets))

    def order(self, order: str, group: str, cics: str | int, reason: str = "maintenance") -> None:
        """As the operator: block, unblock, reset, query, test, "carrier down" or "carrier up"."""
        command = Command(Order(order), values.cics(cics), Block(reason))
        if objection := command.objection(self.config.any_group(group)):
            raise ValueError(objection)
        self.post(group, command)

    def post(self, group: str, *items: ToGroup) -> None:
        self._post({group: items})
        self._settle()

    def reload(self, config: Config | Mapping[str, object]) -> list[str]:
        """As `trunkline reload`: what has changed. A change that cannot be applied raises `ValueError`."""
        file = config if isinstance(config, Config) else from_mapping(config)
        merged = running.merge(self.config, file)
        if objections := list(changes.objections(self.config, merged)):
            raise ValueError("\n".join(objections))
        news, self._file = list(changes.describe(self._file, file)), file
        self.access.profiles = Access(file, None).profiles
        self._configure(merged)
        for group in self._groups.values():
            group.directory.octets = Directory.of(self.access.profiles).octets
        self._settle()
        return news

    def _configure(self, config: Config) -> None:
        old, self.config = self.config, config
        settings = {link.name: link for link in config.m3ua_links}
        for name, link in list(self.links.items()):
            if name not in settings or not running.same_socket(link.settings, settings[name]):
                for association in link.associations:
                    association.ended = "the link's settings have changed"
            if name in settings:
                link.configure(config)
            else:
                del self.links[name]
        for name in sorted(settings.keys() - self.links.keys()):
            self._owners += 1
            self.links[name] = Link(config, name, f"{self.name}.{name}.{self._owners}")
        for name in self.store.keys() - config.group_names:
            del self.store[name], self._groups[name]
            self.mailboxes.pop(name, None)
        for name in config.group_names:
            if name not in self.store and (name != LINES_GROUP or config.subscribers):
                self.store[name] = {}
                self._take_over(name, Takeover())
            elif name in self.store and name not in self._frozen:
                self._owners += 1
                before, owner = self._groups[name], f"{self.name}{self._owners}"
                self._groups[name] = reloaded(before, config, RouteTable(config.routes), owner, self.store[name])
                self._reloaded.add(name)
                if is_new(before, config):
                    self.store[name].clear()
                if is_new(before, config) or old.links != config.links:
                    self._find_paths(name)

    def _let_go(self) -> bool:
        """Of what has drained. True if there was any."""
        names = running.remains(self.config).circuits.keys() - self._frozen
        if not names:
            return False
        merged = running.merge(self.config, self._file, {name: self._groups[name].glance().in_use for name in names})
        if shrunk := running.remains(merged) != running.remains(self.config):
            self._configure(merged)
        return shrunk

    def freeze(self, group: str) -> None:
        """Stop a trunk group, as if its actor had died. Its mail waits for `restart`."""
        self._frozen.add(group)

    def restart(self, group: str, *, stale: bool = False, stopped_at: float | None = None) -> None:
        """Give a trunk group to a new owner, which knows only what is in `store`.

        With `stale`, it is told that the store may have lost writes. With `stopped_at`, that it has long been stopped.
        """
        self._take_over(group, Takeover(stale, stopped_at))
        self._settle()

    def _take_over(self, name: str, takeover: Takeover) -> None:
        if takeover.doubtful:
            self.mailboxes[name] = mail.pack(salvage(self.mailboxes[name]))
        self._owners += 1
        self._frozen.discard(name)
        logic = logic_of(self.config, name)
        group = self._groups[name] = logic(self.config, name, f"{self.name}{self._owners}", self.store[name], takeover)
        group.directory.change(self.access.profiles, ())
        self._find_paths(name)

    def _find_paths(self, name: str) -> None:
        if isinstance(group := self._groups[name], Group):
            code = group.settings.point_code
            found = [Reach(link.name, self.links[link.name].reach[code], True) for link in self.config.links_to(code)]
            self.mailboxes[name][:0] = mail.pack(found)

    # As the network sees it

    def deadline(self) -> float:
        awake = (group.next_wake() for name, group in self._groups.items() if name not in self._frozen)
        return min([float("inf"), *awake, *(link.deadline() for link in self.links.values())])

    def step(self, now: float) -> bool:
        """Give each link and trunk group one turn. False if none had anything to do."""
        busy = False
        for name, link in self.links.items():
            if link.deadline() <= now:
                link.tick(now)
                busy = True
            self._post(link.sorter.take_mail())
            self.report(name, *link.journal.take())
        for name, group in self._groups.items():
            if name not in self._frozen and (
                self.mailboxes[name] or name in self._reloaded or group.next_wake() <= now
            ):
                self._reloaded.discard(name)
                entries, self.mailboxes[name] = self.mailboxes[name], []
                self._turn(name, [item for entry in entries for item in mail.unpack_group_mail(entry)], now)
                busy = True
        return busy or self._let_go()

    def _turn(self, name: str, items: list[ToGroup], now: float) -> None:
        group, profiles = self._groups[name], self.access.profiles
        group.profiles = {number: profiles[number] for number in group.wanted(items) if number in profiles}
        outputs = group.turn(items, now, self.backlog)
        self.store[name].update(outputs.changed)
        steps, traced = group.history.take()
        self.history += [group.page(now, steps)] * bool(steps)
        for trace, some in traced.items():
            self.traces[trace].append(group.page(now, some))
        for cic in outputs.dropped:
            del self.store[name][cic]
        self._post(outputs.to_groups)
        self._post({LINES_GROUP: self.access.serve(outputs)})
        for link, batch in outputs.to_links.items():
            for item in (item for entry in mail.pack(batch) for item in mail.unpack_link_mail(entry)):
                if isinstance(item, Send):
                    self.outboxes[link].append(item)
                elif isinstance(item, ToneOrder):
                    self.tone_orders[link].append(item)
                else:
                    self.links[link].transmit(item)
        for request in outputs.media:
            self._switch(name, request)
        for record in (record for entry in mail.pack(outputs.records) for record in mail.unpack_records(entry)):
            if record.call in self._recorded:  # as the database does; only a fallback may come second
                self.counts["records_repeated"] += not record.cut_short
            else:
                self._recorded.add(record.call)
                self.records.append(record)
        self.report(name, outputs.counts, outputs.notices)

    def _post(self, batches: Mapping[str, Sequence[ToGroup]]) -> None:
        for group, batch in batches.items():
            if group in self.store:
                self.mailboxes[group] += mail.pack(batch)

    def _switch(self, group: str, request: MediaRequest) -> None:
        devices = self._devices[group, request.cic]
        if request.device is Device.NOTHING:
            devices.clear()
        else:
            (devices.add if request.attach else devices.discard)(request.device)

    def report(self, source: str, counts: Counter[str], notices: list[Notice]) -> None:
        self.counts.update(counts)
        if counts["faults"] and self.strict:
            raise AssertionError(next(notice.text for notice in notices if notice.kind == "faults"))
        self.log += (f"{source}: {notice.text}" for notice in notices)
