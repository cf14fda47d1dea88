"""What the store holds of a running exchange, decoded. Each trunk group is read at an instant of its own."""

import json
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import msgspec
import redis

from actors.store import Keys, Store
from cluster.failure import Failure
from trunkline import mail
from trunkline.circuits.circuit import Circuit
from trunkline.circuits.stored import CircuitCodec
from trunkline.config import Config
from trunkline.config.model import LINES_GROUP, CircuitGroup
from trunkline.config.running import draining
from trunkline.config.sip import SipGroup
from trunkline.config.tones import ToneGroup

if TYPE_CHECKING:
    from trunkline.group import Glance
    from trunkline.lines.line import Line, Report
    from trunkline.systems.sip.stored import Channel, Condition, Survey

CONDITIONS = ("idle", "busy", "blocked", "resetting")
PEER_DOWN = "the peer does not answer"

Row = dict[str, Any]


class Unanswered(Failure):
    """The order stands, but its outcome has not come in time."""


class State:
    def __init__(self, config: Config, store: Store, client: redis.Redis) -> None:
        self.config, self.store = config, store
        self.client: Any = client

    def nodes(self) -> list[Row]:
        """Empty while there is no supervisor."""
        report = self.client.get(self.store.supervision)
        return list(json.loads(report)["nodes"]) if report else []

    def owner(self, keys: Keys) -> tuple[bytes | None, Row]:
        """Its lease, and its `pid`, `node` and `counters`."""
        lease, (pid, node) = self.client.get(keys.lease), self.client.hmget(keys.owner, "pid", "node")
        counters = {
            kind.decode(): int(count)
            for kind, count in sorted(self.client.hgetall(keys.counters).items())
            if b":" not in kind
        }
        seat = {"pid": int(pid), "node": node.decode()} if lease and pid and node else {"pid": None, "node": None}
        return lease, {**seat, "counters": counters}

    def glances(self) -> dict[str, "Glance"]:
        """Of each trunk group that has stored one. They cost one round trip, and may be a quarter of a second old."""
        from trunkline.group import Glance

        with self.client.pipeline(transaction=False) as batch:
            for name in self.config.group_names:
                batch.hget(self.store.group(name).owner, "glance")
            found = zip(self.config.group_names, batch.execute(), strict=True)
        return {name: msgspec.msgpack.decode(octets, type=Glance) for name, octets in found if octets}

    def stored_circuits(self, group: CircuitGroup) -> list[Circuit]:
        from trunkline.systems.tones.stored import ToneCodec

        home = self.config.exchange.point_code
        codec = ToneCodec(group) if isinstance(group, ToneGroup) else CircuitCodec(group, home)
        records = self.client.hmget(self.store.group(group.name).circuits, group.cics)
        return [
            codec.decode(cic, record or b"") or Circuit(cic, resetting=True)
            for cic, record in zip(group.cics, records, strict=True)
        ]

    def _slots(self, group: str) -> dict[int, bytes]:
        records = self.client.hgetall(self.store.group(group).circuits)
        return {int(slot): record for slot, record in records.items() if slot.isdigit()}

    def survey(self, group: SipGroup) -> "Survey":
        from trunkline.systems.sip.stored import survey

        return survey(self._slots(group.name), time.time())

    def stored_channels(self, group: SipGroup) -> tuple[list["Channel"], "Condition"]:
        from trunkline.systems.sip.stored import Channel, Condition, decode

        found = [decode(slot, record) for slot, record in self._slots(group.name).items()]
        condition = next((each for each in found if isinstance(each, Condition)), Condition())
        return [each for each in found if isinstance(each, Channel)], condition

    def stored_lines(self) -> list["Line | Report"]:
        if not (records := self._slots(LINES_GROUP)):
            return []
        from trunkline.lines.line import decode  # protobuf, which most commands do without

        return [line for slot, record in records.items() if (line := decode(slot, record))]

    def post(self, group: str, item: mail.ToGroup, deadline: float) -> None:
        """Wait until the trunk group has stored what it made of this."""
        mailbox = self.store.group(group).mailbox
        entry = self.client.xadd(mailbox, {"m": mail.pack([item])[0]})
        if not until(lambda: not self.client.xrange(mailbox, entry, entry), deadline):
            raise Unanswered(f"trunk group {group} has not taken the order yet; it waits in its mailbox")


def channel_states(config: Config, group: SipGroup, found: "Survey") -> dict[str, set[int]]:
    channels = set(group.cics)
    blocked = ((found.blocked | draining(config, group.name)) & channels) - found.busy
    return {"idle": channels - found.busy - blocked, "busy": found.busy, "blocked": blocked, "resetting": set()}


def until(condition: Callable[[], bool], deadline: float) -> bool:
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.02)
    return True
