"""An operator's view of a running exchange, and orders to it. Both go through the store."""

import json
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import redis

from actors.group import decode_reach
from actors.store import Keys, Store
from cluster.failure import Failure
from trunkline import mail
from trunkline.circuits.circuit import Action, Circuit, Phase
from trunkline.circuits.requests import covered
from trunkline.circuits.stored import CircuitCodec
from trunkline.config import Config
from trunkline.config.model import LINES_GROUP, AnyGroup, AnyLink, Link, TrunkGroup
from trunkline.config.sip import SipGroup
from trunkline.config.values import format_cics, runs
from trunkline.mail import Command, Order
from trunkline.systems.isup import query
from trunkline.wire.ranges import MOST_CIRCUITS

if TYPE_CHECKING:
    from trunkline.lines.line import Line, Report
    from trunkline.systems.sip.stored import Survey

CONDITIONS = ("idle", "busy", "blocked", "resetting")
_UNSUPERVISED = "the supervisor is not at work, so an actor that dies is not replaced"
_ACTIONS = {Order.BLOCK: Action.BLOCK, Order.UNBLOCK: Action.UNBLOCK, Order.RESET: Action.RESET}


@contextmanager
def connect(config: Config) -> Iterator["Operator"]:
    store, name = Store(config), config.exchange.name
    stopped = Failure(f"exchange {name} is not running; start it with `trunkline run`")
    try:
        try:
            client = store.client()
            running = client.exists(store.running)
        except (ValueError, TypeError) as error:  # the client's words for an option in the URL that it does not know
            raise Failure(f"cannot use {store}: {error}") from None
        with client:
            if not running:
                raise stopped
            yield Operator(config, store, client)
    except (redis.RedisError, FileNotFoundError, PermissionError) as error:
        if config.exchange.redis or "ermission denied" in str(error) or isinstance(error, redis.TimeoutError):
            raise Failure(f"cannot reach {store} of exchange {name}: {error}") from None
        raise stopped from None


class Operator:
    def __init__(self, config: Config, store: Store, client: redis.Redis) -> None:
        self.config, self.store = config, store
        self.client: Any = client

    def status(self) -> dict[str, Any]:
        links = [self._link(link) for link in self.config.links]
        condition, nodes = json.loads(self.client.get(self.store.condition) or "{}"), self.nodes()
        reachable = {code for link in links for code in link["reachable"]}
        groups = [
            self._sip_group(group) if isinstance(group, SipGroup) else self._group(group, group.point_code in reachable)
            for group in self.config.trunk_groups
        ]
        alarms = condition.get("alarms", []) + ([] if nodes else [_UNSUPERVISED])
        if self.client.exists(self.store.directory, self.store.group(LINES_GROUP).lease):
            groups.append(self._lines(alarms))
        return {
            "name": self.config.exchange.name,
            "point_code": self.config.exchange.point_code,
            "processes": condition.get("processes", {}),
            "alarms": alarms,
            "nodes": nodes,
            "links": links,
            "trunk_groups": groups,
        }

    def nodes(self) -> list[dict[str, Any]]:
        """Empty while there is no supervisor."""
        report = self.client.get(self.store.supervision)
        return list(json.loads(report)["nodes"]) if report else []

    def _owner(self, keys: Keys) -> tuple[bytes | None, dict[str, Any]]:
        lease, (pid, node) = self.client.get(keys.lease), self.client.hmget(keys.owner, "pid", "node")
        counters = {
            kind.decode(): int(count)
            for kind, count in sorted(self.client.hgetall(keys.counters).items())
            if b":" not in kind
        }
        seat = {"pid": int(pid), "node": node.decode()} if lease and pid and node else {"pid": None, "node": None}
        return lease, {**seat, "counters": counters}

    def _link(self, link: AnyLink) -> dict[str, Any]:
        lease, owner = self._owner(self.store.link(link.name))
        reachable = [code for code, associations in (decode_reach(lease) if lease else {}).items() if associations]
        listening = {} if isinstance(link, Link) else {"listening": bool(lease)}
        return {"name": link.name, "address": str(link.address), "reachable": reachable, **listening, **owner}

    def _circuits(self, group: TrunkGroup) -> list[Circuit]:
        codec = CircuitCodec(group, self.config.exchange.point_code)
        records = self.client.hmget(self.store.group(group.name).circuits, group.cics)
        return [
            codec.decode(cic, record or b"") or Circuit(cic, resetting=True)
            for cic, record in zip(group.cics, records, strict=True)
        ]

    def _group(self, group: TrunkGroup, reachable: bool) -> dict[str, Any]:
        circuits, alarms = self._circuits(group), defaultdict(list)
        conditions = Counter(circuit.condition for circuit in circuits)
        for circuit in circuits:
            for alarm in circuit.alarms:
                alarms[str(alarm)].append(circuit.cic)
        return {
            "name": group.name,
            "protocol": group.protocol,
            "point_code": group.point_code,
            "reachable": reachable,
            **{condition: conditions[condition] for condition in CONDITIONS},
            "alarms": [{"alarm": alarm, "cics": format_cics(cics)} for alarm, cics in sorted(alarms.items())],
            **self._owner(self.store.group(group.name))[1],
        }

    def survey(self, group: SipGroup) -> "Survey":
        from trunkline.systems.sip.stored import survey

        records = self.client.hgetall(self.store.group(group.name).circuits)
        return survey({int(slot): record for slot, record in records.items() if slot.isdigit()}, time.time())

    def _channels(self, group: SipGroup, found: "Survey") -> dict[str, set[int]]:
        channels = set(group.cics)
        blocked = (found.blocked & channels) - found.busy
        return {"idle": channels - found.busy - blocked, "busy": found.busy, "blocked": blocked, "resetting": set()}

    def _sip_group(self, group: SipGroup) -> dict[str, Any]:
        found = self.survey(group)
        leases = [self.store.link(link.name).lease for link in self.config.sip_links if group.link in (None, link.name)]
        return {
            "name": group.name,
            "protocol": group.protocol,
            "point_code": None,
            "peer": str(group.peer) if group.peer else None,
            "reachable": not found.down and bool(self.client.exists(*leases)),
            **{condition: len(channels) for condition, channels in self._channels(group, found).items()},
            **({"registered": len(found.bindings)} if group.phones else {}),
            "alarms": [{"alarm": "the peer does not answer", "cics": f"1-{group.channels}"}] * found.down,
            **self._owner(self.store.group(group.name))[1],
        }

    def stored_lines(self) -> list["Line | Report"]:
        from trunkline.lines.line import decode  # protobuf, which most commands do without

        records = self.client.hgetall(self.store.group(LINES_GROUP).circuits)
        return [line for slot, record in records.items() if slot.isdigit() and (line := decode(int(slot), record))]

    def _lines(self, alarms: list[str]) -> dict[str, Any]:
        from trunkline.lines.line import Line, Report

        stored, (lease, owner) = self.stored_lines(), self._owner(self.store.group(LINES_GROUP))
        busy = [line for line in stored if isinstance(line, Line) and line.leg]
        overdue = time.time() - 2 * self.config.services.timeout
        if late := sum(isinstance(each, Report) and each.content.identified.seconds < overdue for each in stored):
            alarms.append(f"{late} of the lines' reports wait for the MCID service")
        if held := sum(line.held_for_operator for line in busy):
            alarms.append(f"{held} of the lines' calls are held for identification: see `trunkline mcid held`")
        return {
            "name": LINES_GROUP,
            "protocol": LINES_GROUP,
            "point_code": self.config.exchange.point_code,
            "reachable": bool(lease),
            **dict.fromkeys(CONDITIONS, 0),
            "idle": max(self.config.lines.calls - len(busy), 0),
            "busy": len(busy),
            "alarms": [],
            **owner,
        }

    def order(self, group: AnyGroup, command: Command, patience: float) -> str:
        """Give an order and wait for its outcome. One that the far exchange has not acknowledged still stands."""
        keys, deadline = self.store.group(group.name), time.monotonic() + patience
        if not self.client.exists(keys.owner):
            raise Failure(f"the running exchange has no trunk group {group.name}; restart it to read the file again")
        if isinstance(group, SipGroup):  # its far end has no say, so the turn that takes the order carries it out
            self._hand_over(group, command, deadline)
            named = {
                word: each.intersection(command.cics)
                for word, each in self._channels(group, self.survey(group)).items()
            }
            return "; ".join(f"channel {format_cics(channels)} {word}" for word, channels in named.items() if channels)
        return self._order_circuits(group, command, deadline)

    def _hand_over(self, group: AnyGroup, command: Command, deadline: float) -> None:
        mailbox = self.store.group(group.name).mailbox
        entry = self.client.xadd(mailbox, {"m": mail.pack([command])[0]})
        if not _until(lambda: not self.client.xrange(mailbox, entry, entry), deadline):
            raise Failure(f"trunk group {group.name} has not taken the order yet; it waits in its mailbox")

    def _order_circuits(self, group: TrunkGroup, command: Command, deadline: float) -> str:
        before = {circuit.cic: circuit for circuit in self._circuits(group)}
        if command.order is Order.TEST and (taken := [cic for cic in command.cics if not before[cic].testable]):
            raise Failure(f"CIC {format_cics(taken)} of {group.name} is not idle, so it cannot be tested")
        if command.order in (Order.TEST, Order.QUERY) and not any(
            group.point_code in self._link(link)["reachable"] for link in self.config.links
        ):
            raise Failure(f"point code {group.point_code} is not reachable")
        self._hand_over(group, command, deadline)
        if not _until(lambda: not self._waiting(group, command), deadline):
            cics = format_cics(self._waiting(group, command))
            repeated = "; the exchange will keep asking" if command.order in _ACTIONS else ""
            raise Failure(f"the far exchange has not answered for CIC {cics} of {group.name}{repeated}")
        named = [circuit for circuit in self._circuits(group) if circuit.cic in command.cics]
        if command.order is Order.TEST and (failed := [circuit.cic for circuit in named if circuit.failed_checks]):
            raise Failure(f"the continuity check failed on CIC {format_cics(failed)} of {group.name}")
        if command.order in (Order.CARRIER_DOWN, Order.CARRIER_UP):
            then = "blocked" if command.order is Order.CARRIER_DOWN else "unblocked"
            delay = group.durations()["interruption"]
            return f"{command.order} on CIC {format_cics(command.cics)}, which is {then} if that lasts {delay:g} s"
        by_condition = {word: [each.cic for each in named if each.condition == word] for word in CONDITIONS}
        return "; ".join(f"CIC {format_cics(cics)} {word}" for word, cics in by_condition.items() if cics)

    def _waiting(self, group: TrunkGroup, command: Command) -> set[int]:
        circuits = self._circuits(group)
        if command.order is Order.QUERY:  # the first circuit of each range keeps the timer for all
            firsts = {circuit.cic for circuit in circuits if query.unanswered(circuit)}
            return {cic for run in runs(command.cics, MOST_CIRCUITS) if run[0] in firsts for cic in run}
        waiting: set[int] = set()
        for circuit in circuits:
            for request in circuit.requests:
                if request.action is _ACTIONS.get(command.order) and request.reason is command.reason:
                    waiting.update(covered(circuit, request))
            if command.order is Order.TEST and circuit.phase in (Phase.OUT_TESTING, Phase.RELEASING):
                waiting.add(circuit.cic)
        return waiting.intersection(command.cics)


def _until(condition: Callable[[], bool], deadline: float) -> bool:
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.02)
    return True
